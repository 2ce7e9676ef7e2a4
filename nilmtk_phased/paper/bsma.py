"""Block successive modular approximation of the published cost.

A block is one appliance at every second row. No two of its variables meet in a term of the cost,
so with all else fixed the cost is modular in the block: the bound is the cost itself.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.cost import Problem, Solution


def solve_bsma(problem: Problem, rng: np.random.Generator, max_passes: int = 50) -> Solution:
    """Start at the lowest levels, and improve the largest appliance first, until no block gains."""
    states = np.zeros((len(problem.mains), len(problem.levels)), np.uint8)
    residual = problem.mains - problem.power(states) @ problem.wiring
    order = np.argsort([-np.ptp(levels) for levels in problem.levels], kind="stable")
    costs = [problem.cost(states)]
    for _ in range(max_passes):
        for appliance in order:
            for parity in range(2):
                rows = np.arange(parity, len(states), 2)
                _improve_block(problem, states[:, appliance], residual, appliance, rows)
        costs.append(problem.cost(states))
        if costs[-1] >= costs[-2]:
            break
        order = rng.permutation(order)
    return Solution(states, costs)


def _improve_block(
    problem: Problem, states: Array, residual: Array, appliance: int, rows: Array
) -> None:
    loads = problem.beta[problem.offsets[appliance] : problem.offsets[appliance + 1]]
    without = residual[rows] + loads[states[rows]]
    costs = np.nansum((without[:, None] - loads) ** 2, axis=2)
    for neighbours, links in ((rows - 1, rows), (rows + 1, rows + 1)):
        linked = problem.linked[links]
        costs[linked, states[neighbours[linked]]] -= problem.smoothness[appliance]
    states[rows] = costs.argmin(axis=1)
    residual[rows] = without - loads[states[rows]]
