"""Reads marks: the times at which an owner says that an appliance ran, however they were saved."""

import csv
from collections.abc import Callable, Sequence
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
from nilmtk_phased.errors import Blank, Choice, PhasedError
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

# The words that may head each column of a marks file, with the likeliest first.
SPELLINGS = {
    "appliance": ("appliance", "gerät", "device", "what", "label", "name", "subject", "title"),
    "start": ("start", "begin", "beginn", "started", "from", "von"),
    "end": ("end", "ende", "ended", "stop", "finish", "until", "to", "bis"),
}
DAY_WORDS = ("date", "day", "datum")
EXPECTED_FORM = (
    "It needs a line appliance,start,end and rows like oven,2025-01-15 18:05,2025-01-15 19:10."
)


class NoMarksError(PhasedError):
    """A file of marks has no row."""


def read_marks(
    path: Path | None, options: ReadOptions, zone: str | None, typed: Sequence[str] = ()
) -> pd.DataFrame:
    """Read marks from a file, from the command line, or from both.

    Parameters
    ----------
    path : pathlib.Path or None
        A table with an appliance, a start and an end in each row.
    options : ReadOptions
        Its ``encoding`` and ``date_order`` apply to the marks too.
    zone : str or None
        The zone of the times that name none, if it is known.
    typed : sequence of str, optional
        More marks, each as "NAME,START,END".

    Returns
    -------
    pandas.DataFrame
        A row for each mark, with its ``appliance``, and its ``start`` and ``end`` in UTC.

    Raises
    ------
    NoMarksError
        If there is no mark at all.
    """
    if path and not path.is_file():
        raise PhasedError(f"The marks file {path} does not exist. Check the path.")
    tables = []
    with unpacked([path] if path else []) as files, TemporaryDirectory() as scratch:
        if typed:
            files = [*files, _as_file(typed, Path(scratch) / "marks.csv")]
        for file in files:
            tables += _read_file(file, options, zone)
    if not tables:
        raise NoMarksError(f"{path or '--mark'} holds no marks. {EXPECTED_FORM}")
    marks = pd.concat(tables, ignore_index=True)
    # "Oven" and "oven" are one appliance, spelt as it first was.
    names = marks["appliance"]
    marks["appliance"] = names.groupby(names.str.casefold()).transform("first")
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

    A start or an end may have its day in a column of its own. An end with none takes its start's.
    """

    name: int
    start: int
    end: int
    start_day: int | None
    end_day: int | None

    @classmethod
    def of(cls, header: Header) -> "_Columns":
        """Find the columns by their names."""
        words = [set(words_of(cell)) for cell in header.cells]
        names = _columns_named("appliance", words, header.file)
        start, start_day = _clock_and_day(_columns_named("start", words, header.file), words)
        end, end_day = _clock_and_day(_columns_named("end", words, header.file), words)
        if start_day is None:
            just_days = [words.index({word}) for word in DAY_WORDS if {word} in words]
            start_day = just_days[0] if just_days else None
        return cls(names[0], start, end, start_day, end_day)

    @property
    def used(self) -> list[int]:
        """All of these columns, in order."""
        columns = {self.name, self.start, self.end, self.start_day, self.end_day}
        return sorted(column for column in columns if column is not None)

    def times(self, batch: Batch) -> tuple[pa.Array, pa.Array]:
        """Give the cells of the starts and of the ends, each joined with its day."""
        if self.start_day is None:
            starts = batch.times([self.start])
        else:
            starts = batch.times([self.start_day, self.start])
        end_days = starts if self.end_day is None else batch.columns[self.end_day]
        return starts, with_days(batch.columns[self.end], end_days)

    def ends_lack_their_day(self, batch: Batch) -> Array:
        """Make a mask of the rows whose end is only a time of day."""
        ends = batch.columns[self.end].cast(pa.string())
        is_clock = pc.match_substring_regex(ends, CLOCK_ONLY).to_numpy(zero_copy_only=False)
        return is_clock & (self.end_day is None)


def _columns_named(key: str, words: list[set[str]], file: ExportFile) -> list[int]:
    """List the columns that may hold `key`. Those with no other word in their name come first."""
    columns = []
    for spelling in SPELLINGS[key]:
        columns += [column for column in range(len(words)) if spelling in words[column]]
    if not columns:
        raise PhasedError(f"{file} has no column {key!r}. {EXPECTED_FORM}")
    related_words = {*SPELLINGS[key], *DAY_WORDS, *TIME_WORDS}
    return sorted(columns, key=lambda column: not words[column] <= related_words)


def _clock_and_day(columns: list[int], words: list[set[str]]) -> tuple[int, int | None]:
    """Choose a time's column, and any of its day, as from "Start date" and "Start time"."""
    days = [column for column in columns if words[column].intersection(DAY_WORDS)]
    if not days:
        return columns[0], None
    for column in columns:
        is_named_as_time = len(words[column]) == 1 or words[column] & TIME_WORDS
        if is_named_as_time and column not in days:
            return column, days[0]
    return days[0], None


def _read_file(file: ExportFile, options: ReadOptions, zone: str | None) -> list[pd.DataFrame]:
    """Read one file's marks, as a table for each batch that has any."""
    try:
        table = open_table(file, options.encoding)
    except NoHeaderError:
        return []
    header = Header(file, table.header, table.rows)
    columns = _Columns.of(header)
    zone = zone_in(header, columns.start) or zone
    batches = [_rows_with_marks(batch, columns) for batch in table.batches(columns.used)]
    batches = [batch for batch in batches if len(batch.columns[columns.name])]
    n_marks = sum(len(batch.columns[columns.name]) for batch in batches)
    limits.check(n_marks, limits.MARKS, "marks", "Give fewer.")

    @cache
    def date_order() -> str:
        times = ((cells, batch.place) for batch in batches for cells in columns.times(batch))
        return options.date_order or find_order(times, None)

    return [_read_batch(batch, columns, date_order, zone, file) for batch in batches]


def _rows_with_marks(batch: Batch, columns: _Columns) -> Batch:
    """Drop the rows with no time, and refuse one that has only a start or only an end."""
    has_start = dated_rows(batch.columns[columns.start])
    has_end = dated_rows(batch.columns[columns.end])
    _refuse(batch, has_start != has_end, "lacks its start or its end")
    return select_rows(batch, np.flatnonzero(has_start))


def _read_batch(
    batch: Batch,
    columns: _Columns,
    date_order: Callable[[], str],
    zone: str | None,
    file: ExportFile,
) -> pd.DataFrame:
    start_cells, end_cells = columns.times(batch)
    start_stamps = read_stamps(start_cells, batch.place, date_order)
    end_stamps = read_stamps(end_cells, batch.place, date_order)
    if not np.any(np.append(start_stamps.values, end_stamps.values) % DAY):
        raise PhasedError(f"{file} gives days but no times of day. {EXPECTED_FORM}")

    # In an hour that comes twice, a mark is taken to be as long as it could be.
    starts = _in_utc(start_stamps, batch, zone, earlier=True)
    same_day_ends = _in_utc(end_stamps, batch, zone, earlier=False)
    is_overnight = columns.ends_lack_their_day(batch) & (same_day_ends < starts)
    end_stamps = Stamps(end_stamps.values + DAY * is_overnight, end_stamps.absolute)
    ends = _in_utc(end_stamps, batch, zone, earlier=False)

    name_cells = batch.columns[columns.name].cast(pa.string()).to_pylist()
    names = [as_typed(cell or "") for cell in name_cells]
    is_too_long = ends - starts > limits.MARK_HOURS * DAY // 24
    _refuse(batch, np.array(names) == "", "names no appliance")
    _refuse(batch, ends < starts, "ends before it starts")
    _refuse(batch, is_too_long, f"lasts over {limits.MARK_HOURS} hours")
    return pd.DataFrame(
        {
            "appliance": names,
            "start": pd.to_datetime(starts, utc=True),
            "end": pd.to_datetime(ends, utc=True),
        }
    )


def _in_utc(stamps: Stamps, batch: Batch, zone: str | None, earlier: bool) -> Array:
    """Give nanoseconds in UTC. `earlier` says which is meant of a local time that comes twice."""
    if stamps.absolute.all():
        return stamps.values
    if zone is None:
        raise PhasedError(
            f"{batch.place(int(stamps.absolute.argmin()))} has no time zone, and the readings name "
            "none to take.",
            Choice(timezone=Blank("ZONE")),
        )
    is_summer_time = np.full(len(stamps.values), earlier)
    wall_times = pd.DatetimeIndex(stamps.values)
    local = wall_times.tz_localize(zone, is_summer_time, nonexistent="shift_forward")
    return np.where(stamps.absolute, stamps.values, local.to_numpy("int64"))


def _refuse(batch: Batch, is_faulty: Array, fault: str) -> None:
    """Raise an error about the first row that has this fault, if any has."""
    if is_faulty.any():
        raise PhasedError(
            f"{batch.place(int(is_faulty.argmax()))}: the mark {fault}. Correct or remove it."
        )
