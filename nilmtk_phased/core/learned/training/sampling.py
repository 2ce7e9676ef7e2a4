"""Chooses the days that a very long recording is fitted on, which bounds time and memory."""

from itertools import zip_longest

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.levels import ON_WATTS

MINUTES_PER_DAY = 1440


def days_to_train(labels: Array, period: float) -> list[slice]:
    """Choose days of about `MOST_FITTED_ROWS` in all.

    The appliances take turns to choose, each from all over the days on which it ran.

    Parameters
    ----------
    labels : (T, L) array
        Watts, and NaN where there is no label.
    period : float
        The seconds between rows. Where they are very fine, a "day" is a shorter stretch.

    Returns
    -------
    list of slice
        The rows of each day, in order.
    """
    longest_stretch = thresholds.MOST_FITTED_ROWS // thresholds.LEAST_STRETCHES
    day_rows = min(rows_in(MINUTES_PER_DAY, period), longest_stretch)
    starts = np.arange(0, len(labels), day_rows)
    daily_swings = np.fmax.reduceat(labels, starts) - np.fmin.reduceat(labels, starts)

    preferences = []
    for swings in daily_swings.T:
        least_swing = min(ON_WATTS, np.nanmax(swings))
        active_days = np.flatnonzero(swings >= least_swing)
        preferences.append(_spread_out(active_days))

    in_turns = [day for turn in zip_longest(*preferences) for day in turn if day is not None]
    distinct_days = list(dict.fromkeys(in_turns))
    n_days = max(thresholds.MOST_FITTED_ROWS // day_rows, len(preferences))
    return [slice(starts[day], starts[day] + day_rows) for day in sorted(distinct_days[:n_days])]


def _spread_out(days: Array) -> list[int]:
    """Order some days so that any first few lie all over them, by steps of the golden ratio."""
    positions = np.arange(len(days)) * (5**0.5 - 1) / 2 % 1
    ranks = np.argsort(np.argsort(positions))
    return list(days[ranks].tolist())
