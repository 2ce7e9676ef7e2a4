"""Majorisation-minimisation of the published cost, written as g - h with both submodular."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.cost import Problem, Solution

# The order is random, so one pass without a gain does not end the search.
PATIENCE = 10
ORDERS = 512


def solve_mm(problem: Problem, rng: np.random.Generator, max_passes: int = 50) -> Solution:
    """Descend from a random feasible set. Each pass is O(R N T), and the cost never rises."""
    shape = (len(problem.mains), len(problem.levels))
    states = rng.integers(0, np.diff(problem.offsets), shape).astype(np.uint8)
    costs = [problem.cost(states)]
    for _ in range(max_passes):
        states = mm_pass(problem, states, *draw_orders(problem, rng))
        costs.append(problem.cost(states))
        if len(costs) > PATIENCE and costs[-1] >= costs[-1 - PATIENCE]:
            break
    return Solution(states, costs)


def draw_orders(problem: Problem, rng: np.random.Generator) -> tuple[Array, Array]:
    """A pool of random orders of the N states, and which one each row uses."""
    orders = np.argsort(rng.random((ORDERS, len(problem.beta))), axis=1)
    return orders, rng.integers(0, ORDERS, len(problem.mains))


def mm_pass(problem: Problem, states: Array, orders: Array, picks: Array) -> Array:
    """For each appliance and row, the state with the least u - v."""
    return _pass(*_operands(problem), states, orders, picks)


def modular_bounds(
    problem: Problem, states: Array, orders: Array, picks: Array
) -> tuple[Array, Array]:
    """The (T, N) weights u, above g, and v, below h. Both are tight at `states`."""
    mains, beta, offsets, owners, smoothness, linked = _operands(problem)
    upper, lower = np.zeros((2, len(states), len(beta)))
    for row, order in enumerate(orders[picks]):
        _gains(
            mains, beta, offsets, owners, states, row, order, np.empty(len(beta), int), lower[row]
        )
        for appliance, state in enumerate(states[row]):
            kept = _kept_neighbours(states, linked, row, appliance)
            upper[row, offsets[appliance] + state] = -smoothness[appliance] * kept
    return upper, lower


def _operands(problem: Problem) -> tuple[Array, Array, Array, Array, Array, Array]:
    owners = np.repeat(np.arange(len(problem.levels)), np.diff(problem.offsets))
    return problem.mains, problem.beta, problem.offsets, owners, problem.smoothness, problem.linked


@kernel
def _gains(
    mains: Array,
    beta: Array,
    offsets: Array,
    owners: Array,
    states: Array,
    row: int,
    order: Array,
    sequence: Array,
    gains: Array,
) -> None:
    """Each state's marginal gain in h: the members first, then the rest, both in `order`."""
    members, others = 0, states.shape[1]
    for state in order:
        member = state == offsets[owners[state]] + states[row, owners[state]]
        sequence[np.uint64(members if member else others)] = state
        members += member
        others += 1 - member
    gains[:] = 0
    for phase in range(mains.shape[1]):
        residual = mains[row, phase]
        if np.isnan(residual):
            continue
        for position in range(len(sequence)):
            state = np.uint64(sequence[position])
            watts = beta[state, phase]
            gains[state] += watts * (2 * residual - watts)
            residual -= watts


@kernel
def _kept_neighbours(states: Array, linked: Array, row: int, appliance: int) -> int:
    before = linked[row] and states[row - 1, appliance] == states[row, appliance]
    after = linked[row + 1] and states[row + 1, appliance] == states[row, appliance]
    return int(before) + int(after)


@kernel
def _pass(
    mains: Array,
    beta: Array,
    offsets: Array,
    owners: Array,
    smoothness: Array,
    linked: Array,
    states: Array,
    orders: Array,
    picks: Array,
) -> Array:
    chosen = np.empty_like(states)
    sequence, gains = np.empty(len(beta), np.int64), np.empty(len(beta))
    for row in range(len(mains)):
        _gains(mains, beta, offsets, owners, states, row, orders[picks[row]], sequence, gains)
        for appliance in range(states.shape[1]):
            first, best = offsets[appliance], np.int64(states[row, appliance])
            kept = _kept_neighbours(states, linked, row, appliance)
            most = gains[first + best] + smoothness[appliance] * kept
            for state in range(offsets[appliance + 1] - first):
                gain = gains[np.uint64(first + state)]
                best = np.int64(state) if gain > most else best
                most = max(gain, most)
            chosen[row, appliance] = best
    return chosen
