"""Any other table: a time column, and a column per channel."""

import re
from dataclasses import replace

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.layouts.base import Column, Header, Layout, zone_in
from nilmtk_phased.readers.roles.measurements.names import Name, sensor_name
from nilmtk_phased.readers.text.numbers import LONG_ID
from nilmtk_phased.readers.units import SPELLINGS

NAME = "plain"
UNNAMED = r"(?i)|unnamed: \d+|index|id|#|__index.*|units?|uom"
TIME_OF_DAY = r"(?i)\D*\d\d?:\d\d.*"


def recognise(header: Header) -> Layout:
    if sum(re.fullmatch(TIME_OF_DAY, cell) is not None for cell in header.cells) >= 24:
        raise PhasedError(
            f"{header.file} has a day in each row, and a column for each time of day. Export it "
            "with a row for each reading."
        )
    time, unit = header.time, _unit_of_rows(header)
    columns = []
    for number, text in enumerate(header.cells):
        name = sensor_name(text[7:]) if text.startswith("sensor.") else Name.of(text)
        cells = {row[number] for row in header.rows if number < len(row)}
        if len(cells) == 1 and re.fullmatch(LONG_ID, cells.pop()):
            continue
        if number not in header.all_times and not re.fullmatch(UNNAMED, name.text):
            columns.append(
                Column(
                    replace(name, unit=name.unit or unit) if not name.is_other_quantity else name,
                    text,
                    number,
                )
            )
    if len(columns) == 1 and re.fullmatch(r"column \d+", columns[0].header):
        columns = [replace(columns[0], name=columns[0].name.called("power"))]
    return Layout(NAME, time, columns, zone_in(header, time[0]))


def _unit_of_rows(header: Header) -> str | None:
    """Give the unit that a utility's file states in every row, in a column of its own."""
    if header.unit_column is None:
        return None
    stated = {cell.lower() for cell in header.first_cells(header.unit_column)}
    if len(stated) > 1:
        return None
    return SPELLINGS[stated.pop()]
