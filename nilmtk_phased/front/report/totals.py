"""Gathers all that a report shows, block by block, so that the rows need not fit in memory."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.types.spanning import spanning_loads
from nilmtk_phased.front.report.always_on import always_on_by_day, floors_by_day
from nilmtk_phased.front.report.costs import Costs
from nilmtk_phased.front.report.peaks import QuarterHours
from nilmtk_phased.front.report.sums import DAY_SECONDS, JOULES_PER_KWH, joined, run_sums
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.front.report.uses import Uses
from nilmtk_phased.model.inputs.timeline import SECOND, Timeline, nanoseconds
from nilmtk_phased.model.metrics import Scorer

# The most values in the offline page's timeline. This keeps a year's page under 10 MB.
PAGE_VALUES = 2_000_000
# The seconds that watts may be averaged over, to keep within such a number.
BUCKET_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600, DAY_SECONDS)
# Columns that are priced beside the appliances. No appliance's name holds a line break.
USED = "\nused"
NET = "\nnet"
ONE_WATT = "\none watt"


@dataclass(frozen=True)
class Block:
    """T rows of a report, in watts.

    Attributes
    ----------
    mains : pandas.DataFrame
        Each phase, with any measured generation and battery added back.
    truth : pandas.DataFrame
        The appliances that have a meter of their own.
    estimates : pandas.DataFrame
        Every appliance.
    used : numpy.ndarray
        (T,) the whole home, with any estimated generation added back too.
    generated : numpy.ndarray or float
        (T,) the measured generation and battery that were added back.
    spanning : float
        The kWh of large loads on several phases, where those were looked for.
    """

    mains: pd.DataFrame
    truth: pd.DataFrame
    estimates: pd.DataFrame
    used: Array
    generated: Array | float = 0.0
    spanning: float = 0.0

    @classmethod
    def measured(
        cls,
        mains: pd.DataFrame,
        truth: pd.DataFrame,
        estimates: pd.DataFrame,
        period: float,
        generated: Array | float = 0.0,
    ) -> "Block":
        """Make a block of rows `period` seconds apart, and work out what the home used."""
        timeline = Timeline.of(nanoseconds(mains.index), period)
        even = timeline.gather(mains.to_numpy(float))
        loads = ResidualMains.of(even, period, timeline.ticks(period)).mains.loads
        spanning = spanning_loads(loads, period).sum(dtype=float) * period / JOULES_PER_KWH
        used = timeline.spread(loads).sum(axis=1, dtype=float)
        return cls(mains, truth, estimates, used, generated, spanning)

    def is_read(self) -> Array:
        """Say which rows have every phase. In the others, the estimates are only a guess."""
        return np.asarray(self.mains.notna().all(axis=1))

    def table(self) -> pd.DataFrame:
        """Give the rows that are read, in the column groups "mains", "estimate" and "truth"."""
        groups = {"mains": self.mains, "estimate": self.estimates, "truth": self.truth}
        table = pd.concat({key: frame for key, frame in groups.items() if frame.shape[1]}, axis=1)
        is_read = self.is_read()
        return table if is_read.all() else table.iloc[is_read]


class BucketSums:
    """Sums of watts, and counts of readings, in buckets of so many seconds of the wall clock."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._watts: list[pd.DataFrame] = []
        self._counts: list[pd.DataFrame] = []

    def add(self, table: pd.DataFrame) -> None:
        """Add watts by time. A NaN is no reading."""
        watts = table.to_numpy(float)
        is_known = np.isfinite(watts)
        if not is_known.all():
            watts = np.where(is_known, watts, 0)
        buckets = nanoseconds(table.index.tz_localize(None)) // round(self.seconds * SECOND)
        self._watts.append(run_sums(watts, buckets, table.columns))
        self._counts.append(run_sums(is_known, buckets, table.columns))

    @cached_property
    def watts(self) -> pd.DataFrame:
        """The sums, by the number of each bucket since 1970. Ask once all rows are added."""
        return joined(self._watts)

    @cached_property
    def counts(self) -> pd.DataFrame:
        """The number of readings in each of those sums."""
        return joined(self._counts)

    def means(self, most_values: float = np.inf) -> pd.DataFrame:
        """Give evenly spaced mean watts, with NaN in the gaps. Buckets are merged to fit a size."""
        n_buckets = np.ptp(self.watts.index) + 1
        merged = max(int(np.ceil(n_buckets * self.watts.shape[1] / most_values)), 1)
        keys = self.watts.index // merged
        counts = self.counts.groupby(keys).sum()
        means = self.watts.groupby(keys).sum() / counts.where(counts > 0)
        means = means.reindex(np.arange(keys[0], keys[-1] + 1, dtype=np.int64))
        return means.set_axis(pd.DatetimeIndex(means.index * merged * round(self.seconds * SECOND)))


class RunningTotals:
    """The sums behind a report. Its tables have the column groups of `Block.table`.

    Parameters
    ----------
    period : float
        Seconds between rows.
    n_values : float
        Rows times columns, over all blocks. It decides how finely the timeline is kept.
    uses : dict of Uses
        A count for each appliance that gets a card.
    tariff : Tariff or None
    metered : bool
        Whether the truth is among the estimates, so that there is nothing to score.

    Attributes
    ----------
    days : float
        The time that was read.
    used_kwh : float
        What the home used, with any generation added back.
    offsets : list of (int, int)
        From which millisecond of the wall clock on it is how many minutes ahead of UTC.
    end : pandas.Timestamp
        When the last reading ends, on the wall clock.
    """

    def __init__(
        self,
        period: float,
        n_values: float,
        uses: dict[Hashable, Uses],
        tariff: Tariff | None,
        metered: bool,
    ) -> None:
        self.period = period
        self.uses = uses
        self.metered = metered
        self.costs = Costs(tariff, period) if tariff else None
        self.scorer = Scorer()
        self.timeline = BucketSums(_bucket_seconds(period, n_values))
        self.quarter_hours = QuarterHours(period)
        self.offsets: list[tuple[int, int]] = []
        self.days = 0.0
        self.used_kwh = 0.0
        self.spanning_kwh = 0.0
        self._hours = BucketSums(3600)
        self._floors: list[pd.DataFrame] = []
        self._flows: list[pd.DataFrame] = []
        self._to_kwh = period / JOULES_PER_KWH

    def add(self, block: Block) -> None:
        """Add the next block, in order of time."""
        self.zone = block.mains.index.tz
        if not self.metered:
            self.scorer.add(block.truth, block.estimates, block.mains)
        table = block.table()
        self.timeline.add(table)
        self._hours.add(table)
        if table.empty:
            return
        is_read = block.is_read()
        self._count_uses(block, is_read)

        instants = nanoseconds(table.index)
        wall_clock = nanoseconds(table.index.tz_localize(None))
        days = (wall_clock // (DAY_SECONDS * SECOND)).astype("datetime64[D]")
        self._note_offsets(wall_clock, instants)
        self.end = pd.Timestamp(wall_clock[-1] + round(self.period * SECOND))
        self.days += len(table) * self.period / DAY_SECONDS
        self.spanning_kwh += block.spanning

        phases = table["mains"].to_numpy(float)
        estimates = table["estimate"]
        used = block.used[is_read]
        net = phases.sum(axis=1)
        from_grid = net - np.broadcast_to(block.generated, is_read.shape)[is_read]
        bought = from_grid.clip(0)
        self.used_kwh += used.sum() * self._to_kwh
        flows = np.column_stack([used, bought, bought - from_grid])
        self._flows.append(run_sums(flows, days, pd.Index(["used", "bought", "sold"])))
        self._floors.append(floors_by_day(used, estimates.to_numpy().sum(axis=1), days))
        groups = {
            "supplies": np.column_stack([from_grid, phases]),
            "appliances": estimates.to_numpy(),
            "used": used[:, None],
        }
        self.quarter_hours.add(instants, wall_clock, groups)
        if self.costs:
            priced = estimates.assign(**{USED: used, NET: net, ONE_WATT: 1.0})
            self.costs.add(priced, days, used, bought)

    def _count_uses(self, block: Block, is_read: Array) -> None:
        wall_clock = nanoseconds(block.mains.index.tz_localize(None))
        mains = np.nan_to_num(block.mains.to_numpy(float))
        mains_so_far = np.vstack([np.zeros(mains.shape[1]), mains.cumsum(axis=0)])
        for name, uses in self.uses.items():
            watts = np.where(is_read, block.estimates[name].to_numpy(), 0)
            uses.add(watts, wall_clock, mains_so_far)

    def _note_offsets(self, wall_clock: Array, instants: Array) -> None:
        minutes = (wall_clock - instants) // (60 * SECOND)
        before = self.offsets[-1][1] if self.offsets else np.inf
        for row in np.flatnonzero(np.diff(minutes, prepend=before)):
            self.offsets.append((int(wall_clock[row] // 10**6), int(minutes[row])))

    def kwh_by_day_and_hour(self, group: str) -> Array:
        """Give the (days that were read, 24, columns) kWh of one column group."""
        watts = self._hours.watts[group]
        days, day_numbers = np.unique(watts.index // 24, return_inverse=True)
        kwh = np.zeros((len(days), 24, watts.shape[1]))
        kwh[day_numbers, watts.index % 24] = watts.to_numpy() * self._to_kwh
        return kwh

    def daily_always_on_watts(self) -> pd.Series:
        """Give what is always on, by day."""
        return always_on_by_day(pd.concat(self._floors).groupby(level=0).min())

    def daily_shares(self) -> pd.DataFrame:
        """Give the share of each day in which each column was read."""
        return _by_day(self._hours.counts) * self.period / DAY_SECONDS

    def daily_kwh(self) -> pd.DataFrame:
        """Give each column's kWh by day, with NaN where it was not read."""
        return _by_day(self._hours.watts).where(self.daily_shares() > 0) * self._to_kwh

    def daily_flows(self) -> pd.DataFrame:
        """Give the kWh that the home `used`, `bought` and `sold`, by day."""
        return joined(self._flows) * self._to_kwh


def _bucket_seconds(period: float, n_values: float) -> float:
    if n_values <= PAGE_VALUES:
        return period
    wanted = period * n_values / PAGE_VALUES
    return min((size for size in BUCKET_SECONDS if size >= wanted), default=DAY_SECONDS)


def _by_day(hours: pd.DataFrame) -> pd.DataFrame:
    days = hours.groupby(hours.index // 24).sum()
    return days.set_axis(pd.DatetimeIndex(days.index * DAY_SECONDS * SECOND))
