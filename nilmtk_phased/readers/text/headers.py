"""Finds the table in a text file: its delimiter, its header and its first row of readings.

Titles above a table may hold dates and numbers too, but not row after row in one shape. So the
table is found from its rows of readings, and the header is the row of names above those.
"""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.units import SENSOR_UNITS

# Lines in which the table must start.
SEARCHED_LINES = 200
# These seldom stand within a cell, as a decimal comma does.
UNAMBIGUOUS_DELIMITERS = (";", "\t", "|")
DELIMITERS = (",", *UNAMBIGUOUS_DELIMITERS)
# Runs of blanks are tried last, as they also stand within cells.
BLANKS = " "
UNIT_CELL = re.compile(
    r"[\[(]?(k?wh?|mw|k?watts?|k?va|k?var|v|a|ah|hz|%|°?[cf]|s|[a-z]{1,3}/[a-z0-9²]{1,3}|-"
    rf"|{SENSOR_UNITS})?[\])]?"
    r"|ts|rn|volts?|amps?|deg ?[cf]",
    re.IGNORECASE,
)
# How a column was sampled or is stored, which loggers write in a row of its own.
SAMPLING_CELL = re.compile(
    r"|smp|avg|mean|min|max|tot|sum|std|counter|analog|float|double|int(eger)?", re.IGNORECASE
)
DATE_PARTS = ("year", "month", "day")
CLOCK_PARTS = ("hour", "minute", "second")
PART_SPELLINGS = {
    "year": ("year", "yyyy", "jahr"),
    "month": ("month", "monat"),
    "day": ("day", "dd", "tag"),
    "hour": ("hour", "hh", "hr", "stunde", "hour ending", "hour beginning"),
    "minute": ("minute", "min"),
    "second": ("second", "ss", "sec", "sekunde"),
}
# What a row of readings has, and a header has not.
TIME_LIKE = re.compile(
    r"'?("
    r"(?!\d\.\d\.\d\b)\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"  # 2025-01-15, but not the meter code 1.8.0
    r"|\d{8,19}\b|\d{8}T"  # a Unix time, or 20250115T1200
    r"|[2-7]\d{4}([.,]\d+)?$"  # a spreadsheet's day number
    r"|.{0,12}[a-z]{3}.{1,12}(?<![-+])\d\d:\d\d"  # Wed Jan 15 12:00
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d\d"  # 15-Jan-25
    r"|[a-z]{3,9} \d\d?, \d{4}"  # January 15, 2025
    r")",
    re.IGNORECASE,
)
TIME_NAME = re.compile(r"time|dat|zeit|^ts?$|stamp", re.IGNORECASE)
# A line that begins with a spreadsheet's error, such as #N/A or #DIV/0!.
ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])\s*[,;\t|]")
LETTER = re.compile(r"[^\W\d]")

# The names above a row of readings. Empty if it has none.
Names = tuple[str, ...]


class NoHeaderError(PhasedError):
    """The file holds no table of dated readings."""


@dataclass(frozen=True)
class TablePosition:
    """Where a text file's table is.

    Attributes
    ----------
    delimiter : str
    names : list of str, or None
        The header, with any units from a row of their own. None if the table has no header.
    lines_before : int
        How many lines come before the first row of readings.
    rows : list of list of str
        The first rows of readings.
    """

    delimiter: str
    names: list[str] | None
    lines_before: int
    rows: list[list[str]]


class _Shape(NamedTuple):
    """What the rows of one table have in common."""

    time_column: int | None
    filled_cells: int


class _DatedRow(NamedTuple):
    line: int  # counted from 0
    cells: list[str]
    shape: _Shape


def find_table(lines: list[str], skipped: int, starts_here: bool) -> TablePosition | None:
    """Find the table among a file's first lines.

    Parameters
    ----------
    lines : list of str
    skipped : int
        How many of the file's lines come before `lines`.
    starts_here : bool
        Whether the user said that the table starts on the first of `lines`.

    Returns
    -------
    TablePosition or None
        None if no delimiter gives rows of dated readings.
    """
    tables = [_table_with(delimiter, lines, starts_here) for delimiter in DELIMITERS]
    if not any(tables):
        without_tabs = [line.replace("\t", BLANKS) for line in lines]
        tables = [_table_with(BLANKS, without_tabs, starts_here)]
    best = max(filter(None, tables), key=_plausibility, default=None)
    if best is None:
        return None
    return replace(best, lines_before=best.lines_before + skipped)


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split a line as CSV, and strip each cell."""
    text = line.strip() if delimiter == BLANKS else line
    try:
        reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader, [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def has_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """Say whether each row begins with a name that the header has no cell for, as R writes them."""
    if any(len(row) != len(names) + 1 for row in rows) or not names[0]:
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    time_column = _time_column(rows[0], names=[])
    if time_column is not None and time_column < len(names):
        # The time's name shows whether the names are shifted against the cells.
        is_above = bool(TIME_NAME.search(names[time_column]))
        is_to_the_left = time_column > 0 and bool(TIME_NAME.search(names[time_column - 1]))
        if is_above != is_to_the_left:
            return is_to_the_left
    # Otherwise the extra cell may only be a delimiter at the end of each row.
    return not names[-1] or any(row[-1] for row in rows)


def has_clock_times_only(lines: list[str]) -> bool:
    """Say whether most lines begin with a time of day, as in a portal's download of one day."""
    filled = [line for line in lines if line.strip()]
    with_clock_time = [line for line in filled if re.match(r"\W*\d\d?:\d\d\b", line)]
    return len(with_clock_time) > len(filled) / 2


def is_comment(line: str) -> bool:
    """Say whether a line is a comment. A spreadsheet's error in a row's first cell is not."""
    text = line.lstrip()
    return text.startswith("#") and not ERROR_CELL.match(text)


def named_parts(names: Sequence[str], parts: Sequence[str]) -> list[int]:
    """Find the columns of a time that is written in parts.

    Parameters
    ----------
    names : sequence of str
        A header.
    parts : sequence of str
        From `DATE_PARTS` and `CLOCK_PARTS`, the largest first.

    Returns
    -------
    list of int
        Each part's column, up to the first part that has none.
    """
    keys = [name.strip().lower() for name in names]
    columns = []
    for part in parts:
        matching = [column for column, key in enumerate(keys) if key in PART_SPELLINGS[part]]
        if not matching:
            break
        columns.append(matching[0])
    return columns


def _plausibility(table: TablePosition) -> tuple[bool, int, bool]:
    """Rank the tables that different delimiters give: first by having a header, then by width.

    A decimal comma splits rows too, but leaves the true delimiter within the cells.
    """
    first_row = table.rows[0]
    is_fully_split = not any(mark in cell for cell in first_row for mark in UNAMBIGUOUS_DELIMITERS)
    if table.names is not None:
        return True, len(table.names), is_fully_split
    if is_fully_split:
        return False, len(first_row), True
    return False, 0, False


def _table_with(delimiter: str, lines: list[str], starts_here: bool) -> TablePosition | None:
    """Find the table that has rows of the commonest shape, and of those the widest header."""
    rows_by_header = _dated_rows(delimiter, lines, starts_here)
    # The last header's rows are counted first, so that they win a tie against a title's.
    shapes = Counter(row.shape for rows in reversed(rows_by_header.values()) for row in rows)
    if not shapes:
        return None
    usual_shape, _ = shapes.most_common(1)[0]
    headers = [
        names
        for names, rows in rows_by_header.items()
        if any(row.shape == usual_shape for row in rows)
    ]
    # Of equally wide headers, the first wins.
    names = max(headers, key=len)
    rows = rows_by_header[names]
    if not names:
        # With no header in between, only their width tells readings from a dated title.
        rows = [row for row in rows if len(row.cells) >= usual_shape.filled_cells]
    return TablePosition(delimiter, list(names) or None, rows[0].line, [row.cells for row in rows])


def _dated_rows(
    delimiter: str, lines: list[str], starts_here: bool
) -> dict[Names, list[_DatedRow]]:
    """Group the lines that may be readings by the header above them, in the file's order."""
    text_rows: list[list[str]] = []
    rows_by_header: dict[Names, list[_DatedRow]] = {}
    for number, line in enumerate(lines):
        cells = split_cells(line, delimiter)
        if len(cells) < 2:
            continue
        row_above = text_rows[-1] if text_rows else []
        if _time_column(cells, row_above) is None:
            may_be_header = not starts_here or number == 0
            extends_header = bool(row_above) and _describes_columns(cells, row_above)
            if (may_be_header or extends_header) and any(map(LETTER.search, cells)):
                text_rows.append(cells)
            continue
        # Such as "Exported:, 2025-01-15".
        if is_comment(line) or cells[0].endswith(":"):
            continue
        names = _header_above(cells, text_rows)
        fits_header = len(cells) == len(names) and all(names[1:])
        if _count_filled(cells) > 1 or fits_header:
            shape = _Shape(_time_column(cells, names), _count_filled(cells))
            rows_by_header.setdefault(names, []).append(_DatedRow(number, cells, shape))
    return rows_by_header


def _count_filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _time_column(cells: list[str], names: Sequence[str]) -> int | None:
    """Find the column of a row's first time, or else of its year, if `names` has a date's parts."""
    for column, cell in enumerate(cells):
        if TIME_LIKE.match(cell):
            return column
    date_columns = named_parts(names, DATE_PARTS)
    if len(date_columns) < len(DATE_PARTS) or max(date_columns) >= len(cells):
        return None
    year_column = date_columns[0]
    if cells[year_column][:4].isdecimal():
        return year_column
    return None


def _header_above(readings: list[str], text_rows: list[list[str]]) -> Names:
    """Give the names for a row of readings, from the rows of text above. A title gives none."""
    if not text_rows:
        return ()
    position = len(text_rows) - 1
    units = None
    while position > 0 and _describes_columns(text_rows[position], text_rows[position - 1]):
        if _is_row_of_units(text_rows[position]):
            units = text_rows[position]
        position -= 1
    names = text_rows[position]
    if units:
        names = _with_units(names, units)

    is_title = names[0].endswith(":") or not any(names[1:])
    is_excel_hint = names[0].startswith("sep=")
    has_too_few_names = _count_filled(names) < _count_filled(readings) / 2
    if is_title or is_excel_hint or has_too_few_names:
        return ()
    return tuple(names)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    """Add its unit to each name after the first, as in "L1 (W)", unless the name has it."""
    joined = list(names)
    for column in range(1, min(len(names), len(units))):
        if not units[column].strip("-"):
            continue
        unit = units[column].strip("[]()")
        if not names[column].endswith((f"({unit})", f"[{unit}]", f" {unit}")):
            joined[column] = f"{names[column]} ({unit})"
    return joined


def _describes_columns(cells: list[str], row_above: list[str]) -> bool:
    """Say whether a row only gives the units or the sampling of the columns named above it."""
    if _count_filled(cells[1:]) > _count_filled(row_above[1:]):
        return False
    if _is_row_of_units(cells):
        return True
    return not cells[0] and all(map(SAMPLING_CELL.fullmatch, cells[1:]))


def _is_row_of_units(cells: list[str]) -> bool:
    """Say whether a row holds units. Among a logger's hundreds, some are unknown here."""
    return all(map(UNIT_CELL.fullmatch, cells[1:])) or cells.count("W") > 1
