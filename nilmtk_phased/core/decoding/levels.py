"""Chooses an appliance's power levels from its labels, by dynamic programming.

It finds the best division of the watts into intervals outright, where Lloyd-Max may get stuck.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS

# Exponent on the watts, so that small levels are told apart more finely than large ones.
WATTS_EXPONENT = 0.65
# Exponent on the counts of readings, so that a rare stage gets a level beside the standby.
COUNT_EXPONENT = 0.8
# The readings are put in 128 bins. This is just under that, so that the highest is in the last.
BIN_RANGE = 127.999


def optimal_levels(power: Array, n_states: int) -> Array:
    """Find the levels that leave the least spread of watts within each state.

    Parameters
    ----------
    power : numpy.ndarray
        An appliance's (T,) watts. NaN is ignored, but there must be a reading.
    n_states : int
        The most levels to return.

    Returns
    -------
    numpy.ndarray
        The levels in watts, in ascending order. There are fewer if the readings hardly vary.
    """
    compressed = (power[np.isfinite(power)].astype(float) + ON_WATTS) ** WATTS_EXPONENT
    centres, counts = _histogram(compressed)
    weights = counts**COUNT_EXPONENT
    # Running sums give the moments of any interval of bins as a difference of two entries.
    running_weight = np.append(0, np.cumsum(weights))
    running_sum = np.append(0, np.cumsum(weights * centres))
    running_squares = np.append(0, np.cumsum(weights * centres**2))

    costs = _interval_costs(running_weight, running_sum, running_squares)
    borders = _cheapest_borders(costs, min(n_states, len(centres)))
    means = np.diff(running_sum[borders]) / np.diff(running_weight[borders])
    return np.maximum(means ** (1 / WATTS_EXPONENT) - ON_WATTS, 0)


def _histogram(values: Array) -> tuple[Array, Array]:
    """Bin values evenly, and return the mean and the count of each bin that is not empty."""
    bins_per_unit = BIN_RANGE / max(np.ptp(values), 1e-9)
    bins = ((values - values.min()) * bins_per_unit).astype(np.int64)
    counts = np.bincount(bins)
    is_used = counts > 0
    return np.bincount(bins, values)[is_used] / counts[is_used], counts[is_used]


def _interval_costs(running_weight: Array, running_sum: Array, running_squares: Array) -> Array:
    """Tabulate the cost of one state for the bins from i up to j, at [i, j].

    The cost is the interval's weight times its standard deviation, and infinite unless i < j.
    """
    weight = running_weight[None] - running_weight[:, None]
    total = running_sum[None] - running_sum[:, None]
    squares = running_squares[None] - running_squares[:, None]
    spread = np.sqrt(np.maximum(squares * weight - total**2, 0))
    return np.where(weight > 0, spread, np.inf)


def _cheapest_borders(costs: Array, n_intervals: int) -> list[int]:
    """Divide all bins into intervals of the least total cost. The borders include both ends."""
    # At [j], the least cost of the first j bins in the number of intervals reached so far.
    least_costs = costs[0]
    last_starts = []
    for _ in range(n_intervals - 1):
        with_one_more = least_costs[:, None] + costs
        last_starts.append(with_one_more.argmin(axis=0))
        least_costs = with_one_more.min(axis=0)

    n_bins = len(costs) - 1
    borders = [n_bins]
    for starts in reversed(last_starts):
        borders.insert(0, starts[borders[0]])
    return [0, *borders]
