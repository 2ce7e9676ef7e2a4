"""A file of marked uses, however it was saved."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.everyday_names import words_of
from nilmtk_phased.readers.layouts.base import Header, zone_in
from nilmtk_phased.readers.names import as_typed
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.dates import DAY, dated_rows, find_order, read_stamps
from nilmtk_phased.readers.text.tables import Batch, NoHeaderError, open_table, select_rows

SPELLINGS = {
    "appliance": {"appliance", "name", "device", "label", "what", "gerät"},
    "start": {"start", "from", "begin", "started", "von", "beginn"},
    "end": {"end", "stop", "to", "until", "ended", "finish", "bis", "ende"},
}
SHAPE = "It needs a line appliance,start,end and rows like oven,2025-01-15 18:05,2025-01-15 19:10."
CLOCK_ONLY = r"(?i)^\s*\d\d?[:.]\d\d([:.]\d\d)?\s*([ap]\.?m\.?)?\s*$"


def read_marks(path: Path, options: ReadOptions, zone: str | None) -> pd.DataFrame:
    """`zone` is that of times which name none, if it is known."""
    if not path.is_file():
        raise PhasedError(f"The marks file {path} does not exist. Check the path.")
    with unpacked([path]) as files:
        tables = [table for file in files for table in _read(file, options, zone)]
    if not tables:
        raise PhasedError(f"{path} holds no marks. {SHAPE}")
    marks = pd.concat(tables, ignore_index=True)
    # "Oven" and "oven" are one appliance, spelt as it first was.
    marks["appliance"] = marks.groupby(marks["appliance"].str.casefold())["appliance"].transform(
        "first"
    )
    return marks


def _read(file: ExportFile, options: ReadOptions, zone: str | None) -> list[pd.DataFrame]:
    try:
        table = open_table(file, options.encoding)
    except NoHeaderError:
        return []
    words = [set(words_of(cell)) for cell in table.header]
    found = {
        key: next((n for n, own in enumerate(words) if own & spellings), None)
        for key, spellings in SPELLINGS.items()
    }
    if lacking := [key for key, position in found.items() if position is None]:
        raise PhasedError(f"{file} has no column {lacking[0]!r}. {SHAPE}")
    name, start, end = (position or 0 for position in found.values())
    day = [n for n, own in enumerate(words) if own in ({"date"}, {"day"}, {"datum"})][:1]
    zone = zone_in(Header(file, table.header), start) or zone
    batches = [
        _filled(batch, start, end) for batch in table.batches(sorted({name, start, end, *day}))
    ]
    limits.check(sum(len(b.columns[name]) for b in batches), limits.MARKS, "marks", "Give fewer.")

    def cells(batch: Batch, column: int) -> pa.Array:
        own = batch.columns[column]
        if not day or not pa.types.is_string(own.type):
            return own
        date = pc.replace_substring(batch.columns[day[0]].cast(pa.string()), " 00:00:00", "")
        joined = pc.binary_join_element_wise(date, own, " ")
        return pc.if_else(pc.match_substring_regex(own, CLOCK_ONLY), joined, own)

    @cache
    def order() -> str:
        written = (
            (cells(batch, column), batch.place) for batch in batches for column in (start, end)
        )
        return options.date_order or find_order(written, None)

    tables = []
    for batch in (batch for batch in batches if len(batch.columns[name])):
        starts, ends = (
            _instants(cells(batch, n), batch, order, zone, n == start) for n in (start, end)
        )
        if day:
            ends = np.where((ends < starts) & (starts - ends < DAY), ends + DAY, ends)
        names = [as_typed(own or "") for own in batch.columns[name].cast(pa.string()).to_pylist()]
        _refuse(batch, np.array(names) == "", "names no appliance")
        _refuse(batch, ends < starts, "ends before it starts")
        _refuse(
            batch,
            ends - starts > limits.MARK_HOURS * DAY // 24,
            f"lasts over {limits.MARK_HOURS} hours",
        )
        times = {"start": pd.to_datetime(starts, utc=True), "end": pd.to_datetime(ends, utc=True)}
        tables.append(pd.DataFrame({"appliance": names} | times))
    return tables


def _filled(batch: Batch, start: int, end: int) -> Batch:
    starts, ends = dated_rows(batch.columns[start]), dated_rows(batch.columns[end])
    _refuse(batch, starts != ends, "lacks its start or its end")
    return select_rows(batch, np.flatnonzero(starts))


def _instants(
    cells: pa.Array, batch: Batch, order: Callable[[], str], zone: str | None, earlier: bool
) -> Array:
    """In an hour that comes twice, a mark is made as wide as it could be."""
    stamps = read_stamps(cells, batch.place, order)
    if stamps.absolute.all():
        return stamps.values
    if zone is None:
        raise PhasedError(
            f"{batch.place(int(stamps.absolute.argmin()))} has no time zone, and the readings name "
            "none to take. Give the marks' zone with --timezone."
        )
    summer = np.full(len(cells), earlier)
    local = pd.DatetimeIndex(stamps.values).tz_localize(zone, summer, nonexistent="shift_forward")
    return np.where(stamps.absolute, stamps.values, local.to_numpy("int64"))


def _refuse(batch: Batch, faulty: Array, fault: str) -> None:
    if faulty.any():
        raise PhasedError(
            f"{batch.place(int(faulty.argmax()))}: the mark {fault}. Correct or remove it."
        )
