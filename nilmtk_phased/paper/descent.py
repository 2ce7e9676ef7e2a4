"""A solver of the paper's cost by local changes, for any number of appliances."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.paper.mm import MAX_PASSES
from nilmtk_phased.paper.problem import Problem, Seed, Solution
from nilmtk_phased.paper.row_search import sweep
from nilmtk_phased.paper.viterbi import best_states

# The search ends when a pass removes less than this share of the cost above its floor.
LEAST_GAIN = 0.02
# Lambda matters from this share of the median appliance's squared range of watts.
NOTABLE_SMOOTHNESS = 1e-3
# The most joint states of a block of appliances that is solved over all rows at once.
BLOCK_STATES = 27


def solve_descent(problem: Problem, seed: Seed = 0, max_passes: int = MAX_PASSES) -> Solution:
    """Lower the cost ``f(s)`` of `Problem` by changing a few appliances at a time.

    A pass visits the rows forwards and then backwards. In each row it starts from the neighbour's
    states, and makes the best change of one or two appliances until none gains. A step of that
    takes O(R N^2). A large lambda makes any change of one row too dear, so there a pass also solves
    small blocks of appliances exactly, over all rows at once. The cost never rises.

    Parameters
    ----------
    problem : Problem
        The cost to minimise.
    seed : int or numpy.random.Generator, default 0
        The source of the restarts, and of the blocks.
    max_passes : int, default 50
        It stops here, or after a pass that gains under 2%.

    Returns
    -------
    Solution
        The (T, L) states, and the cost in squared watts after each pass.
    """
    rng = np.random.default_rng(seed)
    rows = np.arange(len(problem.mains))
    states = np.zeros((len(rows), len(problem.levels)), np.uint8)
    # No error and no switch at all would cost this.
    floor = -problem.smoothness.sum() * problem.linked.sum()
    costs = [problem.cost(states)]
    for _ in range(max_passes):
        if _smoothness_matters(problem):
            _solve_blocks(problem, states, rng)
        sweep(problem, states, rows, rng, restarts=True)
        sweep(problem, states, rows[::-1].copy(), rng, restarts=False)
        costs.append(problem.cost(states))
        if costs[-2] - costs[-1] <= LEAST_GAIN * (costs[-1] - floor):
            break
    return Solution(states, costs)


def _smoothness_matters(problem: Problem) -> bool:
    squared_ranges = [np.ptp(levels) ** 2 for levels in problem.levels]
    return bool(problem.smoothness.max() > NOTABLE_SMOOTHNESS * np.median(squared_ranges))


def _solve_blocks(problem: Problem, states: Array, rng: np.random.Generator) -> None:
    """Give each appliance, with a few like it, its best states while the others keep theirs."""
    residual = problem.mains - problem.power(states) @ problem.wiring
    largest_first = np.argsort([-np.ptp(levels) for levels in problem.levels], kind="stable")
    for appliance in largest_first:
        block = _block_around(problem, appliance, rng)
        to_explain = residual + _load_of(problem, block, states)
        states[:, block] = best_states(problem, block, to_explain)
        residual = to_explain - _load_of(problem, block, states)


def _load_of(problem: Problem, block: Array, states: Array) -> Array:
    """Return the (T, R) watts that the appliances of `block` put on the phases."""
    by_appliance = [problem.beta[problem.offsets[i] + states[:, i]] for i in block]
    return np.sum(by_appliance, axis=0)


def _block_around(problem: Problem, appliance: int, rng: np.random.Generator) -> Array:
    """Draw appliances to solve with this one. Those that could be taken for it are likeliest."""
    ranges = np.array([np.ptp(levels) for levels in problem.levels])
    steps = problem.wiring * ranges[:, None]
    sizes = (steps**2).sum(axis=1)
    likeness = 2 * steps @ steps[appliance] / np.maximum(sizes + sizes[appliance], 1e-300)
    likeness[appliance] = 0
    block = [appliance]
    # Dividing by exponential draws gives a weighted order, without replacement.
    for other in np.argsort(-likeness / rng.exponential(size=len(likeness))):
        n_joint = problem.n_states[[*block, other]].prod()
        if likeness[other] == 0 or (n_joint > BLOCK_STATES and len(block) > 1):
            break
        block.append(other)
    return np.array(block)
