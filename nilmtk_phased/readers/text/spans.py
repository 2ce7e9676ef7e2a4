"""Replaces a span of time in one cell, such as "00:00-00:15", by its start."""

import re

import pyarrow as pa
import pyarrow.compute as pc

TIME_OF_DAY = r"\d\d?[:.]\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]\.?m\.?)?(?:z|[-+]\d\d:?\d\d)?"
# Its groups are the start, the separator and the end. Either time may follow a date.
SPAN = (
    rf"(?i)^\s*((?:.*?[\dt, ])??{TIME_OF_DAY})(?: ?\([a-z]+\))?"
    r"(\s*(?:[-–—/~]|to|bis)\s*)((?:.*[t ])?\d\d?[:.]\d\d.*)$"
)
# As in "00 - 01", beside a column of dates.
HOUR_SPAN = r"^\s*(\d\d?)\s*[-–—]\s*(\d\d?)\s*$"
# A zone has a winter and a summer offset, and none is more than 14 hours from UTC.
MAX_OFFSETS = 2
MAX_OFFSET_HOURS = 14


def span_columns(rows: list[list[str]]) -> list[int]:
    """Give the numbers of the columns that hold spans, from a table's first rows."""
    columns = []
    for column in range(max(map(len, rows), default=0)):
        cells = [row[column] for row in rows if column < len(row) and row[column]]
        if _are_spans(cells) or _are_hour_spans(cells):
            columns.append(column)
    return columns


def columns_with_starts(columns: dict[int, pa.Array], spans: list[int]) -> dict[int, pa.Array]:
    """Replace the cells of the columns that are numbered in `spans` by their starts."""
    starts = {column: _starts(columns[column]) for column in spans if column in columns}
    return columns | starts


def rows_with_starts(rows: list[list[str]], spans: list[int]) -> list[list[str]]:
    """Do as `columns_with_starts` does, to a few rows."""
    replaced = [list(row) for row in rows]
    for row in replaced:
        for column in spans:
            if column < len(row):
                row[column] = _starts(pa.array([row[column]]))[0].as_py()
    return replaced


def _are_spans(cells: list[str]) -> bool:
    if not cells or ":" not in cells[0]:
        return False
    matches = [match for cell in cells if (match := re.match(SPAN, cell))]
    if len(matches) <= len(cells) / 2:
        return False
    starts, separators, ends = zip(*(match.groups() for match in matches), strict=True)

    # In "12:00-05:00", the end could be a UTC offset too.
    may_be_offsets = set(separators) == {"-"} and all(
        re.fullmatch(r"\d\d:\d\d", end) for end in ends
    )
    if not may_be_offsets:
        return True
    # An offset stays as the time goes on, whereas one span's end is the next one's start.
    distinct_ends = len(set(ends))
    if distinct_ends > 1 and starts[1].endswith(ends[0]):
        return True
    latest_hour = int(max(ends)[:2])
    return distinct_ends > MAX_OFFSETS or latest_hour > MAX_OFFSET_HOURS


def _are_hour_spans(cells: list[str]) -> bool:
    return len(set(cells)) > 2 and all(map(_is_one_hour, cells))


def _is_one_hour(cell: str) -> bool:
    match = re.match(HOUR_SPAN, cell)
    if match is None:
        return False
    start, end = map(int, match.groups())
    return (end - start) % 24 == 1


def _starts(cells: pa.Array) -> pa.Array:
    cells = pc.replace_substring_regex(cells, SPAN, r"\1")
    return pc.replace_substring_regex(cells, HOUR_SPAN, r"\1:00")
