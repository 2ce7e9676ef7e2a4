"""Assigns watts to their nearest level, for both methods, and says from how many watts is on."""

import numpy as np

from nilmtk_phased.core.arrays import Array

ON_WATTS = 10.0
# The quantile of an appliance's watts that is its standby, so that a few dropouts do not count.
STANDBY_QUANTILE = 0.05


def quantise(power: Array, levels: Array) -> Array:
    """The nearest level's number for each value, and -1 for NaN."""
    states = np.searchsorted((levels[1:] + levels[:-1]) / 2, power)
    return np.where(np.isnan(power), -1, states).astype(np.int8)
