"""One home's mains on an even time axis: the form in which every component reads them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.supply.minutes import tick_seconds

NAIVE = "None"


@dataclass(frozen=True)
class Grid:
    """Rows one period apart. A row of NaN stands for a gap of any length."""

    mains: Array  # (T, R) watts as measured
    period: float  # seconds
    ticks: Array  # (T,) each row's place on a network's time axis
    circuits: Mapping[str, Array] = field(default_factory=dict)  # each (T,) metered watts
    zone: str | None = None  # of its times: `NAIVE` if they have none, and None for numbered rows

    @property
    def days(self) -> float:
        return len(self.mains) * self.period / 86_400

    @property
    def read_days(self) -> float:
        """The days in which every phase was read."""
        return float(whole_rows(self.mains).sum()) * self.period / 86_400

    @cached_property
    def whole(self) -> ResidualMains:
        """The mains with any solar generation added back, and no load taken out yet."""
        return ResidualMains.of(self.mains, self.period, self.ticks)

    def half_hours(self, home_zone: str | None) -> Array | None:
        """Count each row's half-hour on the home's clock, whichever zone its times are given in."""
        if self.zone is None:
            return None
        times = pd.to_datetime(self.ticks * round(tick_seconds(self.period) * 1e9), utc=True)
        zone = self.zone if NAIVE in (self.zone, home_zone) else home_zone
        # A zone with no name that can be stored is taken as UTC, in training and afterwards alike.
        with suppress(KeyError, ValueError):
            times = times.tz_convert("UTC" if zone == NAIVE else zone)
        minutes: Array = times.tz_localize(None).to_numpy("datetime64[m]").astype("int64")
        return minutes // 30

    def rows(self, which: slice | Array) -> "Grid":
        """Take some rows. All of them are this very grid, so its solar is not found again."""
        if isinstance(which, slice) and which.indices(len(self.mains)) == (0, len(self.mains), 1):
            return self
        circuits = {name: watts[which] for name, watts in self.circuits.items()}
        return replace(self, mains=self.mains[which], ticks=self.ticks[which], circuits=circuits)

    def in_order(self, order: Sequence[int]) -> "Grid":
        """Make the column `order[k]` its k-th phase."""
        return self if list(order) == sorted(order) else replace(self, mains=self.mains[:, order])
