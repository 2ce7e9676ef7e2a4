"""Packs watts day by day for the page's timeline. `assets/traces.js` unpacks them."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.front.report.sums import DAY_SECONDS
from nilmtk_phased.front.report.totals import Block, BucketSums
from nilmtk_phased.model.inputs.timeline import SECOND, nanoseconds

# Stands for a gap among whole watts.
NO_READING = -(2**31)
# A day of closer readings than this would be more than a screen can show, even zoomed in.
FINEST_SECONDS = 10


@dataclass(frozen=True)
class DayTrace:
    """The watts of one day.

    Attributes
    ----------
    start, step : float
        The first row's time on the wall clock, and the time between rows, in milliseconds.
    watts : bytes
        Deflated little-endian int32 of shape (columns, rows). The lowest bytes of all values come
        first, then their second bytes and so on, which deflates to half the size.
    """

    start: float
    step: float
    watts: bytes


@dataclass(frozen=True)
class Traces:
    """Some days, by their ISO dates. Each column is a group of `Block.table`, and a name."""

    columns: list[tuple[str, str]]
    days: dict[str, DayTrace]

    @classmethod
    def of(cls, sums: BucketSums) -> "Traces":
        """Pack the mean watts of all buckets."""
        means = sums.means()
        times = nanoseconds(means.index)
        watts = np.nan_to_num(means.to_numpy().round(), nan=NO_READING).astype("<i4")
        dates, starts = np.unique(times // (DAY_SECONDS * SECOND), return_index=True)
        days = {}
        for date, start, rows in zip(dates, starts, np.split(watts, starts[1:]), strict=True):
            if (rows == NO_READING).all():
                continue
            planes = np.ascontiguousarray(rows.T).view(np.uint8).reshape(-1, 4).T
            packed = zlib.compress(planes.tobytes(), 3)
            key = pd.Timestamp(date, unit="D").date().isoformat()
            days[key] = DayTrace(int(times[start]) / 1e6, 1000 * sums.seconds, packed)
        return cls(list(means.columns), days)

    @classmethod
    def of_block(cls, block: Block, period: float) -> "Traces":
        """Pack rows that are `period` seconds apart, about as finely as they were read."""
        table = block.table()
        if table.empty:
            return cls([], {})
        sums = BucketSums(max(period, FINEST_SECONDS))
        sums.add(table)
        return cls.of(sums)
