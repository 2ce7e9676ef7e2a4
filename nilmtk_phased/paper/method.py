"""Joins the paper's steps into a model of one home: its levels, its wiring and its solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.paper.exact import check_size
from nilmtk_phased.paper.levels import fit_levels
from nilmtk_phased.paper.mm import MAX_PASSES
from nilmtk_phased.paper.problem import SMOOTHNESS, Problem, Solution
from nilmtk_phased.paper.solvers import PUBLISHED_SOLVER, SOLVERS, Solver, run_solver
from nilmtk_phased.paper.state_counts import StateCount, choose_state_counts
from nilmtk_phased.paper.unmetered import unmetered_levels, with_unmetered
from nilmtk_phased.paper.wiring import fit_wiring


@dataclass(frozen=True)
class PaperHome:
    """All that the published method learns of one home, with the settings of its solver."""

    weights: Array  # (L, R) each appliance's share on each phase
    levels: list[Array]  # each appliance's (N_i,) watts
    smoothness: Array  # (L,) lambda in squared watts
    solver: Solver
    max_passes: int
    seed: int
    unmetered: list[Array] = field(default_factory=list)  # each phase's levels, if it has them

    def problem(self, mains: Array) -> Problem:
        """Pose the cost for (T, R) watts. Any unmetered appliances follow the labelled ones."""
        labelled = Problem(mains, self.levels, self.weights, self.smoothness)
        return with_unmetered(labelled, self.unmetered)

    def disaggregate(self, mains: Array) -> tuple[Array, Solution]:
        """Return the labelled appliances' (T, L) watts for (T, R) mains, and their solution."""
        problem = self.problem(mains)
        solution = run_solver(self.solver, problem, self.seed, self.max_passes)
        # Where none of an appliance's phases was read, the solver's choice for it is arbitrary.
        is_observed = np.isfinite(mains) @ (problem.wiring > 0).T
        watts = problem.power(solution.states * is_observed)
        return watts[:, : len(self.levels)], solution

    def check_size(self) -> None:
        """Refuse now a problem that the exact solver would refuse at the prediction."""
        if self.solver == "exact":
            check_size(self.problem(np.zeros((1, self.weights.shape[1]))))

    def check(self) -> None:
        """Raise ValueError if the parts of a stored model do not fit together."""
        n_appliances, n_phases = self.weights.shape
        has_one_each = len(self.levels) == len(self.smoothness) == n_appliances
        if not has_one_each or not all(map(_are_levels, self.levels)):
            raise ValueError("the levels do not fit the wiring")
        if len(self.unmetered) not in (0, n_phases) or not all(map(_are_levels, self.unmetered)):
            raise ValueError("the unmetered levels do not fit the phases")
        if self.solver not in SOLVERS or self.seed < 0 or not 0 < self.max_passes <= 10**9:
            raise ValueError("the solver's settings are impossible")


def fit_paper(
    mains: Array,
    labels: Array,
    n_states: Sequence[StateCount],
    smoothness: Sequence[float] | float = SMOOTHNESS,
    solver: Solver = PUBLISHED_SOLVER,
    max_passes: int = MAX_PASSES,
    seed: int = 0,
    unmetered: bool = False,
) -> PaperHome:
    """Learn the levels and the wiring of one home.

    Parameters
    ----------
    mains : numpy.ndarray, shape (T, R)
        Watts on each phase.
    labels : numpy.ndarray, shape (T, L)
        Each appliance's watts, or NaN.
    n_states : sequence of L int or "auto"
        Each appliance's number of levels.
    smoothness, solver, max_passes, seed, unmetered
        As the params of `Phased`, with one smoothness for all appliances or for each.

    Returns
    -------
    PaperHome
    """
    rewards = np.full(labels.shape[1], smoothness, float)

    def fit(counts: list[int], mains: Array, labels: Array) -> PaperHome:
        levels = [fit_levels(power, n) for power, n in zip(labels.T, counts, strict=True)]
        wiring = fit_wiring(mains, labels, levels)
        residual_levels = unmetered_levels(mains, labels, wiring) if unmetered else []
        return PaperHome(wiring, levels, rewards, solver, max_passes, seed, residual_levels)

    def try_out(counts: list[int], mains: Array, labels: Array) -> Array | None:
        home = fit(counts, mains, labels)
        try:
            home.check_size()
        except PhasedError:
            return None
        if solver == "exact":
            # Descent comes near the same minimum, in a small part of the time.
            home = replace(home, solver="descent")
        watts, _ = home.disaggregate(mains)
        return watts

    home = fit(choose_state_counts(mains, labels, n_states, try_out), mains, labels)
    home.check_size()
    return home


def _are_levels(watts: Array) -> bool:
    return watts.ndim == 1 and 1 <= len(watts) <= limits.STATES
