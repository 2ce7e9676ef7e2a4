"""Finds the best states of a few appliances over all rows, by Viterbi on their joint states."""

import math

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.problem import Problem

REMEDY = "Use 'solver': 'descent', or fewer appliances or states."
# A trellis of this many costs is kept whole. A larger one is kept in blocks.
SMALL_TRELLIS = 1 << 20


def best_states(problem: Problem, appliances: Array, watts: Array) -> Array:
    """Minimise the cost exactly, where only some appliances are there to explain `watts`.

    Parameters
    ----------
    problem : Problem
        Gives the appliances' levels, wiring and smoothness, and the gaps.
    appliances : numpy.ndarray of int, shape (K,)
        Their numbers in `problem`.
    watts : numpy.ndarray, shape (T, R)
        What they are to explain on each phase. NaN adds no error.

    Returns
    -------
    numpy.ndarray of int, shape (T, K)
    """
    sizes = problem.n_states[appliances].tolist()
    joint = np.ascontiguousarray(np.indices(sizes).reshape(len(sizes), -1).T)
    loads = problem.beta[problem.offsets[appliances] + joint].sum(axis=1)
    path = _best_path(watts, problem.linked, loads, joint, problem.smoothness[appliances])
    return joint[path]


def _best_path(watts: Array, linked: Array, loads: Array, joint: Array, rewards: Array) -> Array:
    """Return each row's joint state. To bound the memory, blocks of rows are computed twice."""
    block_rows = max(math.isqrt(len(watts)) + 1, SMALL_TRELLIS // len(loads))
    trellis_bytes = 16 * block_rows * len(loads)
    limits.check(trellis_bytes, limits.TRELLIS_BYTES, "bytes for the exact solver", REMEDY)
    starts = range(0, len(watts), block_rows)

    def costs_of_block(start: int, costs_before: Array) -> Array:
        block = watts[start : start + block_rows]
        return _forward(block, linked[start:], loads, joint, rewards, costs_before)

    checkpoints = {0: np.zeros(len(loads))}
    for start in starts[:-1]:
        checkpoints[start + block_rows] = costs_of_block(start, checkpoints[start])[-1].copy()
    path = np.zeros(len(watts) + 1, np.int64)
    for start in reversed(starts):
        costs = costs_of_block(start, checkpoints[start])
        _backward(costs, linked[start:], joint, rewards, path[start:])
    return path[:-1]


@kernel
def _forward(
    watts: Array, linked: Array, loads: Array, joint: Array, rewards: Array, costs_before: Array
) -> Array:
    """Compute the least cost of reaching each joint state in each row, up to a constant a row."""
    n_joint = len(loads)
    costs = np.empty((len(watts), n_joint))
    current = costs_before.copy()
    for row in range(len(watts)):
        least = np.inf
        for state in range(n_joint):
            least = min(least, current[state])
        for state in range(n_joint):
            current[state] = current[state] - least if linked[row] else 0.0
        # The reward is a sum over appliances, so the minimum is taken one appliance at a time.
        stride = n_joint
        for appliance in range(joint.shape[1]):
            extent = stride
            stride //= joint[-1, appliance] + 1
            for outer in range(0, n_joint, extent):
                for first in range(outer, outer + stride):
                    by_switching = np.inf
                    for state in range(first, first + extent, stride):
                        by_switching = min(by_switching, current[state] + rewards[appliance])
                    for state in range(first, first + extent, stride):
                        current[state] = min(current[state], by_switching)
        for phase in range(watts.shape[1]):
            if not np.isnan(watts[row, phase]):
                for state in range(n_joint):
                    current[state] += (watts[row, phase] - loads[state, phase]) ** 2
        for state in range(n_joint):
            costs[row, state] = current[state]
    return costs


@kernel
def _backward(costs: Array, linked: Array, joint: Array, rewards: Array, path: Array) -> None:
    """Fill in `path` from its end. Its entry after the last row of `costs` is already known."""
    for row in range(len(costs) - 1, -1, -1):
        least = np.inf
        for state in range(len(joint)):
            cost = costs[row, state]
            if linked[row + 1] and cost < least:
                for appliance in range(joint.shape[1]):
                    if joint[state, appliance] != joint[path[row + 1], appliance]:
                        cost += rewards[appliance]
            if cost < least:
                least = cost
                path[row] = state
