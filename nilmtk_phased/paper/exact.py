"""The exact minimum of the published cost, by Viterbi over the joint states."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.paper.cost import Problem, Solution

REMEDY = "Use 'solver': 'mm', or fewer appliances or states."


def solve_exact(problem: Problem) -> Solution:
    """Appliances that share no phase are solved apart. A row costs O(L prod N_i)."""
    sizes = np.diff(problem.offsets)
    groups = independent_groups(problem.wiring, sizes)
    states = np.zeros((len(problem.mains), len(sizes)), np.uint8)
    for group in groups:
        joint = np.indices(sizes[group].tolist()).reshape(len(group), -1).T
        loads = problem.beta[problem.offsets[group] + joint].sum(axis=1)
        mains = np.where(problem.wiring[group].any(axis=0), problem.mains, np.nan)
        path = _viterbi(mains, problem.linked, loads, joint, problem.smoothness[group])
        states[:, group] = joint[path]
    return Solution(states, [problem.cost(states)])


def independent_groups(wiring: Array, sizes: Array) -> list[Array]:
    """The appliances of each separate problem. Refuses one with too many joint states."""
    touches = wiring > 0
    count, group_of = connected_components(touches @ touches.T)
    groups = [np.flatnonzero(group_of == number) for number in range(count)]
    largest = max(math.prod(map(int, sizes[group])) for group in groups)
    limits.check(largest, limits.JOINT_STATES, "joint states for the exact solver", REMEDY)
    switching = [group[sizes[group] > 1] for group in groups]
    return [group for group in switching if len(group)]


def _viterbi(mains: Array, linked: Array, loads: Array, joint: Array, rewards: Array) -> Array:
    """Keeps the costs of every sqrt(T)-th row and recomputes the rest, to bound the memory."""
    span = math.isqrt(len(mains)) + 1
    needed = 16 * span * len(loads)
    limits.check(needed, limits.TRELLIS_BYTES, "bytes for the exact solver", REMEDY)
    starts = range(0, len(mains), span)
    checkpoints = [np.zeros(len(loads))]

    def block(start: int, before: Array) -> Array:
        return _forward(mains[start : start + span], linked[start:], loads, joint, rewards, before)

    for start in starts[:-1]:
        checkpoints.append(block(start, checkpoints[-1])[-1].copy())
    path = np.zeros(len(mains) + 1, np.int64)
    for start, before in reversed(list(zip(starts, checkpoints, strict=False))):
        _backward(block(start, before), linked[start:], joint, rewards, path[start:])
    return path[:-1]


@kernel
def _forward(
    mains: Array, linked: Array, loads: Array, joint: Array, rewards: Array, before: Array
) -> Array:
    costs = np.empty((len(mains), len(loads)))
    for row in range(len(mains)):
        held, earlier = costs[row], costs[row - 1] if row else before
        least = earlier.min()
        for state in range(len(held)):
            held[state] = earlier[state] - least if linked[row] else 0.0
        stride = len(held)
        # The reward is a sum over appliances, so the minimum can be taken one axis at a time.
        for axis in range(joint.shape[1]):
            size = joint[-1, axis] + 1
            stride //= size
            for outer in range(0, len(held), stride * size):
                for first in range(outer, outer + stride):
                    switched = np.inf
                    for state in range(first, first + stride * size, stride):
                        switched = min(switched, held[state] + rewards[axis])
                    for state in range(first, first + stride * size, stride):
                        held[state] = min(held[state], switched)
        for phase in range(mains.shape[1]):
            if not np.isnan(mains[row, phase]):
                for state in range(len(held)):
                    held[state] += (mains[row, phase] - loads[state, phase]) ** 2
    return costs


@kernel
def _backward(costs: Array, linked: Array, joint: Array, rewards: Array, path: Array) -> None:
    for row in range(len(costs) - 1, -1, -1):
        least = np.inf
        for state in range(len(joint)):
            cost = costs[row, state]
            if linked[row + 1] and cost < least:
                for axis in range(joint.shape[1]):
                    if joint[state, axis] != joint[path[row + 1], axis]:
                        cost += rewards[axis]
            if cost < least:
                least, path[row] = cost, state
