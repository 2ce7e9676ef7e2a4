"""Turns a posterior over states into the watts that were asked for. It is decoding's last step."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.states import States

# "median", "mean", or a quantile between 0 and 1, which is one end of an interval.
Statistic = str | float
# The posterior is overconfident, so intervals are taken from this power of it.
INTERVAL_POWER = 0.26


def widened(posterior: Array) -> Array:
    """Flatten a (T, K) posterior, so that its intervals hold the truth as often as they claim."""
    tempered = posterior ** np.float32(INTERVAL_POWER)
    return tempered / tempered.sum(axis=1, keepdims=True)


def wants_interval(statistics: Sequence[Statistic]) -> bool:
    """Say whether any of the statistics is a quantile."""
    return any(not isinstance(statistic, str) for statistic in statistics)


def summarise(
    posterior: Array,
    states: States,
    ceiling: Array,
    statistics: Sequence[Statistic],
    for_interval: Array | None = None,
) -> Array:
    """Compute statistics of one appliance's watts in each row.

    Parameters
    ----------
    posterior : numpy.ndarray
        The (T, K) probabilities of its states.
    states : States
        The watts of those states.
    ceiling : numpy.ndarray
        The (T,) watts that no estimate may pass, with NaN where there is no limit.
    statistics : sequence of Statistic
        Each is "median", "mean", or a quantile between 0 and 1.
    for_interval : numpy.ndarray, optional
        The (T, K) probabilities to take quantiles from. The default is ``widened(posterior)``.

    Returns
    -------
    numpy.ndarray
        Watts of shape (statistics, T). An interval always holds the median.
    """
    median = states.quantile(posterior, 0.5)
    estimates = []
    for statistic in statistics:
        if statistic == "mean":
            estimates.append(states.mean(posterior))
        elif isinstance(statistic, str):
            estimates.append(median)
        else:
            if for_interval is None:
                for_interval = widened(posterior)
            quantile = states.quantile(for_interval, statistic)
            if statistic < 0.5:
                estimates.append(np.minimum(quantile, median))
            else:
                estimates.append(np.maximum(quantile, median))
    return np.fmin(estimates, np.maximum(ceiling, 0))
