"""Any table with a time, a column that names the channel, and a column of values."""

from nilmtk_phased.readers.layouts.base import (
    Column,
    Header,
    Layout,
    LongForm,
    time_columns,
    zone_in,
)
from nilmtk_phased.readers.names import Name

NAME = "long table"
NAMING = {"name", "sensor", "series", "metric", "channel", "field", "phase", "device", "variable"}
VALUES = {"value", "reading", "power", "watts"}


def recognise(header: Header) -> Layout | None:
    names = [Name.of(cell) for cell in header.cells]
    naming = [n for n, key in enumerate(header.keys) if key in NAMING]
    values = [n for n, name in enumerate(names) if name.text.lower() in VALUES]
    unit = header.position("unit")
    named = 1 + sum(map(bool, header.cells[1:]))
    if not naming or len(values) != 1 or named != len(naming) + 2 + (unit is not None):
        return None

    def column(cells: list[str]) -> Column:
        text = " ".join(cells[: len(naming)])
        number = text.removesuffix(".0")
        text = f"phase {number}" if number.isdigit() and "phase" in header.keys else text
        stated = names[values[0]].unit if unit is None else cells[-1]
        return Column(Name.of(f"{text} ({stated})" if stated else text), text, values[0])

    time, rows = time_columns(header), naming + ([] if unit is None else [unit])
    return Layout(
        NAME, time, [], zone_in(header, time[0]), long_form=LongForm(rows, values[0], column)
    )
