"""Recognises tables with a row for each reading, and a column that says whose it is.

If such a table were read by its columns, the rows of several meters would be blended.
"""

import re
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, PhasedError, warn
from nilmtk_phased.readers.channels import HOUR
from nilmtk_phased.readers.layouts.base import UNIT_NAMES, Column, Header, Layout, LongForm, zone_in
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.text.numbers import survey_cells
from nilmtk_phased.readers.text.tables import Batch
from nilmtk_phased.readers.units import SENSOR_UNITS, SPELLINGS, unit_spelt

NAME = "long table"
# Headers of the columns that surely name a sensor, that hold its reading, and that may name one.
NAMING = {"name", "sensor", "series", "metric", "channel", "field", "phase", "device", "variable"}
VALUES = {"value", "reading", "power", "watts"}
METERS = NAMING | set("meter entity circuit plug host topic home house building".split())
IDENTIFIERS = {"id", "serial", "sn", "mac", "number", "ip", "dataid"}
# Beside a column for each phase, these rather say what was running, or count the rows.
LABELS = {"appliance", "location", "room", "number"}
OTHER_UNIT = re.compile(rf"(?i){SENSOR_UNITS}|°[cf]|%")
NO_UNIT = {"", "-", "null", "none", "nan", "n/a"}
# Given some columns, it yields each batch of their cells with its times.
Rows = Callable[[list[int]], Iterable[tuple[Batch, Array]]]


def as_long_table(header: Header, rows: Rows, has_role: Callable[[str], bool]) -> Layout | None:
    """Recognise a long table by its header, or else by whether its rows are mixed.

    Parameters
    ----------
    header : Header
    rows : callable
        Reads the table's rows, where the header leaves a doubt.
    has_role : callable
        Says whether the user gave a role to the column of this name, which then names no sensor.

    Returns
    -------
    Layout or None
        None for a table with a column for each channel.
    """
    naming = [column for column, key in enumerate(header.keys) if key in NAMING]
    unit = _unit_column(header)
    value = _value_column(header, naming) if naming else None
    if value is None or _other_headers(header, {*header.time, *naming, value, unit}):
        naming = _overlapping_in_time(header, rows, has_role)
        naming = naming or _parting_repeated_times(header, rows, has_role)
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
    if others := _other_headers(header, {*header.all_times, *naming, value, unit}):
        warn(f"{header.file} has a row for each reading. Its columns {others} were left out.")

    states_units = unit is not None
    if unit is not None:
        naming = [*naming, unit]
    form = LongForm(
        naming, value, partial(_sensor_column, header, value, states_units), states_units
    )
    return Layout(NAME, header.time, [], zone_in(header, header.time[0]), long_form=form)


def _sensor_column(header: Header, value: int, states_units: bool, cells: list[str]) -> Column:
    """Describe the sensor that some cells name. With `states_units`, the last is its unit."""
    unit = Name.of(header.cells[value]).unit
    if states_units:
        *cells, unit = cells
    text = " ".join(cells) if cells else header.cells[value]
    number = text.removesuffix(".0")
    if number.isdigit() and "phase" in header.keys:
        text = f"phase {number}"
    if not unit or unit.lower() in NO_UNIT:
        return Column(Name.of(text), text, value)
    unit = unit.strip("()[]")
    name = Name.of(f"{text} ({unit})")
    # A column "unit" of numbers counts flats or devices.
    if unit_spelt(unit) or unit.isdigit():
        return Column(name, text, value)
    return Column(name, text, value, other_unit=unit)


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
    stated: set[str] = set()
    for batch, _ in rows([unit]):
        stated |= {cell.strip().lower() for cell in _distinct_texts(batch.columns[unit])}
    stated -= NO_UNIT
    electrical = {SPELLINGS[text] for text in stated if text in SPELLINGS}
    others = {text for text in stated if text not in SPELLINGS}
    if not electrical and not any(map(OTHER_UNIT.fullmatch, others)):
        return False
    if len(electrical) == 1 and not others:
        return False
    if len(electrical) > 1 or _value_column(header, []) is None:
        raise PhasedError(
            f"{header.file} has rows in each of {sorted(stated)}. Keep those of one unit."
        )
    return True


def _distinct_texts(cells: pa.Array) -> list[str]:
    return list(cells.cast(pa.string()).drop_null().unique()[: limits.COLUMNS].to_pylist())


def _other_headers(header: Header, used: set[int | None]) -> list[str]:
    return [cell for column, cell in enumerate(header.cells) if cell and column not in used]


def _value_column(header: Header, naming: list[int]) -> int | None:
    """Find the one column of readings, if no phase or appliance has a column beside it."""
    names = {
        column: Name.of(cell) for column, cell in enumerate(header.cells) if column not in naming
    }
    if any(name.phase or name.is_appliance for name in names.values()):
        return None
    columns = [column for column, name in names.items() if name.text.lower() in VALUES]
    if not columns:
        columns = [
            column for column, name in names.items() if _holds_readings(header, column, name)
        ]
    return columns[0] if len(columns) == 1 else None


def _holds_readings(header: Header, column: int, name: Name) -> bool:
    if column in header.all_times or name.is_other_quantity or name.is_extreme:
        return False
    return len(set(header.first_cells(column))) > 1 and not _is_text(header, column)


def _is_text(header: Header, column: int) -> bool:
    survey = survey_cells(pa.array(header.first_cells(column), pa.string()), header.cells[column])
    return survey is not None and survey.is_text


def _parting_repeated_times(
    header: Header, rows: Rows, has_role: Callable[[str], bool]
) -> list[int]:
    """Find a column of any name that tells apart the rows of one time, as a register's does."""
    columns = [
        column
        for column, cell in enumerate(header.cells)
        if column not in (*header.all_times, _unit_column(header))
        if _is_text(header, column) and not has_role(cell)
    ]
    first_batch = next(iter(rows(columns)), None) if columns else None
    if first_batch is None:
        return []
    batch, times = first_batch
    for column in columns:
        if _names_directions(batch.columns[column]):
            return [column]
    repeated = times[pd.Index(times).duplicated()]
    if len(repeated) == 0:
        return []
    # The hour that comes twice may have a column for summer time.
    if np.ptp(repeated) <= HOUR and len(repeated) < len(times) / 2:
        return []
    for column in columns:
        named = pd.DataFrame({"time": times, "name": batch.columns[column].to_pandas()})
        if named.duplicated().sum() < len(repeated) / 10:
            return [column]
    return []


def _names_directions(cells: pa.Array) -> bool:
    """Say whether a column tells import from export, whose rows may never share a time."""
    names = [Name.of(text) for text in _distinct_texts(cells)]
    has_export = any(name.has(words.RETURNED) for name in names)
    return has_export and any(name.has(words.DRAWN) for name in names)


def _naming_columns(header: Header) -> list[int]:
    """List the columns that may say whose reading a row is, such as "device" or "Meter ID"."""
    known = METERS | IDENTIFIERS | LABELS
    columns = [
        column for column, key in enumerate(header.keys) if key and set(key.split("_")) <= known
    ]
    if _value_column(header, columns) is None:
        return [column for column in columns if header.keys[column] not in LABELS]
    return columns


def _overlapping_in_time(header: Header, rows: Rows, has_role: Callable[[str], bool]) -> list[int]:
    """Find the naming columns whose values overlap in time. A new meter's serial does not."""
    columns = [column for column in _naming_columns(header) if not has_role(header.cells[column])]
    if not columns:
        return []
    # For each column and each batch, the first and the last time of each of its values.
    spans: dict[int, list[pd.DataFrame]] = {column: [] for column in columns}
    for batch, times in rows(columns):
        for column in list(spans):
            cells = batch.columns[column]
            names = pc.utf8_lower(pc.utf8_trim_whitespace(cells.cast(pa.string()))).to_pandas()
            by_name = pd.Series(times).groupby(names.where(names != "")).agg(["min", "max"])
            if len(by_name) > limits.COLUMNS or _may_be_watts(header, column, cells):
                del spans[column]
            else:
                spans[column].append(by_name)
        if not spans:
            break
    return [column for column, parts in spans.items() if parts and _any_overlap(pd.concat(parts))]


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


def _any_overlap(spans: pd.DataFrame) -> bool:
    by_name = spans.groupby(level=0).agg({"min": "min", "max": "max"}).sort_values(["min", "max"])
    starts = by_name["min"].to_numpy()
    latest_ends = by_name["max"].cummax().to_numpy()
    return bool((starts[1:] < latest_ends[:-1]).any())
