"""Chooses the days that a very long recording is fitted on, which bounds time and memory."""

from itertools import zip_longest

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.levels import ON_WATTS


def days_to_train(labels: Array, period: float) -> list[slice]:
    """Choose stretches of the (T, L) labels, of about `MOST_FITTED_ROWS` in all.

    The appliances take turns to choose, each from all over the days on which it ran.
    """
    length = min(rows_in(1440, period), thresholds.MOST_FITTED_ROWS // thresholds.LEAST_STRETCHES)
    starts = np.arange(0, len(labels), length)
    swings = np.fmax.reduceat(labels, starts) - np.fmin.reduceat(labels, starts)
    wishes = [
        _spread_out(np.flatnonzero(swing >= min(ON_WATTS, np.nanmax(swing)))) for swing in swings.T
    ]
    turns = [day for turn in zip_longest(*wishes) for day in turn if day is not None]
    count = max(thresholds.MOST_FITTED_ROWS // length, len(wishes))
    chosen = sorted(list(dict.fromkeys(turns))[:count])
    return [slice(starts[day], starts[day] + length) for day in chosen]


def _spread_out(days: Array) -> list[int]:
    """Order some days so that any first few lie all over them, by steps of the golden ratio."""
    ranks = np.argsort(np.argsort(np.arange(len(days)) * (5**0.5 - 1) / 2 % 1))
    return list(days[ranks].tolist())
