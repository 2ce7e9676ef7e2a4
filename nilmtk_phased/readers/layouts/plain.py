"""The layout of any other table: a time column, and a column per channel."""

import re
from dataclasses import replace

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.layouts.base import Column, Header, Layout, zone_in
from nilmtk_phased.readers.roles.measurements.names import Name, sensor_name
from nilmtk_phased.readers.text.numbers import LONG_ID
from nilmtk_phased.readers.units import SPELLINGS

NAME = "plain"
# The names of columns that are no channels, such as row numbers. The first is the empty one.
UNNAMED = r"(?i)|unnamed: \d+|index|id|#|__index.*|units?|uom"
TIME_OF_DAY = r"(?i)\D*\d\d?:\d\d.*"


def recognise(header: Header) -> Layout:
    """Describe a table that no other layout knows. Each named column but a time is a channel."""
    n_times_of_day = sum(re.fullmatch(TIME_OF_DAY, cell) is not None for cell in header.cells)
    if n_times_of_day >= 24:
        raise PhasedError(
            f"{header.file} has a day in each row, and a column for each time of day. Export it "
            "with a row for each reading."
        )
    time = header.time
    unit_of_rows = _unit_of_rows(header)
    columns = []
    for number, text in enumerate(header.cells):
        name = _parse_name(text)
        is_unnamed = re.fullmatch(UNNAMED, name.text)
        if number in header.all_times or is_unnamed or _holds_one_id(header, number):
            continue
        if not name.is_other_quantity:
            name = replace(name, unit=name.unit or unit_of_rows)
        columns.append(Column(name, text, number))

    # A file with no header has numbered columns. If it has only one, that is the home's power.
    if len(columns) == 1 and re.fullmatch(r"column \d+", columns[0].header):
        columns = [replace(columns[0], name=columns[0].name.called("power"))]
    return Layout(NAME, time, columns, zone_in(header, time[0]))


def _parse_name(text: str) -> Name:
    if text.startswith("sensor."):
        return sensor_name(text.removeprefix("sensor."))
    return Name.of(text)


def _holds_one_id(header: Header, column: int) -> bool:
    """Say whether a column's first rows all have the same long number, such as the meter's."""
    cells = {row[column] for row in header.rows if column < len(row)}
    return len(cells) == 1 and re.fullmatch(LONG_ID, cells.pop()) is not None


def _unit_of_rows(header: Header) -> str | None:
    """Give the unit that a utility's file states in every row, in a column of its own."""
    if header.unit_column is None:
        return None
    stated = {cell.lower() for cell in header.first_cells(header.unit_column)}
    if len(stated) > 1:
        return None
    return SPELLINGS[stated.pop()]
