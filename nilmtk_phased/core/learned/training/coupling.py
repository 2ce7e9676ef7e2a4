"""Finds the appliances that run together, which augmentation must not pull apart.

An air handler's fan runs whenever its compressor does. The fan's own step is small, so the
compressor's step is the best evidence for it. Moving each to another time would hide that evidence.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.levels import ON_WATTS


@dataclass(frozen=True)
class Coupling:
    """Which of L appliances run together.

    Attributes
    ----------
    groups : (L,) int array
        Appliances that run together share a number, which is below L.
    runs_with_unmetered : (L,) bool array
        Whether the appliance's group also runs with a load that has no label.
    """

    groups: Array
    runs_with_unmetered: Array

    @classmethod
    def independent(cls, n_appliances: int) -> "Coupling":
        """Put each appliance in a group of its own."""
        return cls(np.arange(n_appliances), np.zeros(n_appliances, bool))

    def group_of(self, appliance: int) -> Array:
        """Return the numbers of the appliances in this one's group, itself included."""
        return np.flatnonzero(self.groups == self.groups[appliance])


def find_coupling(labels: Array, unmetered: Array) -> Coupling:
    """Group the appliances whose times of being on are correlated.

    Parameters
    ----------
    labels : (T, L) array
        Each appliance's watts, and NaN where it has no label.
    unmetered : (T, R) array
        The watts on each phase that the labels do not explain.
    """
    stride = math.ceil(len(labels) / thresholds.COUPLING_ROWS)
    on = np.column_stack([_on_indicator(power) for power in labels[::stride].T])

    run_together = _correlations(on, on) > thresholds.COUPLED_CORRELATION
    _, groups = connected_components(run_together, directed=False)

    follows_phase = _correlations(on, unmetered[::stride]) > thresholds.COUPLED_CORRELATION
    groups_with_unmetered = groups[follows_phase.any(axis=1)]
    return Coupling(groups, np.isin(groups, groups_with_unmetered))


def _on_indicator(power: Array) -> Array:
    """Return 1 where an appliance is on, 0 where it is off, and NaN where it has no label.

    An appliance that seldom switches counts as off throughout, so it correlates with nothing.
    """
    labelled = np.isfinite(power)
    indicator = np.where(labelled, 0.0, np.nan)
    if not labelled.any():
        return indicator
    idle, full = np.quantile(power[labelled], [0.02, 0.998])
    on = power[labelled] > idle + max(ON_WATTS, 0.1 * (full - idle))
    if np.count_nonzero(np.diff(on)) >= thresholds.COUPLED_SWITCHES:
        indicator[labelled] = on
    return indicator


def _correlations(first: Array, second: Array) -> Array:
    """Correlate each column of a (T, m) array with each of a (T, n) array, which gives (m, n)."""
    return np.asarray(np.einsum("ti,tj->ij", _standardise(first), _standardise(second)))


def _standardise(columns: Array) -> Array:
    """Give each column a mean of 0 and a length of 1. A missing value counts as the mean."""
    known = np.isfinite(columns)
    means = np.nansum(columns, axis=0) / np.maximum(known.sum(axis=0), 1)
    centred = np.where(known, columns - means, 0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-9))
