"""Shelly Pro 3EM in its three-phase profile: watt-hours of each minute, in Unix time."""

from nilmtk_phased.readers.layouts.base import Header, Layout, energy_column
from nilmtk_phased.readers.roles.measurements.words import PHASE_IDS

NAME = "Shelly Pro 3EM"


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with columns such as "a_total_act_energy", or else None."""
    columns = []
    for letter in "abc":
        drawn = header.position(f"{letter}_total_act_energy")
        if drawn is not None:
            returned = header.position(f"{letter}_total_act_ret_energy")
            columns.append(energy_column(PHASE_IDS[letter], header, drawn, returned))
    if not columns:
        return None
    return Layout(NAME, header.time, columns, zone="UTC", archive_step=60)
