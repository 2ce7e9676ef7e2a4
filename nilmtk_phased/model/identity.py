"""Tells which of today's found loads is which earlier one, so that its name and its id last.

Every search numbers its loads anew, so only their energy over the same times says who is who.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.thresholds import SAME_LOAD


def same_loads(now: Array, earlier: Array, presumed: Array | None = None) -> list[int | None]:
    """Pair each (T, n) column with the (T, m) earlier one that is the same machine, if any is.

    Both are energy or power, with NaN where it is unknown. A pair that has nothing to compare is
    the same machine only where the (n, m) `presumed` says so.
    """
    alike = np.array([[likeness(load, other) for other in earlier.T] for load in now.T])
    alike = alike.reshape(now.shape[1], earlier.shape[1])
    alike = np.where(np.isnan(alike), 0 if presumed is None else SAME_LOAD * presumed, alike)
    alike[alike < SAME_LOAD] = 0
    paired: list[int | None] = [None] * len(alike)
    for row, column in zip(*linear_sum_assignment(alike, maximize=True), strict=True):
        paired[row] = int(column) if alike[row, column] else None
    return paired


def likeness(first: Array, second: Array) -> float:
    """Give the share of their energy that two series have in common, or NaN if they have none."""
    either = np.nansum(np.maximum(first, second).clip(0))
    return float(np.nansum(np.minimum(first, second).clip(0)) / either) if either > 0 else np.nan
