"""Turns a posterior over states into the watts that were asked for. It is decoding's last step."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.states import States

# "median", "mean", or a share between 0 and 1 for that end of an interval.
Statistic = str | float
# The posterior is surer than it should be. An interval is cut from this power of it.
INTERVAL_POWER = 0.26


def widened(posterior: Array) -> Array:
    flatter = posterior ** np.float32(INTERVAL_POWER)
    return flatter / flatter.sum(axis=1, keepdims=True)


def wants_interval(statistics: Sequence[Statistic]) -> bool:
    return any(not isinstance(statistic, str) for statistic in statistics)


def summarise(
    posterior: Array,
    states: States,
    ceiling: Array,
    statistics: Sequence[Statistic],
    for_interval: Array | None = None,
) -> Array:
    """Give (statistics, T) watts, none above `ceiling`. An interval always holds the median."""
    median = states.quantile(posterior, 0.5)
    if for_interval is None:
        for_interval = widened(posterior) if wants_interval(statistics) else posterior
    rows = []
    for statistic in statistics:
        if isinstance(statistic, str):
            rows.append(states.mean(posterior) if statistic == "mean" else median)
        else:
            outward = np.minimum if statistic < 0.5 else np.maximum
            rows.append(outward(states.quantile(for_interval, statistic), median))
    return np.fmin(rows, np.maximum(ceiling, 0))
