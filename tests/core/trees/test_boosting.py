"""Each compiled kernel of the booster against a naive twin."""

from itertools import product

import lightgbm
import numpy as np
import pytest
from scipy import special

from nilmtk_phased.core.trees.boosting import (
    Booster,
    Schedule,
    _columns,
    _gradients,
    _leaf_sums,
    softmax,
)
from nilmtk_phased.core.trees.tree import BINS, add_trees, best_split, grow_tree


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_softmax_equals_scipy(rng):
    scores = rng.normal(0, 3, (100, 16)).astype(np.float32)
    found = softmax(scores, 11)
    np.testing.assert_allclose(found[:, :11], special.softmax(scores[:, :11], axis=1), atol=1e-4)
    assert not found[:, 11:].any()


def naive_leaves(codes, splits):
    leaves = np.zeros(codes.shape[1], int)
    for new, (leaf, feature, threshold) in enumerate(splits, 1):
        leaves[(leaves == leaf) & (codes[feature] > threshold)] = new
    return leaves


def test_gradients_leaf_sums_and_samples_equal_numpy(rng):
    probabilities = rng.dirichlet(np.ones(16), 50).astype(np.float32)
    states, weights, leaves = rng.integers(0, 16, 50), rng.random(50), rng.integers(0, 4, 50)
    slopes = (np.eye(16)[states] - probabilities) * weights[:, None]
    curves = probabilities * (1 - probabilities) * weights[:, None]
    sketch = rng.normal(size=(16, 8)).astype(np.float32)
    expected = np.column_stack([slopes @ sketch[:, :7], curves.sum(axis=1)])
    np.testing.assert_allclose(
        _gradients(probabilities, states, weights, sketch), expected, atol=1e-5
    )
    sums = _leaf_sums(probabilities, states, weights, leaves.astype(np.uint8), 4)
    np.testing.assert_allclose(sums, np.eye(4)[leaves].T @ [slopes, curves], atol=1e-5)
    codes = rng.integers(0, 256, (3, 16), np.uint8)
    np.testing.assert_array_equal(_columns(codes, states), codes[:, states])


def test_applying_trees_equals_following_their_splits(rng):
    codes = rng.integers(0, 256, (5, 5000)).astype(np.uint8)
    parts = rng.integers(0, np.arange(1, 8), (3, 7)), *rng.integers(0, [[[5]], [[255]]], (2, 3, 7))
    splits = np.stack(parts, axis=2).astype(np.uint8)
    values, scores = (
        rng.normal(size=(3, 8, 16)).astype(np.float32),
        np.zeros((5000, 16), np.float32),
    )
    add_trees(codes, splits, values, scores)
    expected = sum(
        leaves[naive_leaves(codes, tree)] for tree, leaves in zip(splits, values, strict=True)
    )
    np.testing.assert_allclose(scores, expected, atol=1e-5)


def quality(gradients):
    return (gradients[:, :7].sum(axis=0) ** 2).sum() / (gradients[:, 7].sum() + 2)


def test_trees_grow_as_an_exhaustive_greedy_search_does(rng):
    codes = rng.integers(0, 6, (3, 300)).astype(np.uint8)
    gradients = np.c_[rng.normal(size=(300, 7)) + (codes[1] > 2)[:, None], np.ones(300)].astype(
        "f4"
    )
    splits, expected = np.zeros((5, 3), np.uint8), []
    grow_tree(codes, gradients, np.arange(3), np.arange(128), 2.0, 1.0, splits)

    def gain(split):
        inside, above = naive_leaves(codes, expected) == split[0], codes[split[1]] > split[2]
        sides = quality(gradients[inside & above]) + quality(gradients[inside & ~above])
        return sides - quality(gradients[inside])

    for count in range(1, 6):
        expected.append(max(product(range(count), range(3), range(5)), key=gain))
    np.testing.assert_array_equal(splits, expected)
    assert best_split(np.zeros(BINS * 8, np.float32), 2.0, 1.0)[0] == 0


@pytest.mark.parametrize("n_states", [4, 12])
def test_booster_is_about_as_good_as_lightgbm(rng, n_states):
    codes = rng.integers(0, 256, (6, 12_000)).astype(np.uint8)
    latent = codes[0] + 0.7 * codes[1] * (codes[2] > 128) + rng.normal(0, 20, 12_000)
    states = (latent.argsort().argsort() * n_states // 12_000).astype(np.int8)
    train, test = np.ascontiguousarray(codes[:, :8000]), np.ascontiguousarray(codes[:, 8000:])
    ours = Booster(
        train, states[:8000], np.ones(8000, "f4"), n_states, Schedule(sample_rows=4000), rng
    ).grow()
    settings = {"objective": "multiclass", "num_class": n_states, "verbose": -1, "lambda_l2": 5}
    theirs = lightgbm.train(settings, lightgbm.Dataset(train.T.astype(float), states[:8000]), 40)
    our_loss, their_loss = (
        -np.log(p[np.arange(4000), states[8000:]]).mean()
        for p in (ours.probabilities(test), theirs.predict(test.T.astype(float)))
    )
    assert our_loss < 1.05 * their_loss
