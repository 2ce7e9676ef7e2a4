"""Emporia Vue."""

import re
from pathlib import Path

from nilmtk_phased.errors import warn
from nilmtk_phased.readers.layouts.base import (
    EMPORIA,
    Column,
    Layout,
    zone_in,
)
from nilmtk_phased.readers.names import Name, words_of


def recognise(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    time = next((n for n, key in enumerate(keys) if key.startswith("time_bucket")), None)
    if time is None:
        return None
    names = {n: Name.of(text) for n, text in enumerate(header) if n != time and text}
    mains = {n: re.fullmatch(r"(?i)(.*?)[- ]*(mains[_ -][abc])", m.text) for n, m in names.items()}
    devices = {match[1] for match in mains.values() if match}
    columns = []
    for number, name in names.items():
        if name.unit is None:
            warn(f"{path}: left out, as it is in neither kWatts nor kWhs: {header[number]!r}.")
            continue
        device = max((d for d in devices if name.text.startswith(d)), key=len, default="")
        rest = name.text[len(device) :].strip("- ") if device else name.text.split("-", 1)[-1]
        kind, _, own = rest.partition("-")
        text = name.text if mains[number] and len(devices) > 1 else own.strip() or kind.strip()
        own_name = Name(text or name.text, name.unit, words_of(text))
        columns.append(Column(own_name, header[number], number, kind=kind if own else ""))
    return Layout(EMPORIA, [time], columns, zone_in(path, header[time]), "mdy")
