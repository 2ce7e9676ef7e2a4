"""Emporia Vue: a file per resolution, with the zone and the units in its header.

Its columns are called "Home-Mains_A (kWatts)" or "Home-Kitchen-Fridge (kWatts)": the device,
the category of a circuit, and the owner's name for it.
"""

import re

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, zone_in
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import GENERATION, LEFT_OUT, Role
from nilmtk_phased.readers.units import INTERVAL

NAME = "Emporia Vue"
MAINS_NAME = re.compile(r"(?i)(?P<device>.*?)[- ]*mains[_ -][abc]")
# Seconds between rows, by the ending of a file's name.
RESOLUTIONS = {"1SEC": 1, "1MIN": 60, "15MIN": 900, "1H": 3600, "1DAY": 86_400, "1MON": 2_592_000}
FILE_STEM = re.compile(rf"(?i)(?P<download>.*)-(?P<resolution>{'|'.join(RESOLUTIONS)})( \(\d+\))?")


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with a "Time Bucket" column, or else None."""
    times = [number for number, key in enumerate(header.keys) if key.startswith("time_bucket")]
    if not times:
        return None
    time = times[0]
    names = {
        number: Name.of(cell) for number, cell in enumerate(header.cells) if cell and number != time
    }
    mains = [MAINS_NAME.fullmatch(name.text) for name in names.values()]
    devices = {match["device"] for match in mains if match}
    columns = [_column(header, number, name, devices) for number, name in names.items()]
    return Layout(
        NAME,
        [time],
        columns,
        zone_in(header, time),
        date_order="mdy",
        lists_unused=True,
        resolution=_resolution(header),
    )


def _column(header: Header, number: int, name: Name, devices: set[str]) -> Column:
    category, _, circuit = _without_device(name.text, devices).partition("-")
    short_name = circuit.strip() or category.strip() or name.text
    if not circuit:
        # What is left is the circuit's name, as "Mains_A" is.
        category = ""
    if len(devices) > 1 and MAINS_NAME.fullmatch(name.text):
        # Only the device tells these mains from another's.
        short_name = name.text
    return Column(
        name.called(short_name),
        header.cells[number],
        number,
        kind=category,
        role=_role(name, category),
        counting=INTERVAL,
    )


def _without_device(text: str, devices: set[str]) -> str:
    """Remove the device's name, which may have hyphens in it, from the start of a column's."""
    matching = [device for device in devices if text.startswith(device)]
    device = max(matching, key=len, default="")
    if device:
        return text.removeprefix(device).strip("- ")
    return text.split("-", 1)[-1]


def _role(name: Name, category: str) -> Role | None:
    if name.unit is None:
        return Role.stated(LEFT_OUT, "it is in neither kWatts nor kWhs")
    if re.search(r"(?i)solar|generation", category):
        return Role.stated(GENERATION, f"Emporia lists it as {category}")
    return None


def _resolution(header: Header) -> tuple[str, float] | None:
    """Give the download that a file is part of and its seconds between rows, from its name."""
    match = FILE_STEM.fullmatch(header.file.shown.stem)
    if match is None:
        return None
    return match["download"], RESOLUTIONS[match["resolution"].upper()]
