"""The solver "descent" against a naive search, the exact minimum and MM."""

from itertools import combinations, product

import numpy as np
import pytest

from experiments.timing import random_problem
from nilmtk_phased.paper import Problem, solve_descent, solve_exact, solve_mm
from nilmtk_phased.paper.row_search import sweep


def cost_above_floor(problem, solution):
    """The squared error plus lambda for each switch, which is positive, so a ratio has meaning."""
    return solution.costs[-1] + problem.smoothness.sum() * problem.linked.sum()


def with_smoothness(problem, smoothness):
    return Problem(problem.mains, problem.levels, problem.wiring, smoothness)


def neighbours(problem, row_states):
    """Every change of at most two appliances' states."""
    for first, second in combinations(range(len(row_states)), 2):
        choices = product(range(problem.n_states[first]), range(problem.n_states[second]))
        for pair in choices:
            changed = row_states.copy()
            changed[[first, second]] = pair
            yield changed


def naive_sweep(problem, states):
    def cost_with(row, row_states):
        changed = states.copy()
        changed[row] = row_states
        return problem.cost(changed)

    candidate = np.zeros(states.shape[1], np.uint8)
    for row in range(len(states)):
        if (candidate == states[row]).all():
            continue
        while True:
            best = min(neighbours(problem, candidate), key=lambda s, row=row: cost_with(row, s))
            if cost_with(row, best) >= cost_with(row, candidate) - 1e-9:
                break
            candidate = best
        if cost_with(row, candidate) < problem.cost(states) - 1e-9:
            states[row] = candidate
        candidate = states[row].copy()


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_equals_a_naive_search(seed):
    rng = np.random.default_rng(seed)
    mains = rng.uniform(0, 6, (10, 2))
    mains[3, 0] = np.nan
    levels = [np.sort(rng.uniform(0, 3, size)) for size in (2, 3, 1, 4, 2)]
    problem = Problem(mains, levels, rng.dirichlet([1, 1], 5), rng.uniform(0, 0.5, 5))
    states = problem.random_states(rng)
    expected = states.copy()
    naive_sweep(problem, expected)
    sweep(problem, states, np.arange(10), rng, restarts=False)
    np.testing.assert_array_equal(states, expected)


@pytest.mark.parametrize("smoothness", [0, 1, 1e4, 1e6, 1e9])
def test_it_is_near_the_minimum_with_any_lambda_and_missing_readings(smoothness):
    problem = with_smoothness(random_problem(2000, 7, joined=True), smoothness)
    problem.mains[100:130] = np.nan
    problem.mains[500:700, 1] = np.nan
    least = cost_above_floor(problem, solve_exact(problem))
    assert cost_above_floor(problem, solve_descent(problem)) < 1.1 * least


@pytest.mark.parametrize("smoothness", [1, 1e6])
def test_it_beats_mm_with_64_appliances(smoothness):
    problem = with_smoothness(random_problem(300, 64), smoothness)
    of_mm = cost_above_floor(problem, solve_mm(problem))
    assert cost_above_floor(problem, solve_descent(problem)) < of_mm / 2


def test_one_seed_gives_one_result():
    problem = random_problem(300, 12)
    assert solve_descent(problem, 5).costs == solve_descent(problem, 5).costs


@pytest.mark.parametrize("smoothness", [1, 1e6])
@pytest.mark.parametrize("mains", [np.zeros((0, 2)), np.full((3, 2), np.nan), [[50.0, 0]]])
def test_it_takes_no_rows_or_no_readings_or_no_choice(mains, smoothness):
    problem = Problem(mains, [[50.0]], [[1, 0]], smoothness)
    assert solve_descent(problem).costs[-1] == 0
