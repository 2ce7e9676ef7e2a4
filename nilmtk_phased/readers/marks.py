"""Reads a file of marked activations for `fit --marks`, however it was saved."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.layouts.base import Header, zone_in
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.dates import (
    CLOCK_ONLY,
    DAY,
    Stamps,
    dated_rows,
    find_order,
    read_stamps,
    with_days,
)
from nilmtk_phased.readers.text.headers import NoHeaderError
from nilmtk_phased.readers.text.tables import Batch, open_table, select_rows
from nilmtk_phased.readers.times import TIME_WORDS
from nilmtk_phased.readers.units import as_typed

# The likeliest first.
SPELLINGS = {
    "appliance": ("appliance", "gerät", "device", "what", "label", "name", "subject", "title"),
    "start": ("start", "begin", "beginn", "started", "from", "von"),
    "end": ("end", "ende", "ended", "stop", "finish", "until", "to", "bis"),
}
DAYS = ("date", "day", "datum")
SHAPE = "It needs a line appliance,start,end and rows like oven,2025-01-15 18:05,2025-01-15 19:10."


class NoMarksError(PhasedError):
    """A file of marks has no row."""


def read_marks(
    path: Path | None, options: ReadOptions, zone: str | None, typed: Sequence[str] = ()
) -> pd.DataFrame:
    """Read a marks file, and marks `typed` as NAME,START,END.

    `zone` is that of the times which name none, if it is known.
    """
    if path and not path.is_file():
        raise PhasedError(f"The marks file {path} does not exist. Check the path.")
    with unpacked([path] if path else []) as files, TemporaryDirectory() as scratch:
        files += [_as_file(typed, Path(scratch) / "marks.csv")] if typed else []
        tables = [table for file in files for table in _read(file, options, zone)]
    if not tables:
        raise NoMarksError(f"{path or '--mark'} holds no marks. {SHAPE}")
    marks = pd.concat(tables, ignore_index=True)
    # "Oven" and "oven" are one appliance, spelt as it first was.
    marks["appliance"] = marks.groupby(marks["appliance"].str.casefold())["appliance"].transform(
        "first"
    )
    return marks


def _as_file(typed: Sequence[str], path: Path) -> ExportFile:
    """Write typed marks as a file, so that they are read by the same rules."""
    rows = [text.rsplit(",", 2) for text in typed]
    if any(len(row) < 3 for row in rows):
        raise PhasedError(
            "Write --mark as NAME,START,END: 'oven,2025-01-15 18:05,2025-01-15 19:10'."
        )
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([list(SPELLINGS), *rows])
    return ExportFile(path, PurePath("--mark"))


@dataclass(frozen=True)
class _Columns:
    """Which columns of a marks file hold what.

    A start or an end may have its day in a column of its own, and an end may have none.
    """

    name: int
    start: int
    end: int
    start_day: int | None
    end_day: int | None

    @classmethod
    def of(cls, header: Header) -> "_Columns":
        words = [set(words_of(cell)) for cell in header.cells]
        name, starts, ends = (_called(words, key, header.file) for key in SPELLINGS)
        start, start_day = _clock_and_day(starts, words)
        end, end_day = _clock_and_day(ends, words)
        days = [words.index({word}) for word in DAYS if {word} in words]
        return cls(
            name[0], start, end, next(iter(start_day + days), None), next(iter(end_day), None)
        )

    def times(self, batch: Batch) -> tuple[pa.Array, pa.Array]:
        cells = batch.columns
        starts = batch.times([n for n in (self.start_day, self.start) if n is not None])
        return starts, with_days(
            cells[self.end], starts if self.end_day is None else cells[self.end_day]
        )

    def ends_lack_their_day(self, batch: Batch) -> Array:
        bare = pc.match_substring_regex(batch.columns[self.end].cast(pa.string()), CLOCK_ONLY)
        return bare.to_numpy(zero_copy_only=False) & (self.end_day is None)


def _called(words: list[set[str]], key: str, file: ExportFile) -> list[int]:
    """List the columns that may hold `key`, those with no other word in their name first."""
    known = {*SPELLINGS[key], *DAYS, *TIME_WORDS}
    found = [n for word in SPELLINGS[key] for n, of_column in enumerate(words) if word in of_column]
    if not found:
        raise PhasedError(f"{file} has no column {key!r}. {SHAPE}")
    return sorted(found, key=lambda n: not words[n] <= known)


def _clock_and_day(columns: list[int], words: list[set[str]]) -> tuple[int, list[int]]:
    days = [n for n in columns if words[n].intersection(DAYS)]
    plain = [n for n in columns if len(words[n]) == 1 or words[n] & TIME_WORDS]
    clocks = [n for n in (plain if days else columns) if n not in days]
    return (clocks[0], days) if clocks else (days[0], [])


def _read(file: ExportFile, options: ReadOptions, zone: str | None) -> list[pd.DataFrame]:
    try:
        table = open_table(file, options.encoding)
    except NoHeaderError:
        return []
    header = Header(file, table.header, table.rows)
    columns = _Columns.of(header)
    name, zone = columns.name, zone_in(header, columns.start) or zone
    wanted = sorted(set(vars(columns).values()) - {None})
    batches = [_filled(batch, columns.start, columns.end) for batch in table.batches(wanted)]
    limits.check(sum(len(b.columns[name]) for b in batches), limits.MARKS, "marks", "Give fewer.")

    @cache
    def order() -> str:
        written = ((cells, batch.place) for batch in batches for cells in columns.times(batch))
        return options.date_order or find_order(written, None)

    tables = []
    for batch in (batch for batch in batches if len(batch.columns[name])):
        first, last = (read_stamps(cells, batch.place, order) for cells in columns.times(batch))
        if not np.any(np.append(first.values, last.values) % DAY):
            raise PhasedError(f"{file} gives days but no times of day. {SHAPE}")
        starts = _instants(first, batch, zone, earlier=True)
        overnight = columns.ends_lack_their_day(batch) & (
            _instants(last, batch, zone, False) < starts
        )
        ends = _instants(Stamps(last.values + DAY * overnight, last.absolute), batch, zone, False)
        names = [as_typed(cell or "") for cell in batch.columns[name].cast(pa.string()).to_pylist()]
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


def _instants(stamps: Stamps, batch: Batch, zone: str | None, earlier: bool) -> Array:
    """Give times in UTC. In an hour that comes twice, a mark is as wide as it could be."""
    if stamps.absolute.all():
        return stamps.values
    if zone is None:
        raise PhasedError(
            f"{batch.place(int(stamps.absolute.argmin()))} has no time zone, and the readings name "
            "none to take. Give the marks' zone with --timezone."
        )
    summer = np.full(len(stamps.values), earlier)
    local = pd.DatetimeIndex(stamps.values).tz_localize(zone, summer, nonexistent="shift_forward")
    return np.where(stamps.absolute, stamps.values, local.to_numpy("int64"))


def _refuse(batch: Batch, faulty: Array, fault: str) -> None:
    if faulty.any():
        raise PhasedError(
            f"{batch.place(int(faulty.argmax()))}: the mark {fault}. Correct or remove it."
        )
