"""Quantises an appliance's watts to its power levels, and says from how many watts it is on."""

import numpy as np

from nilmtk_phased.core.arrays import Array

# The watts above standby from which an appliance counts as on.
ON_WATTS = 10.0
# The quantile of an appliance's watts that is its standby, so that a few dropouts do not count.
STANDBY_QUANTILE = 0.05


def quantise(power: Array, levels: Array) -> Array:
    """Assign each reading to the state of the nearest level.

    Parameters
    ----------
    power : numpy.ndarray
        Watts of shape (T,), with NaN where there is no reading.
    levels : numpy.ndarray
        The (K,) watts of the states, in ascending order.

    Returns
    -------
    numpy.ndarray
        The (T,) numbers of the states as int8, with -1 for NaN.
    """
    midpoints = (levels[1:] + levels[:-1]) / 2
    states = np.searchsorted(midpoints, power)
    return np.where(np.isnan(power), -1, states).astype(np.int8)
