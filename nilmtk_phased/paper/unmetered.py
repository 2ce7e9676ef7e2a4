"""Each phase's unmetered residual as one more appliance, which the published method may be given.

The paper takes the mains to be the sum of the appliances. Where they are not, its cost explains the
rest of the home by switching appliances on.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.paper.cost import Problem
from nilmtk_phased.paper.levels import centroid_levels

N_LEVELS = 3
# Lambda, as published.
SMOOTHNESS = 1.0
# The share of the rows that must have every label, for the residual to be learned on those alone.
FULLY_LABELLED_SHARE = 0.2


def unmetered_levels(mains: Array, labels: Array, wiring: Array) -> list[Array]:
    """Quantise what (T, L) labels leave of (T, R) mains, into levels for each phase.

    Where few rows have every label, a missing one counts as its appliance's median.
    """
    rows = whole_rows(mains) & np.isfinite(labels).any(axis=1)
    complete = rows & whole_rows(labels)
    rows = complete if complete.sum() >= FULLY_LABELLED_SHARE * rows.sum() else rows
    filled = np.where(np.isnan(labels[rows]), np.nanmedian(labels, axis=0), labels[rows])
    # A wrong wiring can leave less than nothing, and the bounds need levels that are not negative.
    residual = np.maximum(mains[rows] - filled @ wiring, 0)
    return [centroid_levels(watts, N_LEVELS) for watts in residual.T]


def with_unmetered(problem: Problem, levels: Sequence[Array]) -> Problem:
    """Add an appliance with these levels to each phase. They come after all the others."""
    if not levels:
        return problem
    return replace(
        problem,
        levels=[*problem.levels, *levels],
        wiring=np.vstack([problem.wiring, np.eye(len(levels))]),
        smoothness=np.append(problem.smoothness, [SMOOTHNESS] * len(levels)),
    )
