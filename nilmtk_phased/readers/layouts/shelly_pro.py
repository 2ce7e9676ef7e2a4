"""Shelly Pro 3EM."""

from pathlib import Path

from nilmtk_phased.readers.layouts.base import SHELLY_PRO, Layout, energy_column, time_columns
from nilmtk_phased.readers.names import PHASE_IDS


def recognise(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    columns = []
    for letter in "abc":
        drawn, returned = f"{letter}_total_act_energy", f"{letter}_total_act_ret_energy"
        if drawn in keys:
            back = keys.index(returned) if returned in keys else None
            columns.append(energy_column(PHASE_IDS[letter], header, keys.index(drawn), back))
    return Layout(SHELLY_PRO, time_columns(header), columns, "UTC") if columns else None
