"""Shelly 3EM and EM: a file per clamp, in watt-hours, with older rows ten minutes apart."""

import re
from dataclasses import replace

from nilmtk_phased.readers.layouts.base import Header, Layout, energy_column, zone_in
from nilmtk_phased.readers.roles.measurements.words import PHASE_IDS

NAME = "Shelly 3EM"
# The 3EM letters its clamps. The EM numbers its two, which may be on anything.
NUMBERED_CLAMP = "numbered clamp"


def recognise(header: Header) -> Layout | None:
    columns = []
    for number, key in enumerate(header.keys):
        if match := re.fullmatch(r"active_energy_wh(?:_([abc123]))?", key):
            clamp = match[1] or ""
            name = PHASE_IDS[clamp] if clamp else header.file.shown.stem
            returned = header.position(key.replace("active", "returned"))
            column = energy_column(name, header, number, returned)
            columns.append(replace(column, kind=NUMBERED_CLAMP) if clamp.isdigit() else column)
    if not columns:
        return None
    time = header.time
    return Layout(NAME, time, columns, zone_in(header, time[0]), archive_step=600)
