"""Emporia Vue: a file per resolution, with the zone and the units in its header."""

import re

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, zone_in
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import GENERATION, LEFT_OUT, Role
from nilmtk_phased.readers.units import INTERVAL

NAME = "Emporia Vue"
SECONDS = {"1SEC": 1, "1MIN": 60, "15MIN": 900, "1H": 3600, "1DAY": 86_400, "1MON": 2_592_000}


def recognise(header: Header) -> Layout | None:
    time = next((n for n, key in enumerate(header.keys) if key.startswith("time_bucket")), None)
    if time is None:
        return None
    names = {n: Name.of(text) for n, text in enumerate(header.cells) if n != time and text}
    mains = {n: re.fullmatch(r"(?i)(.*?)[- ]*(mains[_ -][abc])", m.text) for n, m in names.items()}
    devices = {match[1] for match in mains.values() if match}
    columns = []
    for number, name in names.items():
        device = max((d for d in devices if name.text.startswith(d)), key=len, default="")
        rest = name.text[len(device) :].strip("- ") if device else name.text.split("-", 1)[-1]
        kind, _, circuit = rest.partition("-")
        text = name.text if mains[number] and len(devices) > 1 else circuit.strip() or kind.strip()
        kind = kind if circuit else ""
        called, role = name.called(text or name.text), _role(name, kind)
        columns.append(Column(called, header.cells[number], number, None, kind, role, INTERVAL))
    return Layout(
        NAME,
        [time],
        columns,
        zone_in(header, time),
        date_order="mdy",
        lists_unused=True,
        resolution=_resolution(header),
    )


def _role(name: Name, kind: str) -> Role | None:
    if name.unit is None:
        return Role.stated(LEFT_OUT, "it is in neither kWatts nor kWhs")
    if re.search(r"(?i)solar|generation", kind):
        return Role.stated(GENERATION, f"Emporia lists it as {kind}")
    return None


def _resolution(header: Header) -> tuple[str, float] | None:
    match = re.fullmatch(rf"(?i)(.*)-({'|'.join(SECONDS)})( \(\d+\))?", header.file.shown.stem)
    return (match[1], SECONDS[match[2].upper()]) if match else None
