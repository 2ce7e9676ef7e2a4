"""Parks readings in a temporary file, to be read back in order of time. It bounds the memory.

Files are parsed in batches, which may come in any order. Each batch of one channel is sorted and
written to the `Spool` as a `Run`. A `SpooledTrack` merges a channel's runs as they are read. All
times are nanoseconds since 1970.
"""

import math
import os
import tempfile
import weakref
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.channels import NEVER

ROW = np.dtype([("time", np.int64), ("value", np.float64)])
# A spool stays in memory until it is larger than this.
IN_MEMORY_BYTES = 1 << 20
# Rows of each run that are kept in memory, for a look at a long track that does not read it.
OVERVIEW_ROWS = 256


@dataclass(frozen=True)
class Run:
    """Rows that lie together in a spool, sorted by time.

    Attributes
    ----------
    offset : int
        Where they start in the file, in bytes.
    rows : int
        How many they are, which is at least one.
    first, last : int
        The times of the first and the last.
    overview : numpy.ndarray
        Up to `OVERVIEW_ROWS` of them, evenly spread, with the dtype `ROW`.
    """

    offset: int
    rows: int
    first: int
    last: int
    overview: Array = field(compare=False)


class Spool:
    """A temporary file of runs. It has no name, so it vanishes even if the process is killed."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, _close_quietly, self.file)

    def write(self, times: Array, values: Array) -> Run:
        """Sort one or more rows by time, and append them to the file as a run."""
        rows = np.empty(len(times), ROW)
        rows["time"], rows["value"] = _sorted_by_time(times, values)
        offset = self.file.seek(0, os.SEEK_END)
        self.file.write(rows.tobytes())
        stride = math.ceil(len(rows) / OVERVIEW_ROWS)
        return Run(
            offset=offset,
            rows=len(rows),
            first=int(rows["time"][0]),
            last=int(rows["time"][-1]),
            overview=rows[::stride].copy(),
        )

    def read(self, run: Run, start: int, stop: int) -> Array:
        """Read a run's rows, from the row number `start` to before `stop`, with the dtype `ROW`."""
        self.file.seek(run.offset + start * ROW.itemsize)
        return np.frombuffer(self.file.read((stop - start) * ROW.itemsize), ROW)

    def time_at(self, run: Run, row: int) -> int:
        """Give the time of one row of a run. Those of its ends need no reading."""
        if row == 0:
            return run.first
        if row == run.rows - 1:
            return run.last
        return int(self.read(run, row, row + 1)["time"][0])

    def rows_before(self, run: Run, time: int) -> int:
        """Count a run's rows that are earlier than `time`, by binary search."""
        if time <= run.first:
            return 0
        if time > run.last:
            return run.rows
        return bisect_left(range(run.rows), time, key=lambda row: self.time_at(run, row))


class SpooledTrack:
    """One channel's rows from any number of batches and files. It is a `channels.Track`.

    Attributes
    ----------
    spool : Spool
        Where its rows are.
    runs : list of Run
        Its rows, in the order that they were added. Their times may overlap.
    known : int
        How many of its rows have a value that is not NaN.
    """

    def __init__(self, spool: Spool) -> None:
        self.spool = spool
        self.runs: list[Run] = []
        self.known = 0

    @property
    def first(self) -> int:
        """The earliest time. There must be a row."""
        return min(run.first for run in self.runs)

    @property
    def last(self) -> int:
        """The latest time. There must be a row."""
        return max(run.last for run in self.runs)

    def add(self, times: Array, values: Array) -> None:
        """Add a batch of rows, in any order."""
        if len(times):
            self.runs.append(self.spool.write(times, values))
            self.known += int(np.isfinite(values).sum())

    def extend(self, track: "SpooledTrack") -> None:
        """Add all rows of another track of the same spool."""
        self.runs += track.runs
        self.known += track.known

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        """Read the times and the values from `start` to before `stop`, in order of time."""
        parts = [np.empty(0, ROW)]
        for run in self.runs:
            if run.first < stop and run.last >= start:
                start_row = self.spool.rows_before(run, start)
                stop_row = self.spool.rows_before(run, stop)
                parts.append(self.spool.read(run, start_row, stop_row))
        times = np.concatenate([part["time"] for part in parts])
        values = np.concatenate([part["value"] for part in parts])
        return _sorted_by_time(times, values)

    def around(self, time: int) -> tuple[int | None, int | None]:
        """Find the last time before `time`, and the first at or after it. None for no such row."""
        earlier_times = []
        later_times = []
        for run in self.runs:
            row = self.spool.rows_before(run, time)
            if row > 0:
                earlier_times.append(self.spool.time_at(run, row - 1))
            if row < run.rows:
                later_times.append(self.spool.time_at(run, row))
        return max(earlier_times, default=None), min(later_times, default=None)

    def overview(self) -> tuple[Array, Array]:
        """Give the times and values of every row of a short track, or from all over a long one."""
        if sum(run.rows for run in self.runs) <= OVERVIEW_ROWS**2:
            return self.between(-NEVER, NEVER)
        rows = np.concatenate([run.overview for run in self.runs])
        return _sorted_by_time(rows["time"], rows["value"])

    def pieces(
        self, rows: int, start: int = -NEVER, stop: int = NEVER
    ) -> Iterator[tuple[Array, Array]]:
        """Read the times and values from `start` to before `stop`, about `rows` or more at once."""
        for piece_start, piece_stop in self.spans(rows, start, stop):
            yield self.between(piece_start, piece_stop)

    def spans(self, rows: int, start: int = -NEVER, stop: int = NEVER) -> Iterator[tuple[int, int]]:
        """Yield the start and the stop of each of `pieces`. A piece ends where some run does."""
        while True:
            _, piece_start = self.around(start)
            if piece_start is None or piece_start >= stop:
                return
            unfinished = [run for run in self.runs if run.last >= piece_start]
            unfinished.sort(key=lambda run: run.last)
            running_rows = np.cumsum([run.rows for run in unfinished])
            last_needed = min(int(np.searchsorted(running_rows, rows)), len(unfinished) - 1)
            piece_stop = min(unfinished[last_needed].last + 1, stop)
            yield piece_start, piece_stop
            start = piece_stop


def _sorted_by_time(times: Array, values: Array) -> tuple[Array, Array]:
    if (times[1:] >= times[:-1]).all():
        return times, values
    order = np.argsort(times, kind="stable")
    return times[order], values[order]


def _close_quietly(file: IO[bytes]) -> None:
    """Close a spool's file, even on a full disk, where flushing it fails again."""
    with suppress(OSError):
        file.close()
