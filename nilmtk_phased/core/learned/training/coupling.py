"""Finds the loads that run together, which augmentation must not pull apart."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.levels import ON_WATTS


def coupling(labels: Array, unmetered: Array) -> tuple[Array, Array]:
    """Give each appliance's group, and whether that group runs with some unmetered load."""
    step = -(-len(labels) // thresholds.COUPLING_ROWS)
    labels, unmetered = labels[::step], unmetered[::step]
    on = np.column_stack([_being_on(power) for power in labels.T])
    together = _correlations(on, on) > thresholds.COUPLED_CORRELATION
    _, groups = connected_components(together, directed=False)
    with_unmetered = (_correlations(on, unmetered) > thresholds.COUPLED_CORRELATION).any(axis=1)
    return groups, np.isin(groups, groups[with_unmetered])


def _being_on(power: Array) -> Array:
    """Give 1 where an appliance is on, and NaN with no label. All 0 if it seldom switches."""
    known = np.isfinite(power)
    if not known.any():
        return power
    idle, full = np.quantile(power[known], [0.02, 0.998])
    on = power[known] > idle + max(ON_WATTS, 0.1 * (full - idle))
    result = np.full(len(power), np.nan)
    result[known] = on * (np.count_nonzero(np.diff(on)) >= thresholds.COUPLED_SWITCHES)
    return result


def _correlations(first: Array, second: Array) -> Array:
    """Correlate each column with each other. A missing value counts as its column's mean."""
    standard = []
    for columns in (first, second):
        known = np.isfinite(columns)
        means = np.nansum(columns, axis=0) / np.maximum(known.sum(axis=0), 1)
        centred = np.where(known, columns - means, 0)
        standard.append(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9))
    return np.asarray(np.einsum("ti,tj->ij", *standard))
