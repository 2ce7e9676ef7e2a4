"""Tells whether unnamed mains come from a training home, by their steps and levels."""

from itertools import permutations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.signals import find_edges

SIZES = np.geomspace(20, 5000, 41)


def fingerprint(loads: Array) -> Array:
    """Count how often each phase steps by, and stands at, so many watts. The result has norm 1."""
    steps, values = [], []
    for phase in loads.T:
        _, sizes = find_edges(np.ascontiguousarray(phase, np.float32))
        steps.append(np.histogram(np.abs(sizes[np.isfinite(sizes)]), SIZES)[0])
        values.append(np.histogram(phase[np.isfinite(phase)] + SIZES[0], SIZES)[0])
    return np.hstack([np.sqrt(np.array(n) / max(2 * np.sum(n), 1)) for n in (steps, values)])


def likeness(trained: Array, seen: Array) -> tuple[float, tuple[int, ...]]:
    """Score two fingerprints from 0 to 1, and say which seen phase is each trained one."""
    if trained.shape != seen.shape:
        return 0.0, ()
    matches = []
    for order in permutations(range(len(seen))):
        cosine = float((trained * seen[list(order)]).sum())
        matches.append((round(cosine, 9), order))
    return max(matches)
