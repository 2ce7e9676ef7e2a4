"""Adds behind-the-meter generation back, so that a phase shows its loads again."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from nilmtk_phased.core.arrays import Array, rows_in, runs, whole_rows
from nilmtk_phased.core.signals import opening, running_minimum
from nilmtk_phased.core.supply import thresholds


@dataclass(frozen=True)
class Generation:
    """Which phases an inverter feeds, evenly, and each phase's base load in watts."""

    fed: Array  # (R,) 1 or 0
    base: Array  # (R,)

    @classmethod
    def find(cls, mains: Array, period: float) -> "Generation | None":
        """Find which phases an inverter feeds. None unless some phase exports now and then."""
        known = mains[whole_rows(mains)]
        exporting = (known < -thresholds.EXPORT_WATTS).mean(axis=0) if len(known) else np.zeros(1)
        if not ((exporting > 0.005) & (exporting < 0.8)).any():
            return None
        # Dawn and dusk lower a phase without an export, so the base is read far from any.
        lowest = known.min(axis=1).astype(np.float32)
        night = (
            running_minimum(lowest, rows_in(thresholds.NIGHT_REACH_MINUTES, period))
            >= -thresholds.EXPORT_WATTS
        )
        dark = known[night if night.any() else lowest >= 0]
        base = (
            np.quantile(dark, thresholds.BASE_QUANTILE, axis=0)
            if len(dark)
            else np.zeros(mains.shape[1])
        )
        depth = base - np.quantile(known, 0.003, axis=0)
        return cls((depth > 0.4 * depth.max()).astype(float), base)

    def watts(self, mains: Array, period: float) -> Array:
        """Estimate the (T,) watts that are generated on each fed phase."""
        above_base = (mains - self.base)[:, self.fed > 0].astype(np.float64)
        watts = np.zeros(len(mains), np.float32)
        for start, stop in runs(whole_rows(above_base)):
            watts[start:stop] = _generation(above_base[start:stop], period)
        return watts


def _generation(above_base: Array, period: float) -> Array:
    """Estimate the generation in one unbroken stretch.

    Clouds move all fed phases at once; loads do not. The least loaded phase is the anchor.
    """
    lowest = above_base.min(axis=1)
    reach = rows_in(thresholds.DAYLIGHT_REACH_MINUTES, period)
    daylight = running_minimum(lowest.astype(np.float32), reach) < -thresholds.EXPORT_WATTS
    common = np.zeros(len(lowest))
    if above_base.shape[1] > 1:
        steps = np.diff(above_base, axis=0, prepend=above_base[:1])
        if steps.shape[1] == 2:
            steps = np.column_stack([steps, median_filter(steps.mean(axis=1), 9, mode="nearest")])
        common = np.cumsum(np.median(steps, axis=1) * daylight)
    reach = rows_in(thresholds.FLOOR_REACH_MINUTES, period)
    floor = opening((lowest - common).astype(np.float32), reach)
    return np.maximum(-(common + floor), 0) * daylight
