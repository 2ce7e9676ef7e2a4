"""Victron's VRM portal: hundreds of columns, with the time zone where the time's name would be."""

import re

from nilmtk_phased.readers.layouts.base import Column, Header, Layout
from nilmtk_phased.readers.options import find_zone
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import LEFT_OUT, PHASE, Role

NAME = "Victron VRM"
# Consumption comes first: the grid's phases also hold the battery and the solar.
PHASE_PATTERNS = (r"(?i)AC Consumption (L[123])", r"(?i)Grid (L[123])(?: - Power)?")
# Such as "Europe/Berlin (+01:00)".
TIME_HEADER = re.compile(r"(?P<zone>.+?) ?\([-+]\d\d:\d\d\)")


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with a time zone in its first cell and phases, or else None."""
    match = TIME_HEADER.fullmatch(header.cells[0])
    if match is None:
        return None
    zone = find_zone(match["zone"])
    if not zone:
        return None
    names = {
        number: Name.of(cell) for number, cell in enumerate(header.cells) if cell and number > 0
    }
    phase_columns = _phase_columns(names)
    if not phase_columns:
        return None
    roles = dict.fromkeys(names, Role.stated(LEFT_OUT, "Victron logs no appliances"))
    for phase, number in phase_columns.items():
        roles[number] = Role.stated(PHASE, "Victron's layout", phase)
    columns = [
        Column(name, header.cells[number], number, role=roles[number])
        for number, name in names.items()
    ]
    return Layout(NAME, [0], columns, zone)


def _phase_columns(names: dict[int, Name]) -> dict[str, int]:
    """Find each phase's column, by the first of `PHASE_PATTERNS` that any name matches."""
    for pattern in PHASE_PATTERNS:
        columns: dict[str, int] = {}
        for number, name in names.items():
            if match := re.fullmatch(pattern, name.text):
                # A second device repeats the system overview's names, so the first one stays.
                columns.setdefault(match[1].upper(), number)
        if columns:
            return columns
    return {}
