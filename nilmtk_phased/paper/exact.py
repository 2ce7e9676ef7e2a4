"""A solver that finds the exact minimum of the paper's cost, for a few appliances."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.problem import Problem, Solution
from nilmtk_phased.paper.viterbi import REMEDY, best_states


def solve_exact(problem: Problem) -> Solution:
    """Find ``argmin_s f(s)`` of `Problem` exactly, by the Viterbi algorithm.

    A row takes O(L prod_i N_i), so each further appliance of three states triples the time.
    Appliances that share no phase are solved apart.

    Parameters
    ----------
    problem : Problem
        The cost to minimise.

    Returns
    -------
    Solution
        The (T, L) states, and their one cost in squared watts.

    Raises
    ------
    PhasedError
        If appliances that share phases have more than 65,536 joint states.
    """
    check_size(problem)
    states = np.zeros((len(problem.mains), len(problem.levels)), np.uint8)
    for group in independent_groups(problem):
        own_phases = problem.wiring[group].any(axis=0)
        watts = np.where(own_phases, problem.mains, np.nan)
        if (problem.n_states[group] == 1).all():
            continue
        # An appliance with one level has no choice, and only lowers what the others must explain.
        is_constant = problem.n_states[group] == 1
        watts -= problem.beta[problem.offsets[group[is_constant]]].sum(axis=0)
        switching = group[~is_constant]
        states[:, switching] = best_states(problem, switching, watts)
    return Solution(states, [problem.cost(states)])


def independent_groups(problem: Problem) -> list[Array]:
    """Split the appliances' numbers into groups that share no phase with each other."""
    is_on_phase = problem.wiring > 0
    n_groups, group_of = connected_components(is_on_phase @ is_on_phase.T)
    return [np.flatnonzero(group_of == number) for number in range(n_groups)]


def check_size(problem: Problem) -> None:
    """Refuse a problem that has too many joint states for `solve_exact`."""
    for group in independent_groups(problem):
        n_joint = math.prod(problem.n_states[group].tolist())
        limits.check(n_joint, limits.JOINT_STATES, "joint states for the exact solver", REMEDY)
