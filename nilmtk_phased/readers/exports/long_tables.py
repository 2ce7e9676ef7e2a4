"""Tables with a row for each reading, and a column that says whose it is.

Read by columns, several meters' rows would be blended.
"""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, PhasedError, warn
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.layouts.base import Column, Header, Layout, LongForm, zone_in
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.text.numbers import survey_cells
from nilmtk_phased.readers.text.tables import Batch

NAME = "long table"
NAMING = {"name", "sensor", "series", "metric", "channel", "field", "phase", "device", "variable"}
VALUES = {"value", "reading", "power", "watts"}
METERS = NAMING | set("meter entity circuit plug host topic home house building".split())
IDENTIFIERS = {"id", "serial", "sn", "mac", "number", "ip", "dataid"}
# Beside a column for each phase, these rather say what was running, or count the rows.
LABELS = {"appliance", "location", "room", "number"}
# For some columns, each batch of their cells with its times.
Rows = Callable[[list[int]], Iterable[tuple[Batch, Array]]]


def as_long_table(header: Header, rows: Rows, has_role: Callable[[str], bool]) -> Layout | None:
    """Recognise a long table by its header, or else by whether its rows are mixed."""
    naming = [n for n, key in enumerate(header.keys) if key in NAMING]
    unit = header.position("unit") if header.unit_column is None else header.unit_column
    value = _value_column(header, naming) if naming else None
    if value is None or _others(header, {*header.time, *naming, value, unit}):
        columns = [n for n in _naming_columns(header) if not has_role(header.cells[n])]
        naming = columns and _mixed_by(header, columns, rows(columns))
        if not (naming := naming or _repeated_by(header, rows, has_role)):
            return None
        value = _value_column(header, naming)
    if value is None:
        name = header.cells[naming[0]]
        raise PhasedError(
            f"{header.file} mixes the rows of several meters, which its column {name!r} names. "
            "Save each meter's rows as a file of its own, or give each reading a row with a column "
            "'value'.",
            Choice("they are one meter's", channels={name: "ignore"}),
        )
    if others := _others(header, {*header.all_times, *naming, value, unit}):
        warn(f"{header.file} has a row for each reading. Its columns {others} were left out.")

    def column(cells: list[str]) -> Column:
        text = " ".join(cells[: len(naming)])
        number = text.removesuffix(".0")
        text = f"phase {number}" if number.isdigit() and "phase" in header.keys else text
        stated = Name.of(header.cells[value]).unit if unit is None else cells[-1]
        return Column(Name.of(f"{text} ({stated})" if stated else text), text, value)

    form = LongForm(naming + ([] if unit is None else [unit]), value, column)
    return Layout(NAME, header.time, [], zone_in(header, header.time[0]), long_form=form)


def _others(header: Header, read: set[int | None]) -> list[str]:
    return [cell for n, cell in enumerate(header.cells) if cell and n not in read]


def _value_column(header: Header, naming: list[int]) -> int | None:
    """Find the one column of readings, if no phase or appliance has a column beside it."""
    names = {n: Name.of(cell) for n, cell in enumerate(header.cells) if n not in naming}
    values = [n for n, name in names.items() if name.text.lower() in VALUES]
    values = values or [n for n in names if _holds_readings(header, n, names[n])]
    wide = any(name.phase or name.is_appliance for name in names.values())
    return values[0] if len(values) == 1 and not wide else None


def _holds_readings(header: Header, column: int, name: Name) -> bool:
    if column in header.all_times or name.is_other_quantity or name.is_extreme:
        return False
    return len(set(header.first_cells(column))) > 1 and not _is_text(header, column)


def _is_text(header: Header, column: int) -> bool:
    survey = survey_cells(pa.array(header.first_cells(column), pa.string()), header.cells[column])
    return survey is not None and survey.is_text


def _repeated_by(header: Header, rows: Rows, has_role: Callable[[str], bool]) -> list[int]:
    """A column of any name whose words tell apart the rows of one time, as a utility's register."""
    columns = [
        n
        for n, cell in enumerate(header.cells)
        if n not in (*header.all_times, header.unit_column)
        if _is_text(header, n) and not has_role(cell)
    ]
    for batch, times in islice(rows(columns), 1) if columns else ():
        for column in (n for n in columns if _names_directions(batch.columns[n])):
            return [column]
        again = times[pd.Index(times).duplicated()]
        # The hour that comes twice may have a column for summer time.
        if len(again) and (np.ptp(again) > HOUR or len(again) >= len(times) / 2):
            for column in columns:
                named = pd.DataFrame({"time": times, "name": batch.columns[column].to_pandas()})
                if named.duplicated().sum() < len(again) / 10:
                    return [column]
    return []


def _names_directions(cells: pa.Array) -> bool:
    """Say whether a column tells import from export, whose rows may never share a time."""
    texts = cells.cast(pa.string()).drop_null().unique()[: limits.COLUMNS].to_pylist()
    names = [Name.of(text) for text in texts]
    return any(name.has(w.RETURNED) for name in names) and any(name.has(w.DRAWN) for name in names)


def _naming_columns(header: Header) -> list[int]:
    """List the columns that may say whose reading a row is, such as "device" or "Meter ID"."""
    known = METERS | IDENTIFIERS | LABELS
    found = [n for n, key in enumerate(header.keys) if key and set(key.split("_")) <= known]
    wide = _value_column(header, found) is None
    return [n for n in found if not (wide and header.keys[n] in LABELS)]


def _mixed_by(
    header: Header, columns: list[int], dated: Iterable[tuple[Batch, Array]]
) -> list[int]:
    """Those of `columns` whose values overlap in time, as a replaced meter's serial does not."""
    spans = {column: list[pd.DataFrame]() for column in columns}
    for batch, times in dated:
        for column, by_batch in list(spans.items()):
            cells = batch.columns[column]
            names = pc.utf8_lower(pc.utf8_trim_whitespace(cells.cast(pa.string()))).to_pandas()
            found = pd.Series(times).groupby(names.where(names != "")).agg(["min", "max"])
            if len(found) > limits.COLUMNS or _may_be_watts(header, column, cells):
                del spans[column]
            else:
                by_batch.append(found)
        if not spans:
            break
    return [
        column for column, by_batch in spans.items() if by_batch and _overlap(pd.concat(by_batch))
    ]


def _may_be_watts(header: Header, column: int, cells: pa.Array) -> bool:
    """Say whether a column that seems to name meters may hold readings.

    A column "house" of numbers is a channel, unless the readings plainly stand in another.
    """
    key = header.keys[column]
    if IDENTIFIERS & set(key.split("_")):
        return False
    if key in NAMING and _value_column(header, _naming_columns(header)) is not None:
        return False
    survey = survey_cells(cells, header.cells[column])
    return survey is not None and not survey.is_text


def _overlap(spans: pd.DataFrame) -> bool:
    whole = spans.groupby(level=0).agg({"min": "min", "max": "max"}).sort_values(["min", "max"])
    return bool((whole["min"].to_numpy()[1:] < whole["max"].cummax().to_numpy()[:-1]).any())
