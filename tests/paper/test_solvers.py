"""The published method against its definitions, with dense matrices and brute force."""

from itertools import product

import numpy as np
import pytest

from experiments.timing import numpy_pass, random_problem
from nilmtk_phased import PhasedError
from nilmtk_phased.paper import (
    Problem,
    lower_bound,
    solve_bsma,
    solve_descent,
    solve_exact,
    solve_mm,
    upper_bound,
    viterbi,
)
from nilmtk_phased.paper.bounds import draw_orders
from nilmtk_phased.paper.exact import independent_groups
from nilmtk_phased.paper.mm import mm_pass

SEEDS = range(8)


def small(seed, rows=4, sizes=(2, 3), wiring=None):
    rng = np.random.default_rng(seed)
    levels = [np.sort(rng.uniform(0, 3, size)) for size in sizes]
    wiring = rng.dirichlet(np.ones(2), len(sizes)) if wiring is None else np.array(wiring, float)
    problem = Problem(rng.uniform(-1, 4, (rows, 2)), levels, wiring, rng.uniform(0, 2, len(sizes)))
    return problem, rng


class Dense:
    """g and h of an indicator vector over (time, state), by Kronecker products."""

    def __init__(self, problem):
        self.problem, rows = problem, len(problem.mains)
        rewards = np.diag(np.repeat(problem.smoothness, np.diff(problem.offsets)))
        self.pairs = np.kron(np.eye(rows, k=1), rewards)
        self.loads = np.kron(np.eye(rows), problem.beta.T)
        self.size = rows * len(problem.beta)

    def g(self, x):
        return -x @ self.pairs @ x

    def h(self, x):
        p = self.loads @ x
        return 2 * self.problem.mains.ravel() @ p - p @ p

    def indicator(self, states):
        x = np.zeros((len(states), len(self.problem.beta)))
        np.put_along_axis(x, states + self.problem.offsets[:-1], 1, axis=1)
        return x.ravel()


@pytest.mark.parametrize("seed", SEEDS)
def test_cost_is_g_minus_h_plus_a_constant(seed):
    problem, rng = small(seed)
    dense, states = Dense(problem), problem.random_states(rng)
    x = dense.indicator(states)
    assert problem.cost(states) == pytest.approx(dense.g(x) - dense.h(x) + (problem.mains**2).sum())


@pytest.mark.parametrize("seed", SEEDS)
def test_g_and_h_are_submodular(seed):
    problem, rng = small(seed)
    dense = Dense(problem)
    for a, b in rng.integers(0, 2, (100, 2, dense.size)):
        for f in (dense.g, dense.h):
            assert f(a) + f(b) >= f(a | b) + f(a & b) - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_bounds_hold_on_any_set_and_are_tight_at_the_current_one(seed):
    problem, rng = small(seed)
    dense, states = Dense(problem), problem.random_states(rng)
    u = upper_bound(problem, states).ravel()
    v = lower_bound(problem, states, rng).ravel()
    current = dense.indicator(states)
    assert v @ current == pytest.approx(dense.h(current))
    for x in [current, *rng.integers(0, 2, (200, dense.size))]:
        assert v @ x <= dense.h(x) + 1e-9
        assert dense.g(current) + u @ (x - current) >= dense.g(x) - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_closed_forms_are_the_dense_marginal_gains(seed):
    problem, rng = small(seed)
    dense, states = Dense(problem), problem.random_states(rng)
    orders, picks = draw_orders(problem, np.random.default_rng(seed))
    u = upper_bound(problem, states).ravel()
    v = lower_bound(problem, states, seed).ravel()
    current, unit = dense.indicator(states), np.eye(dense.size)
    elements = (orders[picks] + np.arange(len(states))[:, None] * len(problem.beta)).ravel()
    so_far = np.zeros(dense.size)
    for element in sorted(elements, key=lambda e: -current[e]):
        assert v[element] == pytest.approx(dense.h(so_far + unit[element]) - dense.h(so_far))
        so_far += unit[element]
        base = current - unit[element] if current[element] else 0 * current
        assert u[element] == pytest.approx(dense.g(base + unit[element]) - dense.g(base))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pass_takes_the_least_u_minus_v_as_its_numpy_twin_does(seed):
    problem, rng = small(seed, rows=200, sizes=(2, 3, 4))
    states = problem.random_states(rng)
    operands = problem, states, *draw_orders(problem, np.random.default_rng(seed))
    u = upper_bound(problem, states)
    v = lower_bound(problem, states, seed)
    least = [part.argmin(axis=1) for part in np.split(u - v, problem.offsets[1:-1], axis=1)]
    np.testing.assert_array_equal(mm_pass(*operands), np.column_stack(least))
    np.testing.assert_array_equal(mm_pass(*operands), numpy_pass(*operands))


@pytest.mark.parametrize("solve", [solve_mm, solve_bsma, solve_descent])
@pytest.mark.parametrize("seed", SEEDS)
def test_cost_never_rises_and_stays_above_the_minimum(solve, seed):
    problem, rng = small(seed, rows=60, sizes=(2, 3, 3))
    problem.mains[20] = problem.mains[40, 0] = np.nan
    solution = solve(problem, rng)
    assert (np.diff(solution.costs) <= 1e-9).all()
    assert solve_exact(problem).costs[0] - 1e-9 <= solution.costs[-1] < solution.costs[0]
    assert solution.costs[-1] == problem.cost(solution.states)


@pytest.mark.parametrize("wiring", [None, [[1, 0], [0, 1]]])
@pytest.mark.parametrize("seed", SEEDS)
def test_exact_solver_equals_brute_force(seed, wiring):
    problem, _ = small(seed, rows=4, wiring=wiring)
    if seed % 2:
        problem.mains[2] = np.nan
    paths = np.array(list(product(product(range(2), range(3)), repeat=4)), np.uint8)
    assert solve_exact(problem).costs == [pytest.approx(min(map(problem.cost, paths)))]


def test_exact_solver_refuses_a_large_problem_by_its_size_but_splits_by_phase():
    with pytest.raises(PhasedError, match="531,441 joint states.*'descent'"):
        solve_exact(random_problem(10, 12, joined=True))
    assert len(independent_groups(random_problem(10, 12))) == 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_trellis_in_blocks_gives_the_states_of_a_whole_one(seed, monkeypatch):
    problem, _ = small(seed, rows=50)
    problem.mains[16] = np.nan
    whole = solve_exact(problem).states
    monkeypatch.setattr(viterbi, "SMALL_TRELLIS", 1)
    np.testing.assert_array_equal(solve_exact(problem).states, whole)


def test_exact_solver_counts_an_appliance_that_has_one_level():
    problem = Problem([[100.0], [200.0]], [[100.0], [0.0, 100.0]], [[1], [1]])
    assert solve_exact(problem).states.tolist() == [[0, 0], [0, 1]]


def test_no_reward_is_paid_across_a_gap():
    problem = Problem(
        np.array([[0.0], [np.nan], [0.0]]), [np.zeros(2)], np.ones((1, 1)), np.ones(1)
    )
    assert problem.cost(np.zeros((3, 1), np.uint8)) == 0
