"""Gathers all that a report shows, block by block, in memory that does not grow with the rows."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.types.spanning import spanning_loads
from nilmtk_phased.front.report.cards import ActivationDrawing, drawn_activations, running_time
from nilmtk_phased.front.report.costs import Costs
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.model.inputs.timeline import SECOND, Timeline, nanoseconds
from nilmtk_phased.model.metrics import Scorer, local_days

# Values in the page's time series. This keeps a year's page under 10 MB.
PAGE_VALUES = 600_000
QUIET_SHARE = 0.06
# Columns that are priced beside the appliances. No name holds a line break.
USED, NET, ONE_WATT = "\nused", "\nnet", "\none watt"
BUCKET_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, 86_400)


class RunningTotals:
    """The sums behind a report, in the column groups "mains", "estimate" and "truth"."""

    def __init__(
        self,
        period: float,
        seconds: float,
        n_series: int,
        loads: pd.DataFrame,
        tariff: Tariff | None,
        metered: bool,
    ) -> None:
        self.period, self.loads = period, loads
        self.metered = metered  # the truth is among the estimates, so there is nothing to score
        self.costs = Costs(tariff, period) if tariff else None
        self.activations: dict[Hashable, list[ActivationDrawing]] = {}
        # From which millisecond of the wall clock on it is how many minutes ahead of UTC.
        self.offsets: list[tuple[int, int]] = []
        self._running: list[pd.DataFrame] = []
        self._hourly: list[pd.DataFrame] = []
        wanted = max(period, seconds * n_series / PAGE_VALUES)
        longer = [size for size in BUCKET_SECONDS if size >= wanted]
        self.bucket = period if wanted == period else min(longer, default=wanted // 86_400 * 86_400)
        self.scorer, self.days = Scorer(), 0.0
        self._sums: list[pd.DataFrame] = []
        self._counts: list[pd.DataFrame] = []
        self._daily: list[pd.DataFrame] = []
        self._rows: list[pd.Series] = []
        self._floors: list[pd.Series] = []
        self.used_kwh = self.spanning_kwh = 0.0  # with any estimated generation added back

    def add(
        self,
        mains: pd.DataFrame,
        truth: pd.DataFrame,
        estimates: pd.DataFrame,
        generated_watts: Array | float,
    ) -> None:
        """Add a block. `generated_watts` of generation and battery are in its mains already."""
        if not self.metered:
            self.scorer.add(truth, estimates, mains)
        # Where a phase is missing, the estimates are only a guess, and must not count as energy.
        read = mains.notna().all(axis=1).to_numpy()
        groups = {"mains": mains, "estimate": estimates, "truth": truth}
        table = pd.concat({key: frame for key, frame in groups.items() if frame.shape[1]}, axis=1)[
            read
        ]
        self.zone, self.days = mains.index.tz, self.days + len(table) * self.period / 86_400
        # Plots have no time zones, so they are drawn by the wall clock, as the cards are.
        wall, offsets = nanoseconds(table.index.tz_localize(None)), self.offsets
        minutes = (wall - nanoseconds(table.index)) // (60 * SECOND)
        for row in np.flatnonzero(np.diff(minutes, prepend=offsets[-1][1] if offsets else np.inf)):
            offsets.append((int(wall[row] // 10**6), int(minutes[row])))
        buckets = table.groupby(wall // round(self.bucket * SECOND))
        self._sums.append(buckets.sum())
        self._counts.append(buckets.count())
        kwh = table.groupby(local_days(table.index)).sum(min_count=1) * self.period / 3.6e6
        self._daily.append(kwh)
        self._rows.append(local_days(table.index).value_counts())
        self._hourly.append(estimates[read].groupby(table.index.hour).sum() * self.period / 3.6e6)
        self._running.append(running_time(self.loads, estimates[read], self.period))
        unseen = self.loads[[not self.activations.get(name) for name in self.loads.index]]
        self.activations |= drawn_activations(unseen, mains, estimates, self.period)
        used = self._measure(mains, estimates)
        if self.costs:
            bought = np.maximum(mains.sum(axis=1) - generated_watts, 0)
            own_share = (1 - bought / used.clip(lower=1)).clip(0, 1).to_numpy()
            totals = {USED: used, NET: mains.sum(axis=1), ONE_WATT: 1.0}
            self.costs.add(estimates.assign(**totals)[read], own_share[read])

    def hourly_kwh(self) -> pd.DataFrame:
        """Give each appliance's kWh by the hour of the day."""
        return pd.concat(self._hourly).groupby(level=0).sum()

    def running(self) -> pd.DataFrame:
        """Give each load's `activations`, and the `minutes` that they last in all."""
        return pd.concat(self._running).groupby(level=0).sum()

    def always_on_watts(self) -> pd.Series:
        """Give what is unexplained in each day's quietest rows."""
        return pd.concat(self._floors).groupby(level=0).min().clip(lower=0)

    def daily_shares(self) -> pd.Series:
        """Give the share of each day that was read."""
        return pd.concat(self._rows).groupby(level=0).sum() * self.period / 86_400

    def metered_shares(self) -> pd.Series:
        """Give the share of the rows in which each metered appliance has a reading."""
        counts = pd.concat(self._counts).sum()
        return counts["truth"] / counts["mains"].iloc[0] if "truth" in counts else pd.Series()

    def _measure(self, mains: pd.DataFrame, estimates: pd.DataFrame) -> pd.Series:
        """Note a block's floor and its energy, and return the watts that the home used."""
        line = Timeline.of(nanoseconds(mains.index), self.period)
        measured = line.gather(mains.to_numpy(float))
        loads = ResidualMains.of(measured, self.period, line.ticks(self.period)).mains.loads
        total = pd.Series(line.spread(loads).sum(axis=1, dtype=float), mains.index)
        # The rest's own lowest rows would be those where an estimate claims too much.
        lowest = total.groupby(local_days(total.index)).transform("quantile", QUIET_SHARE)
        unexplained = (total - estimates.sum(axis=1))[total <= lowest]
        self._floors.append(unexplained.groupby(local_days(unexplained.index)).median())
        self.used_kwh += total.sum() * self.period / 3.6e6
        self.spanning_kwh += (
            spanning_loads(loads, self.period).sum(dtype=float) * self.period / 3.6e6
        )
        return total

    def watts(self) -> pd.DataFrame:
        """Mean watts per bucket, evenly spaced on the wall clock, with NaN in the gaps."""
        sums, counts = (pd.concat(p).groupby(level=0).sum() for p in (self._sums, self._counts))
        means = sums / counts.where(counts > 0)
        means = means.reindex(np.arange(means.index.min(), means.index.max() + 1))
        return means.set_axis(pd.DatetimeIndex(means.index * round(self.bucket * SECOND)))

    def daily_kwh(self) -> pd.DataFrame:
        return pd.concat(self._daily).groupby(level=0).sum(min_count=1)
