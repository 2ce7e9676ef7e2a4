"""Home Assistant's history download."""

import re
from pathlib import Path

from nilmtk_phased.readers.layouts.base import (
    HOME_ASSISTANT,
    Column,
    Layout,
)
from nilmtk_phased.readers.names import Name


def recognise(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    time = next((key for key in ("last_changed", "last_updated") if key in keys), None)
    if time is None or not {"entity_id", "state"} <= set(keys):
        return None
    state = Column(Name.of("state"), "state", keys.index("state"))
    return Layout(HOME_ASSISTANT, [keys.index(time)], [state], "UTC", None, keys.index("entity_id"))


def entity_column(entity: str) -> Column | None:
    """The channel of a Home Assistant sensor, or None where it does not measure power."""
    domain, _, own = entity.rpartition(".")
    name = Name.of(own)
    counter = name.unit in ("Wh", "kWh") or ("energy" in name.words and "power" not in name.words)
    if domain.lower() not in ("sensor", "") or counter or name.is_other_quantity:
        return None
    short = re.sub(r"(?i)(_current|_active)?_(power|consumption)$", "", name.text)
    return Column(Name(short, name.unit, name.words), entity, 0)
