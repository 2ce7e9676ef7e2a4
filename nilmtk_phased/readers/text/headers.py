"""Finds a text file's table by its cells: the regular rows, and the row of names above them."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from nilmtk_phased.errors import PhasedError

LINES = 200
# Blanks come last, as they also stand within cells.
DELIMITERS, BLANKS = (",", ";", "\t", "|"), " "
UNIT_CELL = (
    r"[\[(]?(k?wh?|k?watts?|k?va|k?var|v|a|ah|hz|%|°?[cf]|s|[a-z]{1,3}/[a-z0-9²]{1,3}|-)?[\])]?"
    r"|ts|rn|volts?|amps?|deg ?[cf]"
)
# How each column was sampled or is stored, in a row of its own.
MANNER_CELL = r"|smp|avg|mean|min|max|tot|sum|std|counter|analog|float|double|int(eger)?"
DATE_PARTS, CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute", "second")
PART_NAMES = {
    spelling: part
    for part, spellings in zip(
        DATE_PARTS + CLOCK_PARTS,
        ("yyyy jahr", "monat", "dd tag", "hh hr stunde", "min", "ss sec sekunde"),
        strict=True,
    )
    for spelling in (part, *spellings.split())
} | dict.fromkeys(("hour ending", "hour beginning"), "hour")
# A date, a Unix time or a spreadsheet's day number: what a row of readings has, and a header not.
TIME_LIKE = re.compile(
    r"'?((?!\d\.\d\.\d\b)\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{8,19}\b|\d{8}T"
    r"|[2-7]\d{4}([.,]\d+)?$"
    r"|.{0,12}[a-z]{3}.{1,12}(?<![-+])\d\d:\d\d"
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d\d|[a-z]{3,9} \d\d?, \d{4})",
    re.IGNORECASE,
)
TIME_NAME = re.compile(r"time|dat|zeit|^ts?$|stamp", re.IGNORECASE)
ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])\s*[,;\t|]")
NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*")


class NoHeaderError(PhasedError):
    """The file holds no table of dated readings."""


@dataclass(frozen=True)
class TablePosition:
    delimiter: str
    names: list[str] | None  # None where the table has no header
    first: int  # the lines before the first row of readings
    rows: list[list[str]]  # the first of those


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(
            csv.reader(
                [line.strip() if delimiter == BLANKS else line],
                delimiter=delimiter,
                skipinitialspace=True,
            ),
            [],
        )
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_table(lines: list[str], skipped: int, starts_here: bool) -> TablePosition | None:
    """Find the table in `lines`, which follow `skipped` ones. `starts_here` fixes its start."""
    found = [_with(delimiter, lines, starts_here) for delimiter in DELIMITERS]
    if not any(found):
        found = [_with(BLANKS, [line.replace("\t", BLANKS) for line in lines], starts_here)]
    best = max(filter(None, found), key=_merit, default=None)
    return best and TablePosition(best.delimiter, best.names, best.first + skipped, best.rows)


def has_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """Say whether each row begins with a name that the header has no cell for, as R writes them."""
    if any(len(row) != len(names) + 1 for row in rows) or not names[0]:
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    place = _time_place(rows[0], [])
    if place is not None and place < len(names):
        # The time's column shows whether the names are shifted.
        above, before = TIME_NAME.search(names[place]), place and TIME_NAME.search(names[place - 1])
        if bool(above) != bool(before):
            return bool(before)
    # Otherwise the extra cell may only be a delimiter at the end of each row.
    return not names[-1] or any(row[-1] for row in rows)


def has_clock_times_only(lines: list[str]) -> bool:
    """Say whether most lines begin with a time of day, as in a portal's download of one day."""
    filled = [line for line in lines if line.strip()]
    return sum(bool(re.match(r"\W*\d\d?:\d\d\b", line)) for line in filled) > len(filled) / 2


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A spreadsheet's error in a row's first cell is not."""
    return line.lstrip().startswith("#") and not ERROR_CELL.match(line.lstrip())


def _merit(table: TablePosition) -> tuple[bool, int, bool]:
    """Rank a table that was found with one delimiter.

    A decimal comma splits rows too, but leaves the true delimiter within its cells.
    """
    clean = not any(mark in cell for cell in table.rows[0] for mark in DELIMITERS[1:])
    return (
        table.names is not None,
        len(table.names or table.rows[0]) * (clean or table.names is not None),
        clean,
    )


def _with(delimiter: str, lines: list[str], starts_here: bool) -> TablePosition | None:
    """Find a table of rows with one delimiter.

    Titles may hold dates and long numbers too, but not row after row in one shape.
    """
    above: list[list[str]] = []
    runs: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    for number, line in enumerate(lines):
        cells = cells_of(line, delimiter)
        if _time_place(cells, above[-1] if above else []) is None:
            overruled = starts_here and number > 0 and not (above and _describes(cells, above[-1]))
            if len(cells) > 1 and _is_names(cells) and not overruled:
                above.append(cells)
        elif len(cells) > 1 and not is_comment(line) and not cells[0].endswith(":"):
            names = tuple(_header_of(above, cells) or ()) if above else ()
            if sum(map(bool, cells)) > 1 or (len(cells) == len(names) and all(names[1:])):
                runs.setdefault(names, []).append((number, cells))
    shaped = {names: [_shape(cells, names) for _, cells in rows] for names, rows in runs.items()}
    shapes = Counter(shape for of_run in reversed(shaped.values()) for shape in of_run)
    if not shapes:
        return None
    usual = shapes.most_common(1)[0][0]
    regular = {names: rows for names, rows in runs.items() if usual in shaped[names]}
    names = max(regular, key=lambda header: (len(header), -regular[header][0][0]))
    rows = regular[names] if names else [row for row in regular[names] if len(row[1]) >= usual[1]]
    return TablePosition(
        delimiter, list(names) if names else None, rows[0][0], [cells for _, cells in rows]
    )


def _is_names(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d]", cell) for cell in cells)


def _time_place(cells: list[str], names: Sequence[str]) -> int | None:
    """Find the column of a row's first time, or else of its year."""
    for place, cell in enumerate(cells):
        if TIME_LIKE.match(cell):
            return place
    parts = named_parts(names, DATE_PARTS)
    whole = len(parts) == len(DATE_PARTS) and len(cells) > max(parts)
    return parts[0] if whole and cells[parts[0]][:4].isdecimal() else None


def named_parts(names: Sequence[str], parts: Sequence[str]) -> list[int]:
    """The columns of those parts of a time, up to the first that has none."""
    keys = [PART_NAMES.get(name.strip().lower()) for name in names]
    return [keys.index(part) for part in takewhile(keys.__contains__, parts)]


def _shape(cells: list[str], names: Sequence[str]) -> tuple[int | None, int]:
    """Give a row's shape: where its time stands, and how many cells are filled."""
    return _time_place(cells, names), sum(map(bool, cells))


def _header_of(above: list[list[str]], reading: list[str]) -> list[str] | None:
    """Give the names above a row of readings, or None if the row above is a title."""
    at, units = len(above) - 1, None
    while at and _describes(above[at], above[at - 1]):
        if _is_units(above[at]):
            units = above[at]
        at -= 1
    header = above[at]
    if units:
        padded = units + [""] * len(header)
        header = [
            _with_unit(name, unit.strip("[]()")) if column and unit.strip("-") else name
            for column, (name, unit) in enumerate(zip(header, padded, strict=False))
        ]
    named = sum(map(bool, header))
    is_title = header[0].endswith(":") or not any(header[1:]) or header[0].startswith("sep=")
    return None if is_title or named < sum(map(bool, reading)) / 2 else header


def _with_unit(name: str, unit: str) -> str:
    return name if name.endswith((f"({unit})", f"[{unit}]", f" {unit}")) else f"{name} ({unit})"


def _describes(cells: list[str], upper: list[str]) -> bool:
    """Whether a row only says more of the columns that the one over it names."""
    manners = all(re.fullmatch(MANNER_CELL, cell, re.IGNORECASE) for cell in cells[1:])
    as_wide = sum(map(bool, upper[1:])) >= sum(map(bool, cells[1:]))
    return as_wide and (_is_units(cells) or (manners and not cells[0]))


def _is_units(cells: list[str]) -> bool:
    """Say whether a row holds units. Among a logger's hundreds, some are unknown here."""
    known = [re.fullmatch(UNIT_CELL, cell, re.IGNORECASE) for cell in cells[1:]]
    return all(known) or cells.count("W") > 1
