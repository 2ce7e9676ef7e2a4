"""Lays timestamps on an even time axis, and maps results back to the user's rows.

The core knows no timestamps. It needs rows that are one period apart, with a row of NaN for a gap.
Those rows are called *slots* here, to tell them from the rows that the user gave.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.supply.minutes import ticks_of
from nilmtk_phased.errors import PhasedError, warn

# Times are whole nanoseconds, as in pandas.
SECOND = 10**9
SECONDS_PER_DAY = 86_400
# Two periods count as equal up to this ratio, as meters jitter.
SAME_PERIOD = 1.25
# A step of more than this many periods is a gap.
GAP_PERIODS = 1.5
# A period within this share of a whole number of seconds is rounded to it.
ROUNDING_TOLERANCE = 0.02

# Readings are refused as too coarse if more than this share of their steps are too long, and they
# get a warning above the second share.
COARSE_SHARE_TO_REFUSE = 0.95
COARSE_SHARE_TO_WARN = 0.5
# The steps that it takes to tell a longer period from a few gaps, and if they are all equal.
MIN_STEPS_TO_REFUSE = 20
MIN_EQUAL_STEPS_TO_REFUSE = 3


def nanoseconds(index: pd.Index, period: float | None = None) -> Array:
    """Convert an index to integer times.

    Parameters
    ----------
    index : pandas.Index
        Timestamps or row numbers.
    period : float, optional
        The seconds between one row number and the next. Timestamps do not need it.

    Returns
    -------
    numpy.ndarray
        Nanoseconds since 1970, or since row 0, with shape (rows,).
    """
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
    """Estimate a sample period from the steps between readings, despite gaps and jitter.

    Parameters
    ----------
    steps : numpy.ndarray
        Nanoseconds from each reading to the next. Those that are not positive are ignored.

    Returns
    -------
    float or None
        The median of the steps that are not gaps, in seconds. None if there is no step.
    """
    steps = steps[steps > 0]
    if len(steps) == 0:
        return None
    # The lower quartile is a regular step even if most steps are gaps.
    short_step = np.quantile(steps, 0.25, method="lower")
    regular_steps = steps[steps <= GAP_PERIODS * short_step]
    seconds = float(np.quantile(regular_steps, 0.5, method="lower")) / SECOND
    if abs(seconds - round(seconds)) < ROUNDING_TOLERANCE * seconds:
        return float(round(seconds))
    return seconds


def sample_period(times: Array) -> float | None:
    """Estimate the seconds between readings, from their times in nanoseconds, in any order."""
    return usual_step(np.diff(np.sort(times)))


@dataclass(frozen=True)
class Timeline:
    """Maps the user's rows to slots that are one period apart. One empty slot stands for each gap.

    Attributes
    ----------
    slots : numpy.ndarray
        The slot of each of the user's rows. Several rows may share one.
    size : int
        The number of slots.
    times : numpy.ndarray
        Each slot's time in nanoseconds. That of a gap is one period after the slot before it.
    """

    slots: Array
    size: int
    times: Array

    @classmethod
    def of(cls, times: Array, period: float) -> "Timeline":
        """Assign a slot to each time.

        Parameters
        ----------
        times : numpy.ndarray
            Nanoseconds, in any order. They may repeat.
        period : float
            The seconds between slots. Finer times share slots, with a warning.

        Returns
        -------
        Timeline

        Raises
        ------
        PhasedError
            If the times are further apart than `period` throughout.
        """
        if len(times) == 0:
            return cls(slots=np.empty(0, np.int64), size=0, times=np.empty(0, np.int64))
        period_ns = round(period * SECOND)
        spacing = sample_period(times)
        if spacing is not None and spacing * SAME_PERIOD < period:
            warn(f"The readings are {spacing:g} s apart, and were averaged to {period:g} s.")
            times = times // period_ns * period_ns

        # An instant is one of the distinct times. Each has a slot, and so has each gap.
        instants, instant_of_row = np.unique(times, return_inverse=True)
        steps = np.diff(instants)
        _check_not_coarser(steps, period)
        is_gap = steps > GAP_PERIODS * period_ns
        gaps_before_instant = np.concatenate([[0], np.cumsum(is_gap)])
        slot_of_instant = np.arange(len(instants)) + gaps_before_instant

        all_slots = np.arange(slot_of_instant[-1] + 1, dtype=np.int64)
        latest_instant = np.searchsorted(slot_of_instant, all_slots, side="right") - 1
        slots_since_instant = all_slots - slot_of_instant[latest_instant]
        slot_times = instants[latest_instant] + period_ns * slots_since_instant
        return cls(slots=slot_of_instant[instant_of_row], size=len(all_slots), times=slot_times)

    def ticks(self, period: float) -> Array:
        """Give each slot's place on the networks' time axis, for slots `period` seconds apart."""
        return ticks_of(self.times / SECOND, period)

    def gather(self, values: Array) -> Array:
        """Move values from the user's rows into the slots.

        Parameters
        ----------
        values : numpy.ndarray
            Shape (rows,) or (rows, columns).

        Returns
        -------
        numpy.ndarray
            Shape (slots,) or (slots, columns): the mean of each slot's finite values, or NaN.
        """
        if values.ndim == 2:
            return np.stack([self.gather(column) for column in values.T], axis=1)
        is_finite = np.isfinite(values)
        slots = self.slots[is_finite]
        totals = np.bincount(slots, weights=values[is_finite], minlength=self.size)
        counts = np.bincount(slots, minlength=self.size)
        return np.divide(totals, counts, out=np.full(self.size, np.nan), where=counts > 0)

    def spread(self, values: Array) -> Array:
        """Move (slots, ...) values back to the user's rows, which gives (rows, ...)."""
        return values[self.slots]


def _check_not_coarser(steps: Array, period: float) -> None:
    """Refuse readings whose steps, in nanoseconds, show a longer period than the model's.

    A few long steps of uneven length are only gaps.
    """
    if len(steps) == 0:
        return
    coarse_share = float(np.mean(steps > SAME_PERIOD * period * SECOND))
    are_many = len(steps) >= MIN_STEPS_TO_REFUSE
    are_even = len(steps) >= MIN_EQUAL_STEPS_TO_REFUSE and np.ptp(steps) == 0
    if coarse_share > COARSE_SHARE_TO_REFUSE and (are_many or are_even):
        spacing = usual_step(steps)
        raise PhasedError(
            f"The readings are {spacing:g} s apart, too coarse for a model at {period:g} s. "
            f"Give finer readings, or fit a model at {spacing:g} s."
        )
    if coarse_share > COARSE_SHARE_TO_WARN:
        warn(
            f"{coarse_share:.0%} of the readings are more than {period:g} s from the next. Each "
            "was taken as the edge of a gap, so the estimates there are poor."
        )
