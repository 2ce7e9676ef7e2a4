"""Shelly Pro EM, and a Pro 3EM in its single-phase profile: a file per clamp, which names it."""

from nilmtk_phased.readers.layouts.base import Header, Layout, energy_column

NAME = "Shelly EM1"


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with a "total_act_energy" column, or else None."""
    drawn = header.position("total_act_energy")
    if drawn is None:
        return None
    returned = header.position("total_act_ret_energy")
    column = energy_column("energy", header, drawn, returned)
    return Layout(NAME, header.time, [column], zone="UTC", archive_step=60)
