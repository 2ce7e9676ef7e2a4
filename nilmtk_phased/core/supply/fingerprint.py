"""Tells whether unnamed mains come from a training home, by their steps and levels."""

from itertools import permutations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.signals import find_edges
from nilmtk_phased.core.supply import thresholds

SIZES = np.geomspace(20, 5000, 41)


def fingerprint(loads: Array) -> Array:
    """Count how often each phase steps by, and stands at, so many watts. The result has norm 1."""
    steps, values = [], []
    for phase in loads.T:
        _, sizes = find_edges(np.ascontiguousarray(phase, np.float32))
        steps.append(np.histogram(np.abs(sizes[np.isfinite(sizes)]), SIZES)[0])
        values.append(np.histogram(phase[np.isfinite(phase)] + SIZES[0], SIZES)[0])
    return np.hstack([np.sqrt(np.array(n) / max(2 * np.sum(n), 1)) for n in (steps, values)])


def likeness(first: Array, second: Array) -> float:
    """Score two fingerprints of the same phases, up to 1 where they are equal.

    All homes' histograms have much the same outline, so half of the score is for their peaks.
    """
    outline, peaks = (first * second).sum(), (_peaks(first) * _peaks(second)).sum()
    return round(float(outline + peaks) / 2, 9)


def are_one_home(first: Array, second: Array) -> bool:
    """Say whether two fingerprints are surely of one home."""
    least = thresholds.SAME_PHASED_HOME if len(first) > 1 else thresholds.SAME_HOME
    return likeness(first, second) >= least


def are_unlike(first: Array, second: Array) -> bool:
    """Say whether two fingerprints differ by more than one home's seasons do."""
    least = thresholds.OTHER_PHASED_HOME if len(first) > 1 else thresholds.OTHER_HOME
    return likeness(first, second) < least


def best_order(trained: Array, seen: Array) -> tuple[float, tuple[int, ...]]:
    """Give the best likeness in any order of the phases, and the seen phase of each trained one."""
    if trained.shape != seen.shape:
        return 0.0, ()
    orders = permutations(range(len(seen)))
    return max((likeness(trained, seen[list(order)]), order) for order in orders)


def _peaks(prints: Array) -> Array:
    """Keep what stands out of each histogram's outline. The result has norm 1."""
    roots = prints.reshape(-1, len(SIZES) - 1)
    peaks = roots - np.sqrt(gaussian_filter1d(roots**2, thresholds.OUTLINE_BINS))
    norms = np.linalg.norm(peaks, axis=1, keepdims=True).clip(1e-9)
    return np.asarray(peaks / norms / np.sqrt(len(peaks)))
