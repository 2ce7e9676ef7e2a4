"""Tables with a row for each reading, and a column that says whose it is.

Read by columns, several meters' rows would be blended.
"""

import re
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
from nilmtk_phased.readers.layouts.base import UNIT_NAMES, Column, Header, Layout, LongForm, zone_in
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.text.numbers import survey_cells
from nilmtk_phased.readers.text.tables import Batch
from nilmtk_phased.readers.units import SENSOR_UNITS, SPELLINGS, unit_spelt

NAME = "long table"
NAMING = {"name", "sensor", "series", "metric", "channel", "field", "phase", "device", "variable"}
VALUES = {"value", "reading", "power", "watts"}
METERS = NAMING | set("meter entity circuit plug host topic home house building".split())
IDENTIFIERS = {"id", "serial", "sn", "mac", "number", "ip", "dataid"}
# Beside a column for each phase, these rather say what was running, or count the rows.
LABELS = {"appliance", "location", "room", "number"}
OTHER_UNIT = re.compile(rf"(?i){SENSOR_UNITS}|°[cf]|%")
NO_UNIT = {"", "-", "null", "none", "nan", "n/a"}
# For some columns, each batch of their cells with its times.
Rows = Callable[[list[int]], Iterable[tuple[Batch, Array]]]


def as_long_table(header: Header, rows: Rows, has_role: Callable[[str], bool]) -> Layout | None:
    """Recognise a long table by its header, or else by whether its rows are mixed."""
    naming = [n for n, key in enumerate(header.keys) if key in NAMING]
    unit = _unit_column(header)
    value = _value_column(header, naming) if naming else None
    if value is None or _others(header, {*header.time, *naming, value, unit}):
        columns = [n for n in _naming_columns(header) if not has_role(header.cells[n])]
        naming = columns and _mixed_by(header, columns, rows(columns))
        naming = naming or _repeated_by(header, rows, has_role)
        if not naming and not _is_told_apart_by_unit(header, unit, rows):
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
        text = " ".join(cells[: len(naming)]) if naming else header.cells[value]
        number = text.removesuffix(".0")
        if number.isdigit() and "phase" in header.keys:
            text = f"phase {number}"
        stated = Name.of(header.cells[value]).unit if unit is None else cells[-1]
        if not stated or stated.lower() in NO_UNIT:
            return Column(Name.of(text), text, value)
        name = Name.of(f"{text} ({stated.strip('()[]')})")
        is_electrical = unit_spelt(stated.strip("()[]")) or stated.isdigit()
        return Column(name, text, value, other_unit="" if is_electrical else stated)

    if unit is None:
        form = LongForm(naming, value, column)
    else:
        form = LongForm([*naming, unit], value, column, states_units=True)
    return Layout(NAME, header.time, [], zone_in(header, header.time[0]), long_form=form)


def _unit_column(header: Header) -> int | None:
    """Find the column of each row's unit, even if its first rows are all of other sensors."""
    if header.unit_column is not None:
        return header.unit_column
    for column, key in enumerate(header.keys):
        if key in UNIT_NAMES or any(map(OTHER_UNIT.fullmatch, header.first_cells(column))):
            return column
    return None


def _is_told_apart_by_unit(header: Header, unit: int | None, rows: Rows) -> bool:
    """Say whether a table with no names of sensors has rows that are not of power or energy.

    Raises if it has several units and its rows cannot be sorted by them.
    """
    if unit is None:
        return False
    stated = set()
    for batch, _ in rows([unit]):
        cells = batch.columns[unit].cast(pa.string()).drop_null().unique()[: limits.COLUMNS]
        stated |= {cell.strip().lower() for cell in cells.to_pylist()}
    stated -= NO_UNIT
    electrical = {SPELLINGS[text] for text in stated if text in SPELLINGS}
    others = {text for text in stated if text not in SPELLINGS}
    if not electrical and not any(map(OTHER_UNIT.fullmatch, others)):
        # Such a column numbers flats or devices.
        return False
    if len(electrical) == 1 and not others:
        return False
    if len(electrical) > 1 or _value_column(header, []) is None:
        raise PhasedError(
            f"{header.file} has rows in each of {sorted(stated)}. Keep those of one unit."
        )
    return True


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
        if n not in (*header.all_times, _unit_column(header))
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
