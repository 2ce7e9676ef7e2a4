"""`Grid`: one home's mains on an even time axis, which is how every component reads them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.supply.minutes import tick_seconds
from nilmtk_phased.model.inputs.timeline import SECOND, SECONDS_PER_DAY

# The zone of timestamps that have no time zone. It is `str(index.tz)` for them.
NAIVE = "None"


@dataclass(frozen=True)
class Grid:
    """Rows of mains that are one period apart. A row of NaN stands for a gap of any length.

    Attributes
    ----------
    mains : numpy.ndarray
        Watts as they were measured, with shape (rows, phases).
    period : float
        The seconds between rows.
    ticks : numpy.ndarray
        Each row's place on the networks' time axis, which counts minutes since 1970 unless the
        rows are coarser. See `core.supply.minutes`.
    circuits : mapping
        The watts of each circuit that has its own meter, with shape (rows,).
    zone : str or None
        The time zone of the user's timestamps. It is `NAIVE` if they have none, and None if the
        rows were only numbered.
    """

    mains: Array
    period: float
    ticks: Array
    circuits: Mapping[str, Array] = field(default_factory=dict)
    zone: str | None = None

    @property
    def days(self) -> float:
        """The length of the rows in days. A gap counts as one row."""
        return len(self.mains) * self.period / SECONDS_PER_DAY

    @property
    def read_days(self) -> float:
        """The length in days of the rows in which every phase has a reading."""
        return float(whole_rows(self.mains).sum()) * self.period / SECONDS_PER_DAY

    @cached_property
    def whole(self) -> ResidualMains:
        """All that the home consumes: the mains with any solar added back, and no load taken out.

        It is computed once, so all components share one estimate of the solar power.
        """
        return ResidualMains.of(self.mains, self.period, self.ticks)

    def half_hours(self, home_zone: str | None) -> Array | None:
        """Number each row's half-hour on the home's own clock, for habits by the time of day.

        Parameters
        ----------
        home_zone : str or None
            The `zone` of the home's training data. These rows may be given in another.

        Returns
        -------
        numpy.ndarray or None
            Half-hours since local midnight of 1 January 1970, with shape (rows,). It is None if
            the rows have no timestamps.
        """
        if self.zone is None:
            return None
        tick_nanoseconds = round(tick_seconds(self.period) * SECOND)
        times = pd.to_datetime(self.ticks * tick_nanoseconds, utc=True)

        # Timestamps with no zone cannot be converted, so then these rows keep their own clock.
        zone = self.zone if NAIVE in (self.zone, home_zone) else home_zone
        if zone != NAIVE:
            # A zone that cannot be found by its name is taken as UTC, as it was in training.
            with suppress(KeyError, ValueError):
                times = times.tz_convert(zone)
        local_minutes: Array = times.tz_localize(None).to_numpy("datetime64[m]").astype("int64")
        return local_minutes // 30

    def rows(self, which: slice | Array) -> "Grid":
        """Select some rows.

        Parameters
        ----------
        which : slice or numpy.ndarray
            A slice, row numbers or a boolean mask. Nothing marks the rows that are skipped.

        Returns
        -------
        Grid
            For a slice of all rows it is this very grid, so that `whole` is not computed again.
        """
        n_rows = len(self.mains)
        if isinstance(which, slice) and which.indices(n_rows) == (0, n_rows, 1):
            return self
        circuits = {name: watts[which] for name, watts in self.circuits.items()}
        return replace(self, mains=self.mains[which], ticks=self.ticks[which], circuits=circuits)

    def in_order(self, order: Sequence[int]) -> "Grid":
        """Reorder the phases, so that phase ``k`` of the result is phase ``order[k]`` of this."""
        if list(order) == sorted(order):
            return self
        return replace(self, mains=self.mains[:, order])
