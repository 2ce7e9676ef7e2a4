"""Readings parked in a temporary file, to be read back in order of time."""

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
IN_MEMORY_BYTES = 1 << 20
# Rows of each run that are kept in memory, for a look at a long track that does not read it.
OVERVIEW_ROWS = 256


@dataclass(frozen=True)
class Run:
    """Rows sorted by time, at `offset` bytes."""

    offset: int
    rows: int
    first: int
    last: int
    overview: Array = field(compare=False)


class Spool:
    """A temporary file of rows. It has no name, so it vanishes even if the process is killed."""

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, _discard, self.file)

    def write(self, times: Array, values: Array) -> Run:
        rows = np.empty(len(times), ROW)
        rows["time"], rows["value"] = _in_order(times, values)
        offset = self.file.seek(0, 2)
        self.file.write(rows.tobytes())
        overview = rows[:: -(-len(rows) // OVERVIEW_ROWS)].copy()
        return Run(offset, len(rows), int(rows["time"][0]), int(rows["time"][-1]), overview)

    def read(self, run: Run, start: int, stop: int) -> Array:
        self.file.seek(run.offset + start * ROW.itemsize)
        return np.frombuffer(self.file.read((stop - start) * ROW.itemsize), ROW)

    def time_at(self, run: Run, row: int) -> int:
        return int(self.read(run, row, row + 1)["time"][0])

    def rows_before(self, run: Run, time: int) -> int:
        if time <= run.first or time > run.last:
            return 0 if time <= run.first else run.rows
        return bisect_left(range(run.rows), time, key=lambda row: self.time_at(run, row))


def _in_order(times: Array, values: Array) -> tuple[Array, Array]:
    if (times[1:] >= times[:-1]).all():
        return times, values
    order = np.argsort(times, kind="stable")
    return times[order], values[order]


def _discard(file: IO[bytes]) -> None:
    """Close a spool's file, even on a full disk, where flushing it fails again."""
    with suppress(OSError):
        file.close()


class SpooledTrack:
    """One channel's rows from any number of batches and files."""

    def __init__(self, spool: Spool) -> None:
        self.spool = spool
        self.runs: list[Run] = []
        self.known = 0

    def add(self, times: Array, values: Array) -> None:
        if len(times):
            self.runs.append(self.spool.write(times, values))
            self.known += int(np.isfinite(values).sum())

    def between(self, start: int, stop: int) -> tuple[Array, Array]:
        spool, parts = self.spool, [np.empty(0, ROW)]
        for run in self.runs:
            if run.first < stop and run.last >= start:
                parts.append(spool.read(run, *(spool.rows_before(run, t) for t in (start, stop))))
        return _in_order(
            *(np.concatenate([part[name] for part in parts]) for name in ("time", "value"))
        )

    def around(self, time: int) -> tuple[int | None, int | None]:
        before, after = [], []
        for run in self.runs:
            row = self.spool.rows_before(run, time)
            if row > 0:
                before.append(run.last if row == run.rows else self.spool.time_at(run, row - 1))
            if row < run.rows:
                after.append(run.first if row == 0 else self.spool.time_at(run, row))
        return max(before, default=None), min(after, default=None)

    @property
    def first(self) -> int:
        return min(run.first for run in self.runs)

    @property
    def last(self) -> int:
        return max(run.last for run in self.runs)

    def overview(self) -> tuple[Array, Array]:
        """Give every row of a short track, and rows from all over a long one."""
        if sum(run.rows for run in self.runs) <= OVERVIEW_ROWS**2:
            return self.between(-NEVER, NEVER)
        rows = np.concatenate([run.overview for run in self.runs])
        return _in_order(rows["time"], rows["value"])

    def extend(self, track: "SpooledTrack") -> None:
        self.runs += track.runs
        self.known += track.known

    def pieces(
        self, rows: int, start: int = -NEVER, stop: int = NEVER
    ) -> Iterator[tuple[Array, Array]]:
        """The rows from `start` to before `stop`, in order, about `rows` or more at a time."""
        return (self.between(*span) for span in self.spans(rows, start, stop))

    def spans(self, rows: int, start: int = -NEVER, stop: int = NEVER) -> Iterator[tuple[int, int]]:
        """The start and the stop of each of `pieces`."""
        while (begin := self.around(start)[1]) is not None and begin < stop:
            ahead = sorted((run for run in self.runs if run.last >= begin), key=lambda r: r.last)
            enough = int(np.searchsorted(np.cumsum([run.rows for run in ahead]), rows))
            start = min(ahead[min(enough, len(ahead) - 1)].last + 1, stop)
            yield begin, start
