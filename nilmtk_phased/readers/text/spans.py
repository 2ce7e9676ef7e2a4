"""Cuts a span of time in one cell, such as "00:00-00:15", down to its start, for `tables`."""

import re

import pyarrow as pa
import pyarrow.compute as pc

CLOCK = r"\d\d?[:.]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?(?:z|[-+]\d\d:?\d\d)?"
SPAN = (
    rf"(?i)^\s*((?:.*?[\dt, ])??{CLOCK})(?: ?\([a-z]+\))?"
    r"(\s*(?:[-–—/~]|to|bis)\s*)((?:.*[t ])?\d\d?[:.]\d\d.*)$"
)
# As in "00 - 01", beside a column of dates.
HOURS = r"^\s*(\d\d?)\s*[-–—]\s*(\d\d?)\s*$"
# A zone has a winter and a summer offset, and none is further than this from UTC.
MOST_OFFSETS, MOST_OFFSET_HOURS = 2, 14


def span_columns(rows: list[list[str]]) -> list[int]:
    """Find the columns of spans among a table's first rows."""
    width = max(map(len, rows), default=0)
    cells = ([row[n] for row in rows if n < len(row) and row[n]] for n in range(width))
    return [n for n, column in enumerate(cells) if _are_spans(column) or _are_hours(column)]


def _are_spans(cells: list[str]) -> bool:
    if not cells or ":" not in cells[0]:
        return False
    found = [match for cell in cells if (match := re.match(SPAN, cell))]
    if len(found) <= len(cells) / 2:
        return False
    # Only "-05:00" can be a UTC offset too. But an offset stays as the time goes on.
    ends = {match[3] for match in found}
    if any(match[2] != "-" or not re.fullmatch(r"\d\d:\d\d", match[3]) for match in found):
        return True
    follows = len(found) > 1 and found[1][1].endswith(found[0][3]) and len(ends) > 1
    return follows or len(ends) > MOST_OFFSETS or int(max(ends)[:2]) > MOST_OFFSET_HOURS


def _are_hours(cells: list[str]) -> bool:
    found = (re.match(HOURS, cell) for cell in cells)
    return len(set(cells)) > 2 and all(m and (int(m[2]) - int(m[1])) % 24 == 1 for m in found)


def by_start(columns: dict[int, pa.Array], spans: list[int]) -> dict[int, pa.Array]:
    """Replace the spans in some columns by their starts."""
    return columns | {n: _starts(columns[n]) for n in spans if n in columns}


def rows_by_start(rows: list[list[str]], spans: list[int]) -> list[list[str]]:
    return [
        [_starts(pa.array([cell]))[0].as_py() if n in spans else cell for n, cell in enumerate(row)]
        for row in rows
    ]


def _starts(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(
        pc.replace_substring_regex(cells, SPAN, r"\1"), HOURS, r"\1:00"
    )
