"""Each compiled kernel of the default method against a naive twin."""

from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from nilmtk_phased import PhasedWarning
from nilmtk_phased.core.arrays import kernel, runs
from nilmtk_phased.core.decoding.markov import forward_backward
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.decoding.unmetered import (
    COARSENING,
    residual_density,
    weigh_by_residual,
)
from nilmtk_phased.core.learned.features.bank import FeatureBank
from nilmtk_phased.core.learned.features.sets import OWN_PHASES
from nilmtk_phased.core.signals import encode, find_edges


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def codes_of(values):
    return np.array([encode(np.float32(value)) for value in values])


def steps(rng, count=30):
    return rng.integers(0, 9, count).repeat(rng.integers(2, 12, count)).astype(np.float32) * 50


def test_a_kernel_with_nowhere_to_be_cached_runs_and_says_so():
    """As in a read-only install, numba finds no folder for a function that has no file."""
    with pytest.warns(PhasedWarning, match="NUMBA_CACHE_DIR"):
        double = kernel(eval(compile("lambda x: 2 * x", "no file", "eval")))
    assert double(4) == 8


def test_code_is_monotone_symmetric_and_fine():
    watts = np.geomspace(0.01, 9000, 3000)
    codes = codes_of(watts)
    assert (np.diff(codes) >= 0).all()
    np.testing.assert_array_equal(codes_of(-watts), 256 - codes)
    assert (codes_of(watts * 1.09 + 0.6) > codes)[watts < 8000].all()
    assert list(codes_of([0, 1e9, -1e9])) == [128, 255, 1]


@pytest.mark.parametrize("length", [1, 3, 200])
def test_shape_features_equal_scipy_filters(rng, length):
    y = steps(rng, 60)[:length]

    def at(shift):
        return y[np.clip(np.arange(length) + shift, 0, length - 1)]

    floor = ndimage.minimum_filter1d(y, 15, mode="nearest")
    expected = [y, y - at(-2), y - at(2), y - floor]
    expected += [y - ndimage.maximum_filter1d(floor, 15, mode="nearest")]
    expected += [ndimage.maximum_filter1d(y, 15, mode="nearest") - y]
    expected += [y - np.min([at(side * n) for n in range(5)], axis=0) for side in (-1, 1)]
    found = FeatureBank(lags=(2,), widths=(15,), sides=(4,)).codes(y, 60)
    np.testing.assert_array_equal(found, [codes_of(row) for row in expected])


def test_edge_features_equal_a_search_from_each_row(rng):
    y = steps(rng)
    edges = [
        (row, y[row] - y[row - 1]) for row in range(1, len(y)) if abs(y[row] - y[row - 1]) >= 120
    ]
    expected = np.zeros((6, len(y)))
    for row in range(len(y)):
        for at, size in [edge for edge in edges if edge[0] <= row][-1:]:
            expected[:3, row] = 4 * np.sign(size) * (row - at + 1), size, y[row] - y[at - 1]
        for at, size in [edge for edge in edges if edge[0] > row][:1]:
            expected[3:, row] = 4 * np.sign(size) * (at - row), size, y[row] - y[at]
    found = FeatureBank(edges=((120, np.inf),)).codes(y, 60)[1:]
    np.testing.assert_array_equal(found, [codes_of(row) for row in expected])


def test_a_step_cut_in_two_by_sampling_is_one_edge():
    rows, sizes = find_edges(np.array([0, 0, 30, 100, 100, 0], np.float32))
    assert list(rows) == [2, 5]
    assert list(sizes) == [100, -100]


def test_no_feature_reaches_across_a_gap(rng):
    first = steps(rng)
    second = steps(rng)
    joined = OWN_PHASES.codes(np.concatenate([first, [np.nan], second]), 60)
    np.testing.assert_array_equal(joined[:, : len(first)], OWN_PHASES.codes(first, 60))
    np.testing.assert_array_equal(joined[:, len(first) + 1 :], OWN_PHASES.codes(second, 60))


def test_windows_are_in_minutes_at_any_period(rng):
    y = steps(rng)
    bank = FeatureBank(lags=(3,), sides=(10,))
    np.testing.assert_array_equal(bank.codes(y.repeat(6), 10)[:, ::6], bank.codes(y, 60))


@pytest.mark.parametrize("n_states", [3, 9])
def test_forward_backward_equals_a_sum_over_all_paths(rng, n_states):
    evidence = rng.uniform(0.01, 1, (7, n_states)).astype(np.float32)
    transitions = rng.uniform(0.01, 1, (2, n_states, n_states)).astype(np.float32)
    classes = rng.integers(0, 2, 7).astype(np.uint8)
    stretches = runs(np.arange(7) != 4)
    expected = np.zeros(evidence.shape)
    for rows in (np.arange(*stretch) for stretch in stretches):
        for path in map(np.array, product(range(n_states), repeat=len(rows))):
            weight = (
                evidence[rows, path].prod()
                * transitions[classes[rows[1:]], path[:-1], path[1:]].prod()
            )
            expected[rows, path] += weight
        expected[rows] /= expected[rows].sum(axis=1, keepdims=True)
    np.testing.assert_allclose(
        forward_backward(evidence, transitions, classes, stretches), expected, atol=1e-5
    )


def test_posterior_summaries_equal_those_of_the_weighted_sample(rng):
    power = np.concatenate([rng.uniform(0, 5, 4000), rng.uniform(100, 140, 4000)])
    states = States.of(power, 2)
    posterior = np.array([[0.25, 0.75]], np.float32)
    sample = np.concatenate([power[:4000], *[power[4000:]] * 3])
    assert states.mean(posterior)[0] == pytest.approx(sample.mean())
    for share in (0.05, 0.5, 0.95):
        assert states.quantile(posterior, share)[0] == pytest.approx(
            np.quantile(sample, share), abs=0.5
        )


def test_residual_density_favours_the_usual_remainder(rng):
    (density,) = residual_density(rng.normal(80, 5, (5000, 1)), 1.0)
    rest = np.array([200.0, np.nan])
    loads = np.array([0.0, 120, 400])
    evidence = np.ones((2, 3), np.float32)
    weigh_by_residual(evidence, rest, loads, density)
    np.testing.assert_array_equal(evidence[0], density[codes_of(COARSENING * (200 - loads))])
    assert evidence[0, 1] > 100 * evidence[0, [0, 2]].max()
    assert (evidence[1] == 1).all()
