"""Tells whether two recordings of mains are of one home.

A home's *fingerprint* is two histograms for each phase: of the watts that it steps by, and of the
watts that it stands at. The same appliances put the same peaks in them, month after month.
"""

from itertools import permutations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.signals import find_edges
from nilmtk_phased.core.supply import thresholds

# The edges of the histograms' bins, in watts. Model files hold fingerprints, so they are fixed.
SIZES = np.geomspace(20, 5000, 41)
N_BINS = len(SIZES) - 1


def fingerprint(loads: Array) -> Array:
    """Compute the fingerprint of some mains.

    Parameters
    ----------
    loads : numpy.ndarray
        Watts of shape (T, R), with any generation added back, and NaN in the gaps.

    Returns
    -------
    numpy.ndarray
        Shape (R, 2 * N_BINS): each phase's histogram of steps, and then that of levels. They are
        square roots of shares, so that the whole has the norm 1.
    """
    step_counts = []
    level_counts = []
    for watts in loads.T:
        _, steps = find_edges(np.ascontiguousarray(watts, np.float32))
        step_counts.append(_histogram(np.abs(steps)))
        # The shift brings 0 W into the first bin.
        level_counts.append(_histogram(watts + SIZES[0]))
    return np.hstack([_root_shares(np.array(step_counts)), _root_shares(np.array(level_counts))])


def _histogram(watts: Array) -> Array:
    counts, _ = np.histogram(watts[np.isfinite(watts)], SIZES)
    return counts


def _root_shares(counts: Array) -> Array:
    """Take the square roots of counts that are scaled to sum to a half."""
    return np.sqrt(counts / max(2 * counts.sum(), 1))


def likeness(first: Array, second: Array) -> float:
    """Score how alike two fingerprints of the same phases are. Equal ones score 1.

    All homes' histograms have much the same outline, so half of the score is for their peaks.
    """
    overall = (first * second).sum()
    of_peaks = (_peaks(first) * _peaks(second)).sum()
    # Rounded, so that the order of the phases cannot decide a tie.
    return round(float(overall + of_peaks) / 2, 9)


def are_one_home(first: Array, second: Array) -> bool:
    """Say whether two fingerprints of the same phases are surely of one home."""
    threshold = thresholds.SAME_PHASED_HOME if len(first) > 1 else thresholds.SAME_HOME
    return likeness(first, second) >= threshold


def are_unlike(first: Array, second: Array) -> bool:
    """Say whether two fingerprints of the same phases differ by more than a home's seasons do."""
    threshold = thresholds.OTHER_PHASED_HOME if len(first) > 1 else thresholds.OTHER_HOME
    return likeness(first, second) < threshold


def best_order(trained: Array, seen: Array) -> tuple[float, tuple[int, ...]]:
    """Find the order of some mains' phases in which they are most like a training home's.

    Parameters
    ----------
    trained, seen : numpy.ndarray
        The fingerprints of the training home and of the mains.

    Returns
    -------
    likeness : float
        The `likeness` in that order. It is 0 if the two have different numbers of phases.
    order : tuple of int
        For each phase of `trained`, the matching phase of `seen`. It is empty in that case.
    """
    if trained.shape != seen.shape:
        return 0.0, ()
    orders = permutations(range(len(seen)))
    return max((likeness(trained, seen[list(order)]), order) for order in orders)


def _peaks(home_fingerprint: Array) -> Array:
    """Keep what stands out of each histogram's smooth outline. The result has the norm 1."""
    root_shares = home_fingerprint.reshape(-1, N_BINS)
    outlines = np.sqrt(gaussian_filter1d(root_shares**2, thresholds.OUTLINE_BINS))
    peaks = root_shares - outlines
    norms = np.linalg.norm(peaks, axis=1, keepdims=True).clip(1e-9)
    return np.asarray(peaks / norms / np.sqrt(len(peaks)))
