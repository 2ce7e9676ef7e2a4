"""The two modular bounds that majorisation-minimisation rests on.

The ground set holds every pair (n, t) of a state and a row. A choice of states is a set S with one
state of each appliance in each row. Up to a constant, its cost is g(S) - h(S), and both g and h are
submodular. A modular bound gives each pair one weight, so it is a (T, N) array.
"""

import numpy as np
from numpy.typing import ArrayLike

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.problem import Problem, Seed

# Drawing an order for every row would take longer than the pass itself.
ORDERS_IN_POOL = 512


def upper_bound(problem: Problem, states: ArrayLike) -> Array:
    """Compute the modular upper bound ``u`` of ``g``, the cost's smoothness term.

    With ``S`` the set that `states` choose::

        g(X)   = - sum of lambda(n) over the pairs (n,t), (n,t+1) that are both in X
        u(n,t) = - lambda(n) * (how many of (n,t-1) and (n,t+1) are in S)   for (n,t) in S
        u(n,t) = 0                                                          for the rest

    Then ``g(X) <= g(S) + u(X) - u(S)`` for every set ``X``, with equality at ``S``.

    Parameters
    ----------
    problem : Problem
        The cost to bound.
    states : array_like of int, shape (T, L)
        The states at which the bound is tight.

    Returns
    -------
    numpy.ndarray, shape (T, N)
        Squared watts. State ``n`` of appliance ``i`` is column ``problem.offsets[i] + n``.
    """
    states = problem.checked(states)
    kept = (states[1:] == states[:-1]) & problem.linked[1:-1, None]
    neighbours = np.zeros(states.shape)
    neighbours[1:] += kept
    neighbours[:-1] += kept
    weights = np.zeros((len(states), len(problem.beta)))
    members = problem.offsets[:-1] + states
    np.put_along_axis(weights, members, -problem.smoothness * neighbours, axis=1)
    return weights


def lower_bound(problem: Problem, states: ArrayLike, seed: Seed = 0) -> Array:
    """Compute a modular lower bound ``v`` of ``h``, the cost's term for the fit to the mains.

    Each row's states are put in a random order, with the members of ``S`` first. ``v`` is each
    state's marginal gain along that order::

        h(X)   = sum_{t,r} (2 y[t,r] p - p^2),  with p the sum of beta[n,r] over (n,t) in X
        v(n,t) = sum_r beta[n,r] * (2 y[t,r] - beta[n,r] - 2 * sum of the earlier beta[m,r])

    Then ``v(X) <= h(X)`` for every set ``X``, with equality at ``S``.

    Parameters
    ----------
    problem : Problem
        The cost to bound.
    states : array_like of int, shape (T, L)
        The states at which the bound is tight.
    seed : int or numpy.random.Generator, default 0
        The source of the orders. Each order gives another bound.

    Returns
    -------
    numpy.ndarray, shape (T, N)
        Squared watts. State ``n`` of appliance ``i`` is column ``problem.offsets[i] + n``.
    """
    states = problem.checked(states)
    orders, order_of_row = draw_orders(problem, np.random.default_rng(seed))
    owners = owners_of_states(problem)
    weights = np.zeros((len(states), len(problem.beta)))
    scratch = np.empty(len(problem.beta), np.int64)
    for row, number in enumerate(order_of_row):
        marginal_gains(
            problem.mains,
            problem.beta,
            problem.offsets,
            owners,
            states,
            row,
            orders[number],
            scratch,
            weights[row],
        )
    return weights


def draw_orders(problem: Problem, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw a pool of random orders of the N states, and the (T,) number of each row's order."""
    orders = np.argsort(rng.random((ORDERS_IN_POOL, len(problem.beta))), axis=1)
    order_of_row = rng.integers(0, ORDERS_IN_POOL, len(problem.mains))
    return orders, order_of_row


def owners_of_states(problem: Problem) -> Array:
    """Return the number of the appliance that each of the N states belongs to."""
    return np.repeat(np.arange(len(problem.levels)), problem.n_states)


@kernel
def marginal_gains(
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
    """Write one row of `lower_bound` into the (N,) `gains`. `sequence` is (N,) scratch space."""
    next_member = 0
    next_other = states.shape[1]
    for state in order:
        owner = owners[state]
        is_member = state == offsets[owner] + states[row, owner]
        # No branch, as its outcome is random. An unsigned index skips the check for negative ones.
        position = next_member if is_member else next_other
        sequence[np.uint64(position)] = state
        next_member += is_member
        next_other += 1 - is_member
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
