"""Finds each appliance's levels by Lloyd-Max quantisation: the published method's first step."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS, quantise


def centroid_levels(power: Array, n_states: int) -> Array:
    """The published levels: interval means, from the better of two starts. Ascending watts.

    There are fewer than `n_states` where the data has fewer distinct values.
    """
    ordered = np.sort(power[np.isfinite(power)])
    starts = (np.linspace(ordered[0], ordered[-1], n_states), _quantile_start(ordered, n_states))
    candidates = [_lloyd_max(ordered, start) for start in starts]
    return min(candidates, key=lambda mu: np.sum((ordered - mu[quantise(ordered, mu)]) ** 2))


def _quantile_start(ordered: Array, n_states: int) -> Array:
    on = ordered[ordered > ordered[0] + min(ON_WATTS, (ordered[-1] - ordered[0]) / 2)]
    if len(on) == 0:
        return ordered[:1]
    shares = (np.arange(n_states - 1) + 0.5) / (n_states - 1)
    return np.concatenate([ordered[:1], np.quantile(on, shares)])


def _lloyd_max(ordered: Array, start: Array) -> Array:
    levels = np.unique(start)
    for _ in range(200):
        cuts = np.searchsorted(ordered, (levels[1:] + levels[:-1]) / 2, side="right")
        moved = np.array([cell.mean() for cell in np.split(ordered, cuts) if len(cell)])
        if np.array_equal(moved, levels):
            break
        levels = moved
    return levels
