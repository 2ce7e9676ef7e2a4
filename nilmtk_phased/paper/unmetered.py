"""Models each phase's unmetered residual as one more appliance. This is our addition to the paper.

The paper takes the mains to be the sum of the appliances. Where they are not, its cost explains the
rest of the home by switching appliances on.
"""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.paper.levels import fit_levels
from nilmtk_phased.paper.problem import SMOOTHNESS, Problem

N_LEVELS = 3
# The share of the rows that must have every label, for the residual to be learned on those alone.
FULLY_LABELLED_SHARE = 0.2


def unmetered_levels(mains: Array, labels: Array, wiring: Array) -> list[Array]:
    """Quantise what the labelled appliances leave of each phase.

    Where few rows have every label, a missing label counts as its appliance's median.

    Parameters
    ----------
    mains : numpy.ndarray, shape (T, R)
        Watts on each phase.
    labels : numpy.ndarray, shape (T, L)
        Each appliance's watts, or NaN.
    wiring : numpy.ndarray, shape (L, R)
        Each appliance's share on each phase.

    Returns
    -------
    list of R numpy.ndarray
        Up to three levels in watts for each phase.
    """
    rows = whole_rows(mains) & np.isfinite(labels).any(axis=1)
    fully_labelled = rows & whole_rows(labels)
    if fully_labelled.sum() >= FULLY_LABELLED_SHARE * rows.sum():
        rows = fully_labelled
    filled = np.where(np.isnan(labels[rows]), np.nanmedian(labels, axis=0), labels[rows])
    residual = mains[rows] - filled @ wiring
    return [fit_levels(watts, N_LEVELS) for watts in residual.T]


def with_unmetered(problem: Problem, levels: Sequence[Array]) -> Problem:
    """Add to each phase an appliance with that phase's `levels`. They come after all the others."""
    if not levels:
        return problem
    n_phases = len(levels)
    return Problem(
        problem.mains,
        [*problem.levels, *levels],
        np.vstack([problem.wiring, np.eye(n_phases)]),
        np.append(problem.smoothness, [SMOOTHNESS] * n_phases),
    )
