"""Lays timestamps out as evenly spaced rows with marked gaps for the core, and maps them back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.minutes import ticks_of
from nilmtk_phased.errors import PhasedError, warn

SECOND = 10**9
# Periods within this ratio count as equal: meters jitter.
SAME_PERIOD = 1.25
GAP_PERIODS = 1.5


def nanoseconds(index: pd.Index, period: float | None = None) -> Array:
    """Instants as integers. An index of row numbers counts `period` seconds a row."""
    if isinstance(index, pd.DatetimeIndex):
        if index.hasnans:
            raise PhasedError("The index has missing timestamps (NaT). Drop those rows.")
        return index.as_unit("ns").to_numpy("int64", copy=True)
    if len(index) == 0:
        return np.empty(0, np.int64)
    if period is None or not pd.api.types.is_integer_dtype(index):
        raise PhasedError(
            "The index holds no timestamps. Give a DatetimeIndex, or row numbers together "
            "with the parameter 'sample_period' in seconds."
        )
    return index.to_numpy(np.int64) * round(period * SECOND)


def usual_step(steps: Array) -> float | None:
    """The sample period in seconds that these intervals show, holes and jitter aside."""
    steps = steps[steps > 0]
    if len(steps) == 0:
        return None
    short = np.quantile(steps, 0.25, method="lower")
    regular = steps[steps <= GAP_PERIODS * short]
    seconds = float(np.quantile(regular, 0.5, method="lower")) / SECOND
    return float(round(seconds)) if abs(seconds - round(seconds)) < 0.02 * seconds else seconds


def sample_period(times: Array) -> float | None:
    return usual_step(np.diff(np.sort(times)))


@dataclass(frozen=True)
class Timeline:
    """Maps each input row to a slot. Slots are one period apart; an empty slot is a gap."""

    slots: Array
    size: int
    times: Array  # (size,) nanoseconds; a gap's is one period after the slot before it

    @classmethod
    def of(cls, times: Array, period: float) -> "Timeline":
        """Lay `times` (any order, repeats allowed) out at `period` seconds."""
        if len(times) == 0:
            return cls(np.empty(0, np.int64), 0, np.empty(0, np.int64))
        step = round(period * SECOND)
        spacing = sample_period(times)
        if spacing is not None and spacing * SAME_PERIOD < period:
            warn(f"The readings are {spacing:g} s apart, and were averaged to {period:g} s.")
            times = times // step * step
        instants, which = np.unique(times, return_inverse=True)
        steps = np.diff(instants)
        _refuse_coarse(steps, period)
        gaps = np.concatenate([[0], np.cumsum(steps > GAP_PERIODS * step)])
        slots = np.arange(len(instants)) + gaps
        before = np.searchsorted(slots, np.arange(slots[-1] + 1), side="right") - 1
        slot_times = instants[before] + step * (np.arange(len(before)) - slots[before])
        return cls(slots[which], len(before), slot_times)

    def ticks(self, period: float) -> Array:
        """Each slot's place on a network's time axis."""
        return ticks_of(self.times / SECOND, period)

    def gather(self, values: Array) -> Array:
        """Move rows to slots, as the mean of each slot's finite values, or NaN."""
        if values.ndim == 2:
            return np.stack([self.gather(column) for column in values.T], axis=1)
        known = np.isfinite(values)
        totals = np.bincount(self.slots[known], values[known], self.size)
        counts = np.bincount(self.slots[known], minlength=self.size)
        return np.divide(totals, counts, out=np.full(self.size, np.nan), where=counts > 0)

    def spread(self, values: Array) -> Array:
        """Move values from slots back to the rows that they came from."""
        return values[self.slots]


def _refuse_coarse(steps: Array, period: float) -> None:
    """Refuse readings that are coarser than the model.

    A few uneven long steps are gaps; long steps throughout are another sample period.
    """
    if len(steps) == 0:
        return
    coarse = float(np.mean(steps > SAME_PERIOD * period * SECOND))
    spacing = usual_step(steps)
    if coarse > 0.95 and (len(steps) >= 20 or (len(steps) >= 3 and np.ptp(steps) == 0)):
        raise PhasedError(
            f"The readings are {spacing:g} s apart, too coarse for a model at {period:g} s. "
            f"Give finer readings, or fit a model at {spacing:g} s."
        )
    if coarse > 0.5:
        warn(
            f"{coarse:.0%} of the readings are more than {period:g} s from the next. Each was "
            "taken as the edge of a gap, so the estimates there are poor."
        )
