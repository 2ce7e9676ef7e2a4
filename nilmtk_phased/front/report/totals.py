"""Gathers all that a report shows, block by block, in memory that does not grow with the rows."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.types.spanning import spanning_loads
from nilmtk_phased.front.report.cards import Activations
from nilmtk_phased.front.report.costs import Costs
from nilmtk_phased.front.report.sums import joined, run_starts, run_sums
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.model.inputs.timeline import SECOND, Timeline, nanoseconds
from nilmtk_phased.model.metrics import Scorer

# Values in the page's time series. This keeps a year's page under 10 MB.
PAGE_VALUES = 600_000
QUIET_SHARE = 0.06
# Columns that are priced beside the appliances. No name holds a line break.
USED, NET, ONE_WATT = "\nused", "\nnet", "\none watt"
BUCKET_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400)


@dataclass(frozen=True)
class Block:
    """Some rows of a report, in watts."""

    mains: pd.DataFrame  # with any measured generation and battery added back
    truth: pd.DataFrame
    estimates: pd.DataFrame
    used: Array  # by the whole home, with any estimated generation added back too
    generated: Array | float = 0.0  # what was measured and added back
    spanning: float = 0.0  # kWh of large loads on several phases, where that was looked for

    @classmethod
    def measured(
        cls,
        mains: pd.DataFrame,
        truth: pd.DataFrame,
        estimates: pd.DataFrame,
        period: float,
        generated: Array | float = 0.0,
    ) -> "Block":
        """Make a block, working out from its mains what the home used."""
        line = Timeline.of(nanoseconds(mains.index), period)
        even = line.gather(mains.to_numpy(float))
        loads = ResidualMains.of(even, period, line.ticks(period)).mains.loads
        spanning = spanning_loads(loads, period).sum(dtype=float) * period / 3.6e6
        used = line.spread(loads).sum(axis=1, dtype=float)
        return cls(mains, truth, estimates, used, generated, spanning)


class RunningTotals:
    """The sums behind a report, in the column groups "mains", "estimate" and "truth"."""

    def __init__(
        self,
        period: float,
        seconds: float,
        n_series: int,
        activations: dict[Hashable, Activations],
        tariff: Tariff | None,
        metered: bool,
    ) -> None:
        self.period, self.activations = period, activations
        self.metered = metered  # the truth is among the estimates, so there is nothing to score
        self.costs = Costs(tariff, period) if tariff else None
        # From which millisecond of the wall clock on it is how many minutes ahead of UTC.
        self.offsets: list[tuple[int, int]] = []
        wanted = max(period, seconds * n_series / PAGE_VALUES)
        longer = [size for size in BUCKET_SECONDS if size >= wanted]
        self.bucket = period if wanted == period else min(longer, default=wanted // 86_400 * 86_400)
        self.scorer, self.days = Scorer(), 0.0
        # Of each column, the sums of its watts and of its rows with a reading.
        self._by_bucket: tuple[list[pd.DataFrame], list[pd.DataFrame]] = [], []
        self._by_hour: tuple[list[pd.DataFrame], list[pd.DataFrame]] = [], []
        self._floors: list[pd.Series] = []
        self._used: list[pd.DataFrame] = []
        self.used_kwh = self.spanning_kwh = 0.0  # with any estimated generation added back

    def add(self, block: Block) -> None:
        mains, estimates = block.mains, block.estimates
        self.zone = mains.index.tz
        if not self.metered:
            self.scorer.add(block.truth, estimates, mains)
        # Where a phase is missing, the estimates are only a guess, and must not count as energy.
        read = mains.notna().all(axis=1).to_numpy()
        rows = slice(None) if read.all() else read
        groups = {"mains": mains, "estimate": estimates, "truth": block.truth}
        table = pd.concat({key: frame for key, frame in groups.items() if frame.shape[1]}, axis=1)
        table = table.iloc[rows]
        # Plots have no time zones, so they are drawn by the wall clock, as the cards are.
        wall, watts = nanoseconds(table.index.tz_localize(None)), table.to_numpy(float)
        known = np.isfinite(watts)
        watts = watts if known.all() else np.where(known, watts, 0)
        for parts, seconds in ((self._by_bucket, self.bucket), (self._by_hour, 3600)):
            keys = wall // round(seconds * SECOND)
            parts[0].append(run_sums(watts, keys, table.columns))
            parts[1].append(run_sums(known, keys, table.columns))
        self._note_offsets(wall, nanoseconds(table.index))
        for name, activations in self.activations.items():
            activations.add(np.where(read, estimates[name].to_numpy(), 0), mains)
        days, used = (wall // (86_400 * SECOND)).astype("datetime64[D]"), block.used[rows]
        self._floors.append(_floors(used, estimates.to_numpy().sum(axis=1)[rows], days))
        self._used.append(run_sums(used[:, None], days, pd.Index([USED])))
        self.days += len(table) * self.period / 86_400
        self.used_kwh += used.sum() * self.period / 3.6e6
        self.spanning_kwh += block.spanning
        if self.costs:
            net = mains.to_numpy(float).sum(axis=1)
            priced = estimates.iloc[rows].assign(**{USED: used, NET: net[rows], ONE_WATT: 1.0})
            self.costs.add(priced, days, used, (net - block.generated)[rows])

    def hourly_kwh(self) -> pd.DataFrame:
        """Give each column's kWh by the hour of the day."""
        hours = joined(self._by_hour[0])
        return hours.groupby(hours.index % 24).sum() * self.period / 3.6e6

    def always_on_watts(self) -> pd.Series:
        """Give what is unexplained in each day's quietest rows."""
        return pd.concat(self._floors).groupby(level=0).min().clip(lower=0)

    def daily_shares(self) -> pd.DataFrame:
        """Give the share of each day in which each column was read."""
        return _by_day(self._by_hour[1]) * self.period / 86_400

    def daily_kwh(self) -> pd.DataFrame:
        return _by_day(self._by_hour[0]).where(self.daily_shares() > 0) * self.period / 3.6e6

    def daily_used_kwh(self) -> pd.Series:
        return joined(self._used)[USED] * self.period / 3.6e6

    def watts(self) -> pd.DataFrame:
        """Mean watts per bucket, evenly spaced on the wall clock, with NaN in the gaps."""
        sums, counts = map(joined, self._by_bucket)
        means = sums / counts.where(counts > 0)
        means = means.reindex(np.arange(means.index.min(), means.index.max() + 1))
        return means.set_axis(pd.DatetimeIndex(means.index * round(self.bucket * SECOND)))

    def _note_offsets(self, wall: Array, instants: Array) -> None:
        minutes, offsets = (wall - instants) // (60 * SECOND), self.offsets
        for row in np.flatnonzero(np.diff(minutes, prepend=offsets[-1][1] if offsets else np.inf)):
            offsets.append((int(wall[row] // 10**6), int(minutes[row])))


def _floors(used: Array, explained: Array, days: Array) -> pd.Series:
    """Give the median of what is unexplained in the rows in which each day used least.

    The rest's own lowest rows would be those where an estimate claims too much.
    """
    starts = run_starts(days)
    floors = []
    for start, stop in zip(starts, [*starts[1:], len(days)], strict=False):
        watts, count = used[start:stop], int(QUIET_SHARE * (stop - start - 1))
        quiet = watts <= np.partition(watts, count)[count]
        floors.append(np.median(watts[quiet] - explained[start:stop][quiet]))
    return pd.Series(floors, pd.DatetimeIndex(days[starts]), float)


def _by_day(hours: list[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(hours)
    days = table.groupby(table.index // 24).sum()
    return days.set_axis(pd.DatetimeIndex(days.index.to_numpy().astype("datetime64[D]")))
