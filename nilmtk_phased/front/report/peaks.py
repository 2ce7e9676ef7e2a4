"""Finds each day's highest quarter hour, on the home's supply and on each phase."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.report.sums import DAY_SECONDS, joined, run_starts
from nilmtk_phased.model.inputs.timeline import SECOND

QUARTER_HOUR_SECONDS = 900
# The share of a quarter hour that must have been read. A lone minute would pass for a peak.
LEAST_READ_SHARE = 2 / 3


@dataclass(frozen=True)
class DailyPeaks:
    """The highest quarter hour of each day on one supply. NaN where a day has no whole one.

    Attributes
    ----------
    starts : numpy.ndarray
        (D,) when each began, in minutes from midnight on the wall clock.
    watts : numpy.ndarray
        (D,) the supply's mean power then.
    appliances : numpy.ndarray
        (D, A) each appliance's mean watts then, on all of its phases.
    used : numpy.ndarray
        (D,) the mean watts that the whole home used then, with any of its own power.
    """

    starts: Array
    watts: Array
    appliances: Array
    used: Array


class QuarterHours:
    """Mean watts in each quarter hour of the clock, gathered block by block.

    Parameters
    ----------
    period : float
        Seconds between rows. Rows that are further apart than a quarter hour stand for themselves.
    """

    def __init__(self, period: float) -> None:
        self.seconds = max(QUARTER_HOUR_SECONDS, period)
        self._least_rows = max(int(LEAST_READ_SHARE * self.seconds / period), 1)
        self._sums: list[pd.DataFrame] = []
        self._wall_clock: list[pd.Series] = []

    def add(self, instants: Array, wall_clock: Array, groups: dict[str, Array]) -> None:
        """Add T rows.

        Parameters
        ----------
        instants, wall_clock : numpy.ndarray
            (T,) nanoseconds in UTC, and on the wall clock. The first keep apart the two hours that
            read the same when the clocks go back.
        groups : dict of numpy.ndarray
            Watts: "supplies" (T, S), "appliances" (T, A) and "used" (T, 1).
        """
        step = round(self.seconds * SECOND)
        quarters = instants // step
        starts = run_starts(quarters)
        sums = {
            name: pd.DataFrame(np.add.reduceat(watts, starts, dtype=float), quarters[starts])
            for name, watts in groups.items()
        }
        sums["rows"] = pd.DataFrame(np.diff(starts, append=len(quarters)), quarters[starts])
        self._sums.append(pd.concat(sums, axis=1))
        begins = wall_clock[starts] - instants[starts] % step
        self._wall_clock.append(pd.Series(begins, quarters[starts]))

    def daily_peaks(self, days: pd.DatetimeIndex) -> list[DailyPeaks]:
        """Find the peaks of each of the S supplies on these days."""
        sums = joined(self._sums)
        rows = sums["rows"][0]
        means = sums.div(rows, axis=0)[rows >= self._least_rows]
        wall_clock = pd.concat(self._wall_clock).groupby(level=0).first()[means.index]
        minutes = wall_clock % (DAY_SECONDS * SECOND) // (60 * SECOND)
        dates = pd.DatetimeIndex(wall_clock).normalize()
        peaks = []
        for _, watts in means["supplies"].items():
            highest = watts.groupby(dates).idxmax().reindex(days).to_numpy()
            then = means.reindex(highest)
            peak = DailyPeaks(
                starts=minutes.reindex(highest).to_numpy(float),
                watts=watts.reindex(highest).to_numpy(),
                appliances=then["appliances"].to_numpy(),
                used=then["used"][0].to_numpy(),
            )
            peaks.append(peak)
        return peaks
