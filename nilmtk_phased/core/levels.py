"""Quantisation of an appliance's power."""

import numpy as np

from nilmtk_phased.core.arrays import Array

ON_WATTS = 10.0
COMPRESSION = 0.65


def quantise(power: Array, levels: Array) -> Array:
    """The nearest level's number for each value, and -1 for NaN."""
    states = np.searchsorted((levels[1:] + levels[:-1]) / 2, power)
    return np.where(np.isnan(power), -1, states).astype(np.int8)


def centroid_levels(power: Array, n_states: int) -> Array:
    """The published levels: interval means, from the better of two starts. Ascending watts.

    There are fewer than `n_states` where the data has fewer distinct values.
    """
    ordered = np.sort(power[np.isfinite(power)])
    starts = (np.linspace(ordered[0], ordered[-1], n_states), _quantile_start(ordered, n_states))
    candidates = [_lloyd_max(ordered, start) for start in starts]
    return min(candidates, key=lambda mu: np.sum((ordered - mu[quantise(ordered, mu)]) ** 2))


def optimal_levels(power: Array, n_states: int) -> Array:
    """Up to `n_states` levels with the least spread within their intervals. Ascending watts.

    Dynamic programming finds the best intervals outright, where Lloyd-Max may stick. Watts and
    counts are compressed first, so that standby and rare stages both get levels.
    """
    scaled = (power[np.isfinite(power)].astype(float) + ON_WATTS) ** COMPRESSION
    cells = ((scaled - scaled.min()) * (127.999 / max(np.ptp(scaled), 1e-9))).astype(np.int64)
    counts = np.bincount(cells)
    centres = np.bincount(cells, scaled)[counts > 0] / counts[counts > 0]
    weights = counts[counts > 0] ** 0.8
    sums = [np.append(0, np.cumsum(weights * centres**order)) for order in range(3)]
    mass, first, second = (total[None] - total[:, None] for total in sums)
    spread = np.where(mass > 0, np.sqrt(np.maximum(second * mass - first**2, 0)), np.inf)
    best, choices = spread[0], []
    for _ in range(min(n_states, len(centres)) - 1):
        extended = best[:, None] + spread
        choices.append(extended.argmin(axis=0))
        best = extended.min(axis=0)
    cuts = [len(centres)]
    for choice in reversed(choices):
        cuts.insert(0, choice[cuts[0]])
    means = np.diff(sums[1][[0, *cuts]]) / np.diff(sums[0][[0, *cuts]])
    return np.maximum(means ** (1 / COMPRESSION) - ON_WATTS, 0)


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
