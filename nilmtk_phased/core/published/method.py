"""The published method: Lloyd-Max levels, the wiring QP, and a solver of the cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.core.published.cost import Problem, Solution
from nilmtk_phased.core.published.exact import independent_groups
from nilmtk_phased.core.published.levels import centroid_levels
from nilmtk_phased.core.published.solvers import SOLVERS
from nilmtk_phased.core.published.wiring import least_squares_wiring

N_STATES = 3


@dataclass(frozen=True)
class PaperHome:
    weights: Array  # (L, R) shares
    levels: list[Array]
    smoothness: Array  # (L,)
    solver: str
    max_passes: int
    seed: int

    def problem(self, mains: Array) -> Problem:
        return Problem(mains, self.levels, self.weights, self.smoothness)

    def solve(self, problem: Problem) -> Solution:
        return SOLVERS[self.solver](problem, np.random.default_rng(self.seed), self.max_passes)

    def check(self) -> None:
        sizes = [len(levels) for levels in self.levels if levels.ndim == 1]
        one_each = len(sizes) == len(self.smoothness) == len(self.weights)
        if not one_each or not all(1 <= size <= limits.STATES for size in sizes):
            raise ValueError("the levels do not fit the wiring")
        if self.solver not in SOLVERS or self.seed < 0 or not 0 < self.max_passes <= 10**9:
            raise ValueError("the solver's settings are impossible")


def fit_paper(
    mains: Array,
    labels: Array,
    n_states: Sequence[int],
    smoothness: Sequence[float],
    solver: str,
    max_passes: int,
    seed: int,
) -> PaperHome:
    levels = [centroid_levels(power, n) for power, n in zip(labels.T, n_states, strict=True)]
    quantised = [
        np.where(np.isnan(power), np.nan, centroids[quantise(power, centroids)])
        for power, centroids in zip(labels.T, levels, strict=True)
    ]
    wiring = least_squares_wiring(mains, np.column_stack(quantised))
    if solver == "exact":
        independent_groups(wiring, np.array([len(centroids) for centroids in levels]))
    return PaperHome(wiring, levels, np.array(smoothness, float), solver, max_passes, seed)
