"""The paper's solver: majorisation-minimisation (MM) with the two modular bounds."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.bounds import draw_orders, marginal_gains, owners_of_states
from nilmtk_phased.paper.problem import Problem, Seed, Solution

MAX_PASSES = 50
# The lower bound is random, so one pass without a gain does not end the search.
PASSES_WITHOUT_GAIN = 10


def solve_mm(problem: Problem, seed: Seed = 0, max_passes: int = MAX_PASSES) -> Solution:
    """Lower the cost by majorisation-minimisation, as published.

    It starts from random states. Each pass computes `upper_bound` ``u`` and `lower_bound` ``v``,
    and then sets every ``s[t,i] = argmin_n u(n,t) - v(n,t)`` at once. A pass takes O(R N T), and
    never raises the cost.

    Parameters
    ----------
    problem : Problem
        The cost to minimise.
    seed : int or numpy.random.Generator, default 0
        The source of the first states, and of the lower bounds' orders.
    max_passes : int, default 50
        It stops here, or after ten passes without a gain. The paper gives no stopping rule.

    Returns
    -------
    Solution
        The (T, L) states, and the cost in squared watts after each pass.
    """
    rng = np.random.default_rng(seed)
    states = problem.random_states(rng)
    costs = [problem.cost(states)]
    for _ in range(max_passes):
        orders, order_of_row = draw_orders(problem, rng)
        states = mm_pass(problem, states, orders, order_of_row)
        costs.append(problem.cost(states))
        if len(costs) > PASSES_WITHOUT_GAIN and costs[-1] >= costs[-1 - PASSES_WITHOUT_GAIN]:
            break
    return Solution(states, costs)


def mm_pass(problem: Problem, states: Array, orders: Array, order_of_row: Array) -> Array:
    """Perform one majorisation-minimisation step: ``s[t,i] = argmin_n u(n,t) - v(n,t)``.

    The bounds are computed a row at a time, so no (T, N) array is formed.

    Parameters
    ----------
    problem : Problem
        The cost to lower.
    states : numpy.ndarray of uint8, shape (T, L)
        The current states.
    orders, order_of_row : numpy.ndarray
        As `draw_orders` returns them.

    Returns
    -------
    numpy.ndarray of uint8, shape (T, L)
        New states, whose cost is no higher.
    """
    return _minimise_bounds(
        problem.mains,
        problem.beta,
        problem.offsets,
        owners_of_states(problem),
        problem.smoothness,
        problem.linked,
        states,
        orders,
        order_of_row,
    )


@kernel
def _neighbours_in_same_state(states: Array, linked: Array, row: int, appliance: int) -> int:
    before = linked[row] and states[row - 1, appliance] == states[row, appliance]
    after = linked[row + 1] and states[row + 1, appliance] == states[row, appliance]
    return int(before) + int(after)


@kernel
def _minimise_bounds(
    mains: Array,
    beta: Array,
    offsets: Array,
    owners: Array,
    smoothness: Array,
    linked: Array,
    states: Array,
    orders: Array,
    order_of_row: Array,
) -> Array:
    chosen = np.empty_like(states)
    scratch = np.empty(len(beta), np.int64)
    gains = np.empty(len(beta))
    for row in range(len(mains)):
        order = orders[order_of_row[row]]
        marginal_gains(mains, beta, offsets, owners, states, row, order, scratch, gains)
        for appliance in range(states.shape[1]):
            first = offsets[appliance]
            # Only the current state has a weight in u, and it wins a tie.
            best_state = np.int64(states[row, appliance])
            neighbours = _neighbours_in_same_state(states, linked, row, appliance)
            best_gain = gains[first + best_state] + smoothness[appliance] * neighbours
            for state in range(offsets[appliance + 1] - first):
                gain = gains[np.uint64(first + state)]
                best_state = np.int64(state) if gain > best_gain else best_state
                best_gain = max(gain, best_gain)
            chosen[row, appliance] = best_state
    return chosen
