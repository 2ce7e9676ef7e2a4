"""The published method: Lloyd-Max levels, the wiring QP, and a solver of the cost."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.least_squares import least_squares_wiring
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.paper.cost import Problem, Solution
from nilmtk_phased.paper.exact import independent_groups
from nilmtk_phased.paper.levels import centroid_levels
from nilmtk_phased.paper.solvers import SOLVERS
from nilmtk_phased.paper.unmetered import unmetered_levels, with_unmetered

N_STATES = 3


@dataclass(frozen=True)
class PaperHome:
    """All that the published method learns of one home."""

    weights: Array  # (L, R) shares
    levels: list[Array]
    smoothness: Array  # (L,)
    solver: str
    max_passes: int
    seed: int
    unmetered: list[Array] = field(default_factory=list)  # each phase's levels, if it has them

    def problem(self, mains: Array) -> Problem:
        labelled = Problem(mains, self.levels, self.weights, self.smoothness)
        return with_unmetered(labelled, self.unmetered)

    def with_residual_of(self, mains: Array, labels: Array) -> "PaperHome":
        """Learn each phase's unmetered residual. The levels and the wiring stay as they are."""
        return replace(self, unmetered=unmetered_levels(mains, labels, self.weights))._solvable()

    def _solvable(self) -> "PaperHome":
        """Refuse at the fit a problem that the exact solver would refuse at the prediction."""
        if self.solver == "exact":
            problem = self.problem(np.zeros((1, self.weights.shape[1])))
            independent_groups(problem.wiring, np.diff(problem.offsets))
        return self

    def solve(self, problem: Problem) -> Solution:
        return SOLVERS[self.solver](problem, np.random.default_rng(self.seed), self.max_passes)

    def check(self) -> None:
        sizes = [len(levels) for levels in self.levels if levels.ndim == 1]
        one_each = len(sizes) == len(self.smoothness) == len(self.weights)
        if not one_each or not all(1 <= size <= limits.STATES for size in sizes):
            raise ValueError("the levels do not fit the wiring")
        if len(self.unmetered) not in (0, self.weights.shape[1]) or not all(
            levels.ndim == 1 and 1 <= len(levels) <= limits.STATES for levels in self.unmetered
        ):
            raise ValueError("the unmetered levels do not fit the phases")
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
    rewards = np.array(smoothness, float)
    return PaperHome(wiring, levels, rewards, solver, max_passes, seed)._solvable()
