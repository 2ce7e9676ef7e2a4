"""Shelly 3EM."""

import re
from pathlib import Path

from nilmtk_phased.readers.layouts.base import (
    SHELLY_3EM,
    Layout,
    energy_column,
    time_columns,
    zone_in,
)
from nilmtk_phased.readers.names import PHASE_IDS


def recognise(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    columns = []
    for number, key in enumerate(keys):
        if match := re.fullmatch(r"active_energy_wh(?:_([abc123]))?", key):
            returned = key.replace("active", "returned")
            back = keys.index(returned) if returned in keys else None
            name = PHASE_IDS[match[1]] if match[1] else path.stem
            columns.append(energy_column(name, header, number, back))
    if not columns:
        return None
    time = time_columns(header)
    return Layout(SHELLY_3EM, time, columns, zone_in(path, header[time[0]]))
