"""Any table with a time, a column that names the channel, and a column of values."""

from nilmtk_phased.readers import meanings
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
    """With more columns than these, only the rows can tell: see `exports/mixed_rows.py`."""
    naming = [n for n, key in enumerate(header.keys) if key in NAMING]
    named = 1 + sum(map(bool, header.cells[1:]))
    exact = naming and named == len(naming) + 2 + ("unit" in header.keys)
    return named_by(header, naming) if exact else None


def value_column(header: Header, naming: list[int]) -> int | None:
    """Where there is just one, and no column for a phase or an appliance beside it."""
    names = {n: Name.of(cell) for n, cell in enumerate(header.cells) if n not in naming}
    values = [n for n, name in names.items() if name.text.lower() in VALUES]
    wide = any(
        meanings.sole_phase(name) or meanings.phase_mentions(name) or meanings.is_appliance(name)
        for name in names.values()
    )
    return values[0] if len(values) == 1 and not wide else None


def named_by(header: Header, naming: list[int]) -> Layout | None:
    value, unit = value_column(header, naming), header.position("unit")
    if value is None:
        return None

    def column(cells: list[str]) -> Column:
        text = " ".join(cells[: len(naming)])
        number = text.removesuffix(".0")
        text = f"phase {number}" if number.isdigit() and "phase" in header.keys else text
        stated = Name.of(header.cells[value]).unit if unit is None else cells[-1]
        return Column(Name.of(f"{text} ({stated})" if stated else text), text, value)

    time, rows = time_columns(header), naming + ([] if unit is None else [unit])
    return Layout(NAME, time, [], zone_in(header, time[0]), long_form=LongForm(rows, value, column))
