"""Victron's VRM portal: hundreds of columns, with the time zone where the time's name would be."""

import re

from nilmtk_phased.readers.layouts.base import Column, Header, Layout
from nilmtk_phased.readers.options import find_zone
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import LEFT_OUT, PHASE, Role

NAME = "Victron VRM"
# Consumption comes first: the grid's phases also hold the battery and the solar.
PHASES = (r"(?i)AC Consumption (L[123])", r"(?i)Grid (L[123])(?: - Power)?")


def recognise(header: Header) -> Layout | None:
    match = re.fullmatch(r"(.+?) ?\([-+]\d\d:\d\d\)", header.cells[0])
    zone = match and find_zone(match[1])
    names = {n: Name.of(cell) for n, cell in enumerate(header.cells) if n and cell}
    for pattern in PHASES if zone else ():
        found = {
            n: named[1] for n, name in names.items() if (named := re.fullmatch(pattern, name.text))
        }
        # A second device repeats the system overview's names.
        phases = {phase.upper(): n for n, phase in reversed(found.items())}
        if phases:
            roles = {
                n: Role.stated(PHASE, "Victron's layout", phase) for phase, n in phases.items()
            }
            rest = Role.stated(LEFT_OUT, "Victron logs no appliances")
            columns = [
                Column(name, header.cells[n], n, role=roles.get(n, rest))
                for n, name in names.items()
            ]
            return Layout(NAME, [0], columns, zone or None)
    return None
