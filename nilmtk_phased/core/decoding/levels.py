"""Finds an appliance's power levels by dynamic programming, before its trees are grown."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import ON_WATTS

# Exponent on the watts, so that small levels are told apart more finely than large ones.
COMPRESSION = 0.65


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
