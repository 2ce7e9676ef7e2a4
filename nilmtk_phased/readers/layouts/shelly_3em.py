"""Shelly 3EM and EM: a file per clamp, in watt-hours, with older rows ten minutes apart."""

import re
from dataclasses import replace

from nilmtk_phased.readers.layouts.base import Header, Layout, energy_column, zone_in
from nilmtk_phased.readers.roles.measurements.words import PHASE_IDS

NAME = "Shelly 3EM"
# The 3EM letters its clamps. The EM numbers its two, which may be on anything.
NUMBERED_CLAMP = "numbered clamp"


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with an "Active energy Wh" column, or else None."""
    columns = []
    for number, key in enumerate(header.keys):
        match = re.fullmatch(r"active_energy_wh(?:_(?P<clamp>[abc123]))?", key)
        if match is None:
            continue
        clamp = match["clamp"] or ""
        name = PHASE_IDS[clamp] if clamp else header.file.shown.stem
        returned = header.position(key.replace("active", "returned"))
        column = energy_column(name, header, number, returned)
        if clamp.isdigit():
            column = replace(column, kind=NUMBERED_CLAMP)
        columns.append(column)
    if not columns:
        return None
    time = header.time
    return Layout(NAME, time, columns, zone_in(header, time[0]), archive_step=600)
