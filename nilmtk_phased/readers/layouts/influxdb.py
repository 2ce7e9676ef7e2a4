"""InfluxDB's annotated CSV: a row per reading, named by its tags, field and measurement."""

import re

from nilmtk_phased.readers.layouts.base import Column, Header, Layout, LongForm
from nilmtk_phased.readers.roles.measurements.names import Name, sensor_name
from nilmtk_phased.readers.units import SENSOR_UNITS, SPELLINGS

NAME = "InfluxDB"
REQUIRED_COLUMNS = {"_time", "_value", "_field"}
# InfluxDB's own columns. All others are tags.
SYSTEM_COLUMNS = REQUIRED_COLUMNS | {"", "result", "table", "_start", "_stop", "_measurement"}
# Tags that many series share, and that say nothing of any one.
COMMON_TAGS = {"domain", "host", "source", "topic", "friendly_name"}
# The word that a measurement adds to a name. A field "L1" of "voltage" is no phase's power.
QUANTITY_WORDS = {
    **{name: name for name in ("v", "voltage", "current", "energy", "va", "var", "hz", "pf")},
    **dict.fromkeys(("%", "°c", "°f", "state", "units"), "state"),
    "a": "current",
}


def recognise(header: Header) -> Layout | None:
    """Give the layout of a file with the `REQUIRED_COLUMNS`, or else None."""
    cells = [cell.lower() for cell in header.cells]
    if not REQUIRED_COLUMNS.issubset(cells):
        return None
    not_tags = SYSTEM_COLUMNS | COMMON_TAGS
    tags = [number for number, cell in enumerate(cells) if cell not in not_tags]
    series_columns = [*tags, cells.index("_field")]
    measurement_columns = [number for number, cell in enumerate(cells) if cell == "_measurement"]
    value_column = cells.index("_value")

    def column(naming_cells: list[str]) -> Column:
        series = naming_cells[: len(series_columns)]
        # Home Assistant calls the field of every state "value".
        parts = [part for part in series if part and part != "value"]
        name = sensor_name(" ".join(parts) or naming_cells[-1])
        other_unit = ""
        if measurement_columns:
            measurement = naming_cells[-1]
            name = _with_measurement(name, measurement.lower())
            if re.fullmatch(SENSOR_UNITS, measurement, re.IGNORECASE):
                other_unit = measurement
        full_name = " ".join(filter(None, naming_cells))
        return Column(name, full_name, value_column, other_unit=other_unit)

    long_form = LongForm(series_columns + measurement_columns, value_column, column)
    return Layout(NAME, [cells.index("_time")], zone="UTC", long_form=long_form)


def _with_measurement(name: Name, measurement: str) -> Name:
    """Add what a measurement says of a series. Home Assistant stores a sensor's unit there."""
    words = list(name.words)
    if measurement in QUANTITY_WORDS:
        words.append(QUANTITY_WORDS[measurement])
    return Name(name.text, name.unit or SPELLINGS.get(measurement), words)
