"""Finds a text file's table by its cells: the regular rows, and the row of names above them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from nilmtk_phased.errors import PhasedError

LINES = 200
# Blanks come last, as they also stand within cells.
DELIMITERS, BLANKS = (",", ";", "\t", "|"), " "
UNIT_CELL = (
    r"[\[(]?(k?wh?|k?watts?|k?va|k?var|v|a|ah|hz|%|°?[cf]|s|[a-z]{1,3}/[a-z0-9²]{1,3}|-)?[\])]?"
)
# A date, a Unix time or a spreadsheet's day number: what a row of readings has, and a header not.
TIME_LIKE = re.compile(
    r"'?(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{8,19}\b|\d{8}T|[2-7]\d{4}([.,]\d+)?$"
    r"|.{0,12}[a-z]{3}.{1,12}(?<![-+])\d\d:\d\d"
    r"|\d{1,2}[- ][a-z]{3,9}[- ]\d\d|[a-z]{3,9} \d\d?, \d{4})",
    re.IGNORECASE,
)
NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*")


class NoHeaderError(PhasedError):
    """The file holds no table of dated readings."""


@dataclass(frozen=True)
class Found:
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


def find_table(lines: list[str], skipped: int, starts_here: bool) -> Found | None:
    """`lines` follow the `skipped` ones. With `starts_here`, the first of them is of the table."""
    found = [_with(delimiter, lines, starts_here) for delimiter in DELIMITERS]
    if not any(found):
        found = [_with(BLANKS, [line.replace("\t", BLANKS) for line in lines], starts_here)]
    best = max(filter(None, found), key=_merit, default=None)
    return best and Found(best.delimiter, best.names, best.first + skipped, best.rows)


def _merit(table: Found) -> tuple[bool, int, bool]:
    """A decimal comma splits rows too, but leaves the true delimiter within its cells."""
    clean = not any(other in cell for cell in table.rows[0] for other in DELIMITERS[1:])
    return (
        table.names is not None,
        len(table.names or table.rows[0]) * (clean or table.names is not None),
        clean,
    )


def _with(delimiter: str, lines: list[str], starts_here: bool) -> Found | None:
    """Titles may hold dates and long numbers too, but not row after row in one shape."""
    above: list[list[str]] = []
    runs: dict[tuple[str, ...], list[tuple[int, list[str]]]] = {}
    for number, line in enumerate(lines):
        cells = cells_of(line, delimiter)
        if not any(TIME_LIKE.match(cell) for cell in cells):
            if len(cells) > 1 and _is_names(cells) and (not starts_here or number < 2):
                above.append(cells)
        elif len(cells) > 1 and not line.lstrip().startswith("#") and not cells[0].endswith(":"):
            names = tuple(_header_of(above, cells) or ()) if above else ()
            if sum(map(bool, cells)) > 1 or (len(cells) == len(names) and all(names[1:])):
                runs.setdefault(names, []).append((number, cells))
    shapes = Counter(_shape(cells) for rows in reversed(runs.values()) for _, cells in rows)
    if not shapes:
        return None
    usual = shapes.most_common(1)[0][0]
    regular = {names: rows for names, rows in runs.items() if usual in (_shape(c) for _, c in rows)}
    names = max(regular, key=lambda own: (len(own), -regular[own][0][0]))
    rows = regular[names] if names else [own for own in regular[names] if len(own[1]) >= usual[1]]
    return Found(delimiter, list(names) if names else None, rows[0][0], [own for _, own in rows])


def _is_names(cells: list[str]) -> bool:
    return any(re.search(r"[^\W\d]", cell) for cell in cells)


def _shape(cells: list[str]) -> tuple[int, int]:
    """Where its first time stands, and how many cells are filled."""
    return next(n for n, cell in enumerate(cells) if TIME_LIKE.match(cell)), sum(map(bool, cells))


def _header_of(above: list[list[str]], reading: list[str]) -> list[str] | None:
    """None where the row above is a title."""
    units = above[-1]
    is_units = len(above) > 1 and _is_units(units)
    header = above[-2] if is_units else units
    if is_units:
        padded = units + [""] * len(header)
        header = [
            f"{name} ({unit.strip('[]()')})" if column and unit.strip("-") else name
            for column, (name, unit) in enumerate(zip(header, padded, strict=False))
        ]
    named = sum(map(bool, header))
    is_title = header[0].endswith(":") or not any(header[1:]) or header[0].startswith("sep=")
    return None if is_title or named < sum(map(bool, reading)) / 2 else header


def _is_units(cells: list[str]) -> bool:
    """Among a logger's hundreds of units, some are unknown here."""
    known = [re.fullmatch(UNIT_CELL, cell, re.IGNORECASE) for cell in cells[1:]]
    return all(known) or (not cells[0] and cells.count("W") > 1)
