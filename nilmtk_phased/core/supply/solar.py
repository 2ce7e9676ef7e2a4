"""Estimates behind-the-meter generation from the mains alone, so that it can be added back."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.signals import opening, running_minimum
from nilmtk_phased.core.supply import thresholds


@dataclass(frozen=True)
class Generation:
    """How a home's inverter shows in its mains. It is taken to feed its phases evenly.

    Attributes
    ----------
    fed : numpy.ndarray
        Shape (R,): 1 for each phase that the inverter feeds, and 0 for any other.
    base : numpy.ndarray
        Shape (R,): each phase's base load in watts, which it falls below only by generation.
    """

    fed: Array
    base: Array

    @classmethod
    def find(cls, mains: Array, period: float) -> "Generation | None":
        """Detect an inverter, and find which phases it feeds.

        Parameters
        ----------
        mains : numpy.ndarray
            The meter's (T, R) watts, which are negative while the home exports.
        period : float
            The seconds between rows.

        Returns
        -------
        Generation or None
            None unless some phase exports now and then.
        """
        complete = mains[whole_rows(mains)]
        if not _exports_now_and_then(complete):
            return None
        base = _base_load(complete, period)
        depth = base - np.quantile(complete, thresholds.DEEPEST_QUANTILE, axis=0)
        is_fed = depth > thresholds.MIN_FED_DEPTH * depth.max()
        return cls(is_fed.astype(float), base)

    def watts(self, mains: Array, period: float) -> Array:
        """Estimate the generation in each row.

        Parameters
        ----------
        mains : numpy.ndarray
            The meter's (T, R) watts.
        period : float
            The seconds between rows.

        Returns
        -------
        numpy.ndarray
            The (T,) watts on each fed phase, as float32. They are 0 where such a phase is missing.
        """
        above_base = (mains - self.base)[:, self.fed > 0].astype(np.float64)
        watts = np.zeros(len(mains), np.float32)
        for start, stop in runs(whole_rows(above_base)):
            watts[start:stop] = _generation_in_stretch(above_base[start:stop], period)
        return watts


def _exports_now_and_then(mains: Array) -> bool:
    if len(mains) == 0:
        return False
    export_shares = (mains < -thresholds.EXPORT_WATTS).mean(axis=0)
    exports_enough = export_shares > thresholds.MIN_EXPORT_SHARE
    imports_too = export_shares < thresholds.MAX_EXPORT_SHARE
    return bool((exports_enough & imports_too).any())


def _base_load(mains: Array, period: float) -> Array:
    """Find the (R,) watts of the base load at night, from (T, R) mains that have no NaN."""
    lowest_phase = mains.min(axis=1).astype(np.float32)
    # Dawn and dusk lower a phase without an export, so night is far from any.
    reach = rows_in(thresholds.NIGHT_REACH_MINUTES, period)
    is_night = running_minimum(lowest_phase, reach) >= -thresholds.EXPORT_WATTS
    if not is_night.any():
        is_night = lowest_phase >= 0
    if not is_night.any():
        return np.zeros(mains.shape[1])
    return np.asarray(np.quantile(mains[is_night], thresholds.BASE_QUANTILE, axis=0))


def _generation_in_stretch(above_base: Array, period: float) -> Array:
    """Estimate the (T,) generation in one unbroken stretch of the fed phases, less their base load.

    Clouds move all fed phases at once, and loads do not. So the quick changes are those that the
    phases share, and the slow course is the floor that the least loaded phase keeps returning to.
    """
    lowest_phase = above_base.min(axis=1)
    daylight_reach = rows_in(thresholds.DAYLIGHT_REACH_MINUTES, period)
    nearby_minimum = running_minimum(lowest_phase.astype(np.float32), daylight_reach)
    is_daylight = nearby_minimum < -thresholds.EXPORT_WATTS

    quick_changes = np.cumsum(_shared_steps(above_base) * is_daylight)
    floor_reach = rows_in(thresholds.FLOOR_REACH_MINUTES, period)
    slow_course = opening((lowest_phase - quick_changes).astype(np.float32), floor_reach)
    return np.maximum(-(quick_changes + slow_course), 0) * is_daylight


def _shared_steps(phases: Array) -> Array:
    """Find the (T,) step in each row that most phases make together. A lone phase shows none."""
    n_rows, n_phases = phases.shape
    if n_phases == 1:
        return np.zeros(n_rows)
    steps = np.diff(phases, axis=0, prepend=phases[:1])
    if n_phases == 2:
        # Two phases make no majority, so their recent trend is the third voter.
        trend = median_filter(steps.mean(axis=1), thresholds.TIE_BREAK_ROWS, mode="nearest")
        steps = np.column_stack([steps, trend])
    return np.asarray(np.median(steps, axis=1))
