"""Each compiled kernel of the booster against a naive twin, and the whole against LightGBM."""

from itertools import product

import lightgbm
import numpy as np
import pytest
from scipy import special

from nilmtk_phased.core.trees.boosting import (
    Booster,
    Schedule,
    _leaf_sums,
    _sketched_gradients,
    _take_columns,
    softmax,
)
from nilmtk_phased.core.trees.tree import BINS, add_trees, best_split, grow_tree

L2 = 2.0
LEAST_WEIGHT = 1.0


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def rows(rng):
    """The probabilities, true states and weights of 50 rows with 16 states."""
    probabilities = rng.dirichlet(np.ones(16), 50).astype(np.float32)
    return probabilities, rng.integers(0, 16, 50), rng.random(50)


def naive_derivatives(probabilities, states, weights):
    """Each row's gradient and Hessian of the log-likelihood, for every state."""
    gradients = (np.eye(16)[states] - probabilities) * weights[:, None]
    hessians = probabilities * (1 - probabilities) * weights[:, None]
    return gradients, hessians


def naive_leaves(codes, splits):
    leaves = np.zeros(codes.shape[1], int)
    for new_leaf, (leaf, feature, threshold) in enumerate(splits, 1):
        leaves[(leaves == leaf) & (codes[feature] > threshold)] = new_leaf
    return leaves


def naive_leaf_score(gradients):
    return (gradients[:, :7].sum(axis=0) ** 2).sum() / (gradients[:, 7].sum() + L2)


def test_softmax_equals_scipy(rng):
    scores = rng.normal(0, 3, (100, 16)).astype(np.float32)
    found = softmax(scores, 11)
    np.testing.assert_allclose(found[:, :11], special.softmax(scores[:, :11], axis=1), atol=1e-4)
    assert not found[:, 11:].any()


def test_sketched_gradients_equal_numpy(rng, rows):
    gradients, hessians = naive_derivatives(*rows)
    sketch = rng.normal(size=(16, 8)).astype(np.float32)
    expected = np.column_stack([gradients @ sketch[:, :7], hessians.sum(axis=1)])
    np.testing.assert_allclose(_sketched_gradients(*rows, sketch), expected, atol=1e-5)


def test_leaf_sums_equal_numpy(rng, rows):
    gradients, hessians = naive_derivatives(*rows)
    leaves = rng.integers(0, 4, 50).astype(np.uint8)
    is_in_leaf = np.eye(4)[leaves].T
    gradient_sums, hessian_sums = _leaf_sums(*rows, leaves, 4)
    np.testing.assert_allclose(gradient_sums, is_in_leaf @ gradients, atol=1e-5)
    np.testing.assert_allclose(hessian_sums, is_in_leaf @ hessians, atol=1e-5)


def test_taking_columns_equals_numpy(rng):
    codes = rng.integers(0, 256, (3, 16), np.uint8)
    columns = rng.integers(0, 16, 50)
    np.testing.assert_array_equal(_take_columns(codes, columns), codes[:, columns])


def test_applying_trees_equals_following_their_splits(rng):
    n_trees = 3
    n_splits = 7
    codes = rng.integers(0, 256, (5, 5000)).astype(np.uint8)
    split_leaves = rng.integers(0, np.arange(1, n_splits + 1), (n_trees, n_splits))
    features = rng.integers(0, 5, (n_trees, n_splits))
    thresholds = rng.integers(0, 255, (n_trees, n_splits))
    splits = np.stack([split_leaves, features, thresholds], axis=2).astype(np.uint8)
    values = rng.normal(size=(n_trees, n_splits + 1, 16)).astype(np.float32)

    scores = np.zeros((5000, 16), np.float32)
    add_trees(codes, splits, values, scores)
    expected = sum(values[tree][naive_leaves(codes, splits[tree])] for tree in range(n_trees))
    np.testing.assert_allclose(scores, expected, atol=1e-5)


def test_trees_grow_as_an_exhaustive_greedy_search_does(rng):
    codes = rng.integers(0, 6, (3, 300)).astype(np.uint8)
    slopes = rng.normal(size=(300, 7)) + (codes[1] > 2)[:, None]
    gradients = np.column_stack([slopes, np.ones(300)]).astype(np.float32)
    expected = []

    def gain(split):
        leaf, feature, threshold = split
        is_in_leaf = naive_leaves(codes, expected) == leaf
        is_above = codes[feature] > threshold
        left = naive_leaf_score(gradients[is_in_leaf & ~is_above])
        right = naive_leaf_score(gradients[is_in_leaf & is_above])
        return left + right - naive_leaf_score(gradients[is_in_leaf])

    for n_leaves in range(1, 6):
        possible_splits = product(range(n_leaves), range(3), range(5))
        expected.append(max(possible_splits, key=gain))

    splits = np.zeros((5, 3), np.uint8)
    grow_tree(codes, gradients, np.arange(3), np.arange(128), L2, LEAST_WEIGHT, splits)
    np.testing.assert_array_equal(splits, expected)


def test_an_empty_leaf_gains_nothing_from_a_split():
    gain, _, _ = best_split(np.zeros(BINS * 8, np.float32), L2, LEAST_WEIGHT)
    assert gain == 0


@pytest.mark.parametrize("n_states", [4, 12])
def test_booster_is_about_as_good_as_lightgbm(rng, n_states):
    codes = rng.integers(0, 256, (6, 12_000)).astype(np.uint8)
    latent = codes[0] + 0.7 * codes[1] * (codes[2] > 128) + rng.normal(0, 20, 12_000)
    ranks = latent.argsort().argsort()
    states = (ranks * n_states // 12_000).astype(np.int8)
    train_codes = np.ascontiguousarray(codes[:, :8000])
    test_codes = np.ascontiguousarray(codes[:, 8000:])

    def log_loss(probabilities):
        return -np.log(probabilities[np.arange(4000), states[8000:]]).mean()

    weights = np.ones(8000, np.float32)
    schedule = Schedule(sample_rows=4000)
    ours = Booster(train_codes, states[:8000], weights, n_states, schedule, rng).grow()
    settings = {"objective": "multiclass", "num_class": n_states, "verbose": -1, "lambda_l2": 5}
    dataset = lightgbm.Dataset(train_codes.T.astype(float), states[:8000])
    theirs = lightgbm.train(settings, dataset, 40)

    our_loss = log_loss(ours.probabilities(test_codes))
    their_loss = log_loss(theirs.predict(test_codes.T.astype(float)))
    assert our_loss < 1.05 * their_loss
