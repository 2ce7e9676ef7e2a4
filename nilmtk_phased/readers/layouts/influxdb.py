"""InfluxDB's annotated CSV: a row per reading, named by its field and its tags."""

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, LongForm
from nilmtk_phased.readers.roles.measurements.names import Name, sensor_name
from nilmtk_phased.readers.units import SPELLINGS

NAME = "InfluxDB"
SPECIAL_COLUMNS = {
    "",
    "result",
    "table",
    "_start",
    "_stop",
    "_time",
    "_value",
    "_field",
    "_measurement",
}
# Tags that many series share, and that say nothing of any one.
COMMON_TAGS = {"domain", "host", "source", "topic", "friendly_name"}
# A field "L1" of the measurement "voltage" is no phase's power.
QUANTITIES = {
    **{name: [name] for name in ("v", "voltage", "current", "energy", "va", "var", "hz", "pf")},
    **{name: ["state"] for name in ("%", "°c", "°f", "state", "units")},
    "a": ["current"],
}


def recognise(header: Header) -> Layout | None:
    cells = [cell.lower() for cell in header.cells]
    if not {"_time", "_value", "_field"} <= set(cells):
        return None
    tags = [n for n, cell in enumerate(cells) if cell not in SPECIAL_COLUMNS | COMMON_TAGS]
    measurement = [n for n, cell in enumerate(cells) if cell == "_measurement"]
    value = cells.index("_value")

    def column(named: list[str]) -> Column:
        # Home Assistant stores a sensor's unit as the measurement, and its state as "value".
        unit = SPELLINGS.get(named[-1].lower()) if measurement else None
        parts = [part for part in named[: len(tags) + 1] if part and part != "value"]
        name = sensor_name(" ".join(parts) or named[-1])
        quantity = QUANTITIES.get(named[-1].lower(), []) if measurement else []
        described = Name(name.text, name.unit or unit, name.words + quantity)
        return Column(described, " ".join(filter(None, named)), value)

    naming = [*tags, cells.index("_field"), *measurement]
    return Layout(
        NAME, [cells.index("_time")], zone="UTC", long_form=LongForm(naming, value, column)
    )
