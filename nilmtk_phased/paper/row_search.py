"""Local search within single rows, by the best change of one or two appliances' states."""

from typing import NamedTuple

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.problem import Problem

# A gain under this share of the largest term is rounding, and following it could go in circles.
ROUNDING = 1e-12
# How many appliances a random restart changes. A change of two is undone in one step.
RESTART_CHANGES = 3
NO_MOVE = -1


class Moves(NamedTuple):
    """Space for the M = N - L ways to change one appliance's state in one row."""

    appliances: Array  # (M,) whose state the move changes, in ascending order
    states: Array  # (M,) to which state
    steps: Array  # (R, M) the watts that it adds to each phase
    changes: Array  # (M,) what it adds to the cost
    pairs: Array  # (M,) what it adds together with one other move


def sweep(
    problem: Problem, states: Array, rows: Array, rng: np.random.Generator, restarts: bool
) -> None:
    """Improve each row of `states` in turn, in place. The cost never rises.

    A row is searched from the states of the row visited before it, and takes the result if that is
    better than its own. So a good choice spreads along the rows that it suits.

    Parameters
    ----------
    problem : Problem
        The cost to lower.
    states : numpy.ndarray of uint8, shape (T, L)
        The states to improve.
    rows : numpy.ndarray of int, shape (T,)
        The order in which to visit the rows.
    rng : numpy.random.Generator
        The source of the restarts.
    restarts : bool
        Where the two rows agree, there is nothing new to start from. True searches there from a
        few random changes, and False skips the row.
    """
    n_moves = len(problem.beta) - len(problem.levels)
    moves = Moves(
        appliances=np.repeat(np.arange(len(problem.levels)), problem.n_states - 1),
        states=np.empty(n_moves, np.uint8),
        steps=np.empty((problem.mains.shape[1], n_moves)),
        changes=np.empty(n_moves),
        pairs=np.empty(n_moves),
    )
    draws = rng.random((len(rows), RESTART_CHANGES * restarts))
    largest_watts = max(problem.beta.max(), np.nanmax(np.abs(problem.mains), initial=0))
    least_gain = ROUNDING * max(largest_watts**2, problem.smoothness.max())
    _sweep(
        problem.mains,
        problem.beta,
        problem.offsets,
        problem.smoothness,
        problem.linked,
        states,
        rows,
        draws,
        moves,
        least_gain,
    )


@kernel
def _sweep(
    mains: Array,
    beta: Array,
    offsets: Array,
    smoothness: Array,
    linked: Array,
    states: Array,
    rows: Array,
    draws: Array,
    moves: Moves,
    least_gain: float,
) -> None:
    n_appliances = states.shape[1]
    candidate = np.zeros(n_appliances, np.uint8)
    rewards = np.empty(len(beta))
    residual = np.empty(mains.shape[1])
    for row in rows:
        rewards[:] = 0
        agrees = True
        for appliance in range(n_appliances):
            if linked[row]:
                rewards[offsets[appliance] + states[row - 1, appliance]] += smoothness[appliance]
            if linked[row + 1]:
                rewards[offsets[appliance] + states[row + 1, appliance]] += smoothness[appliance]
            agrees &= candidate[appliance] == states[row, appliance]
        if agrees and draws.shape[1] == 0:
            continue
        if agrees:
            _change_at_random(candidate, offsets, draws[row])
        watts = mains[row]
        own_cost = _row_cost(watts, beta, offsets, rewards, states[row], residual)
        cost = _descend(watts, beta, offsets, rewards, candidate, residual, moves, least_gain)
        for appliance in range(n_appliances):
            if cost < own_cost - least_gain:
                states[row, appliance] = candidate[appliance]
            else:
                candidate[appliance] = states[row, appliance]


@kernel
def _change_at_random(states: Array, offsets: Array, draws: Array) -> None:
    """Let each draw, from 0 to 1, pick one of all N states for the appliance that owns it."""
    for draw in draws:
        state = int(draw * offsets[-1])
        appliance = 0
        while offsets[appliance + 1] <= state:
            appliance += 1
        states[appliance] = state - offsets[appliance]


@kernel
def _row_cost(
    watts: Array, beta: Array, offsets: Array, rewards: Array, states: Array, residual: Array
) -> float:
    """Return one row's squared error less its rewards, and write its (R,) `residual`."""
    cost = 0.0
    for phase in range(len(watts)):
        unexplained = watts[phase]
        for appliance in range(len(states)):
            unexplained -= beta[offsets[appliance] + states[appliance], phase]
        residual[phase] = 0.0 if np.isnan(unexplained) else unexplained
        cost += residual[phase] ** 2
    for appliance in range(len(states)):
        cost -= rewards[offsets[appliance] + states[appliance]]
    return cost


@kernel
def _descend(
    watts: Array,
    beta: Array,
    offsets: Array,
    rewards: Array,
    states: Array,
    residual: Array,
    moves: Moves,
    least_gain: float,
) -> float:
    """Make the best change of one row's (L,) `states` until none gains, and return their cost."""
    cost = _row_cost(watts, beta, offsets, rewards, states, residual)
    while True:
        _list_moves(watts, beta, offsets, rewards, states, residual, moves)
        change, first, second = _best_one_or_two(moves, offsets)
        if change >= -least_gain:
            return cost
        cost += change
        for move in (first, second):
            if move != NO_MOVE:
                states[moves.appliances[move]] = moves.states[move]
                for phase in range(len(residual)):
                    residual[phase] -= moves.steps[phase, move]


@kernel
def _list_moves(
    watts: Array,
    beta: Array,
    offsets: Array,
    rewards: Array,
    states: Array,
    residual: Array,
    moves: Moves,
) -> None:
    """Fill in `moves` with every change of one appliance's state."""
    move = 0
    for appliance in range(len(states)):
        current = offsets[appliance] + states[appliance]
        for state in range(offsets[appliance], offsets[appliance + 1]):
            if state == current:
                continue
            change = rewards[current] - rewards[state]
            for phase in range(len(watts)):
                step = beta[state, phase] - beta[current, phase]
                if np.isnan(watts[phase]):
                    step = 0.0
                moves.steps[phase, move] = step
                change += step * (step - 2 * residual[phase])
            moves.changes[move] = change
            moves.states[move] = state - offsets[appliance]
            move += 1


@kernel
def _best_one_or_two(moves: Moves, offsets: Array) -> tuple[float, int, int]:
    """Return the least change of the cost, and the one or two moves that make it.

    Two moves add the sum of their own changes, plus twice the inner product of their steps.
    """
    n_moves = len(moves.changes)
    best = 0.0
    first = NO_MOVE
    second = NO_MOVE
    for move in range(n_moves):
        if moves.changes[move] < best:
            best = moves.changes[move]
            first = move
    for move in range(n_moves):
        next_appliance = moves.appliances[move] + 1
        # Unsigned indices skip the check for negative ones.
        others = range(np.uint64(offsets[next_appliance] - next_appliance), np.uint64(n_moves))
        own_change = moves.changes[move]
        # Loops with no branch run on several pairs at once, and few moves have a better pair.
        for other in others:
            moves.pairs[other] = own_change + moves.changes[other]
        for phase in range(len(moves.steps)):
            twice_step = 2 * moves.steps[phase, move]
            for other in others:
                moves.pairs[other] += twice_step * moves.steps[phase, other]
        for other in others:
            if moves.pairs[other] < best:
                best = moves.pairs[other]
                first = move
                second = np.int64(other)  # type: ignore[assignment]
    return best, first, second
