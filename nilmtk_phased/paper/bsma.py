"""A solver of the paper's cost by block successive modular approximation (BSMA)."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.mm import MAX_PASSES
from nilmtk_phased.paper.problem import Problem, Seed, Solution


def solve_bsma(problem: Problem, seed: Seed = 0, max_passes: int = MAX_PASSES) -> Solution:
    """Lower the cost ``f(s)`` of `Problem` one block of variables at a time.

    A block is one appliance at every second row. No two of its variables meet in a term of the
    cost, so with all else fixed the cost is modular in the block, and is its own bound. Every
    appliance starts in its first state, and the first pass takes the largest appliances first.

    Parameters
    ----------
    problem : Problem
        The cost to minimise.
    seed : int or numpy.random.Generator, default 0
        The source of the appliances' order in later passes.
    max_passes : int, default 50
        It stops here, or after a pass without a gain.

    Returns
    -------
    Solution
        The (T, L) states, and the cost in squared watts after each pass.

    References
    ----------
    Almutairi, Konar and Sidiropoulos, ICASSP 2018. The choice of blocks is ours.
    """
    rng = np.random.default_rng(seed)
    states = np.zeros((len(problem.mains), len(problem.levels)), np.uint8)
    residual = problem.mains - problem.power(states) @ problem.wiring
    order = np.argsort([-np.ptp(levels) for levels in problem.levels], kind="stable")
    costs = [problem.cost(states)]
    for _ in range(max_passes):
        for appliance in order:
            for first_row in (0, 1):
                rows = np.arange(first_row, len(states), 2)
                _minimise_block(problem, states[:, appliance], residual, appliance, rows)
        costs.append(problem.cost(states))
        if costs[-1] >= costs[-2]:
            break
        order = rng.permutation(order)
    return Solution(states, costs)


def _minimise_block(
    problem: Problem, states: Array, residual: Array, appliance: int, rows: Array
) -> None:
    """Update one appliance's (T,) `states` in `rows`, and the (T, R) `residual`, in place."""
    loads = problem.beta[problem.offsets[appliance] : problem.offsets[appliance + 1]]
    to_explain = residual[rows] + loads[states[rows]]
    costs = np.nansum((to_explain[:, None] - loads) ** 2, axis=2)
    for neighbours, links in ((rows - 1, rows), (rows + 1, rows + 1)):
        is_linked = problem.linked[links]
        costs[is_linked, states[neighbours[is_linked]]] -= problem.smoothness[appliance]
    states[rows] = costs.argmin(axis=1)
    residual[rows] = to_explain - loads[states[rows]]
