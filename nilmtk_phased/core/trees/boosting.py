"""Gradient boosting for multi-class classification, with one tree a round for all states together.

Features are *codes*: a uint8 array of shape (features, rows). A row's *scores* are its states'
logits. Inside, the states' axis is padded to whole SIMD vectors, and so has a *width* of 8 or 16.
"""

import math
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.simd import WIDTH, add_scaled
from nilmtk_phased.core.trees.tree import (
    WEIGHT_LANE,
    add_leaves,
    add_trees,
    assign_leaves,
    grow_tree,
)

# Added to the weight of every state, so that none has a prior of 0.
PSEUDO_COUNT = 0.1
# The mean probability of a wrong state below which nothing is left to learn.
CONVERGED_ERROR = 1e-5
# The rows that are drawn for each tree, whose codes are the thresholds that it may split at.
THRESHOLD_ROWS = 128
# A leaf's number is one byte.
MAX_SPLITS = 255


@dataclass(frozen=True)
class Schedule:
    """The hyperparameters of boosting.

    Attributes
    ----------
    rounds : int
        The most trees.
    rate : float
        The learning rate.
    leaves : int
        The most leaves in a tree.
    l2 : float
        The L2 penalty on a leaf's values.
    least_weight : float
        The least sum of Hessians in a leaf.
    max_step : float
        The most that one leaf may change a score by, before the learning rate.
    features_per_tree : int
        The features that are drawn for each tree.
    sample_rows : int
        About how many rows a tree is grown on.
    rounds_per_sample : int
        The trees that are grown on one sample before the next is drawn.
    """

    rounds: int = 160
    rate: float = 0.12
    leaves: int = 40
    l2: float = 15.0
    least_weight: float = 5.0
    max_step: float = 1.5
    features_per_tree: int = 12
    sample_rows: int = 8000
    rounds_per_sample: int = 8


@dataclass(frozen=True)
class Forest:
    """Trained trees, which give the probabilities of the states.

    Attributes
    ----------
    prior : numpy.ndarray
        The (states,) logarithms of the states' frequencies, which every row's scores start from.
    splits : numpy.ndarray
        Shape (trees, leaves - 1, 3), as uint8. `tree.py` describes the format.
    values : numpy.ndarray
        Shape (trees, leaves, states), as float32: what each leaf adds to the scores.
    """

    prior: Array
    splits: Array
    values: Array

    def probabilities(self, codes: Array) -> Array:
        """Turn (features, rows) codes into (rows, states) probabilities."""
        n_states = len(self.prior)
        n_trees, n_leaves, _ = self.values.shape
        scores = _initial_scores(self.prior, codes.shape[1])
        padded_values = np.zeros((n_trees, n_leaves, scores.shape[1]), np.float32)
        padded_values[:, :, :n_states] = self.values
        add_trees(codes, self.splits, padded_values, scores)
        return softmax(scores, n_states)[:, :n_states]

    def check(self, n_states: int, n_features: int) -> None:
        """Raise ValueError unless the kernels, which check no index, can safely apply the trees."""
        n_trees, n_splits, split_size = self.splits.shape
        fits = (
            self.splits.dtype == np.uint8
            and self.values.dtype == np.float32
            and self.prior.shape == (n_states,)
            and split_size == 3
            and n_splits <= MAX_SPLITS
            and self.values.shape == (n_trees, n_splits + 1, n_states)
            and (self.splits[:, :, 1] < n_features).all()
        )
        if not fits:
            raise ValueError("the trees do not fit the states and features")


class Booster:
    """Trains a `Forest`. Each tree sees a sample that favours the rows which are still in doubt.

    Parameters
    ----------
    codes : numpy.ndarray
        The features, of shape (features, rows), as uint8.
    states : numpy.ndarray
        The (rows,) true states, from 0.
    weights : numpy.ndarray
        The (rows,) weights in the loss.
    n_states : int
        At most 16.
    schedule : Schedule
    rng : numpy.random.Generator
    """

    def __init__(
        self,
        codes: Array,
        states: Array,
        weights: Array,
        n_states: int,
        schedule: Schedule,
        rng: np.random.Generator,
    ) -> None:
        self.codes = codes
        self.states = states
        self.weights = weights
        self.n_states = n_states
        self.schedule = schedule
        self.rng = rng

        counts = np.bincount(states, weights, n_states) + PSEUDO_COUNT
        self.prior = np.log(counts / counts.sum())
        self.scores = _initial_scores(self.prior, len(states))
        self.n_trees = 0
        self.splits = np.zeros((schedule.rounds, schedule.leaves - 1, 3), np.uint8)
        self.values = np.zeros((schedule.rounds, schedule.leaves, self.scores.shape[1]), np.float32)

    def grow(self, share: float = 1.0, seen: Array | None = None) -> Forest:
        """Add trees to those grown so far. It stops early if every row is classified surely.

        Parameters
        ----------
        share : float, optional
            The share of the schedule's rounds to have reached at the end.
        seen : numpy.ndarray, optional
            A (rows,) mask of the rows to learn from. The default is all of them.

        Returns
        -------
        Forest
            A copy of all the trees so far.
        """
        weights = self.weights if seen is None else self.weights * seen
        target_trees = round(share * self.schedule.rounds)
        while self.n_trees < target_trees and self.n_states > 1:
            errors = weights * (1 - self._probabilities_of_true_states())
            if errors.sum() <= CONVERGED_ERROR * weights.sum():
                break
            stop = min(self.n_trees + self.schedule.rounds_per_sample, target_trees)
            self._grow_on_one_sample(slice(self.n_trees, stop), weights, errors)
            self.n_trees = stop

        splits = self.splits[: self.n_trees]
        values = self.values[: self.n_trees, :, : self.n_states]
        return Forest(self.prior, splits.copy(), values.copy())

    def _probabilities_of_true_states(self) -> Array:
        probabilities = softmax(self.scores, self.n_states)
        return probabilities[np.arange(len(self.states)), self.states]

    def _grow_on_one_sample(self, trees: slice, weights: Array, errors: Array) -> None:
        """Draw a sample, grow these trees on it, and add them to the scores of all rows."""
        rows, corrections = _importance_sample(errors, self.schedule.sample_rows, self.rng)
        sample = _Sample(
            codes=_take_columns(self.codes, rows),
            states=self.states[rows],
            weights=weights[rows] * corrections,
            scores=self.scores[rows],
        )
        for splits, values in zip(self.splits[trees], self.values[trees], strict=True):
            self._grow_one_tree(sample, splits, values)
        add_trees(self.codes, self.splits[trees], self.values[trees], self.scores)

    def _grow_one_tree(self, sample: "_Sample", splits: Array, values: Array) -> None:
        """Fill in one tree's `splits` and `values`, and add the tree to the sample's scores."""
        schedule = self.schedule
        n_rows = len(sample.states)
        probabilities = softmax(sample.scores, self.n_states)
        sketch = _random_sketch(self.n_states, self.rng)
        gradients = _sketched_gradients(probabilities, sample.states, sample.weights, sketch)
        features = self.rng.permutation(len(sample.codes))[: schedule.features_per_tree]
        threshold_rows = self.rng.integers(0, n_rows, THRESHOLD_ROWS)
        grow_tree(
            sample.codes,
            gradients,
            features,
            threshold_rows,
            schedule.l2,
            schedule.least_weight,
            splits,
        )

        # The sketch only chose the splits. Each leaf takes a Newton step for every state.
        leaves = np.empty(n_rows, np.uint8)
        assign_leaves(sample.codes, 0, splits, leaves)
        gradient_sums, hessian_sums = _leaf_sums(
            probabilities, sample.states, sample.weights, leaves, len(values)
        )
        steps = gradient_sums / (hessian_sums + schedule.l2)
        values[:] = schedule.rate * np.clip(steps, -schedule.max_step, schedule.max_step)
        add_leaves(leaves, values, 0, sample.scores)


@dataclass(frozen=True)
class _Sample:
    """Copies of a `Booster`'s arrays, for the rows that the next few trees are grown on."""

    codes: Array
    states: Array
    weights: Array
    scores: Array


def _initial_scores(prior: Array, n_rows: int) -> Array:
    """Give every row the prior as its scores: shape (rows, width)."""
    width = math.ceil(len(prior) / WIDTH) * WIDTH
    padded_prior = np.zeros(width, np.float32)
    padded_prior[: len(prior)] = prior
    return np.tile(padded_prior, (n_rows, 1))


def _importance_sample(errors: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw about `size` rows, favouring large errors. Also give the weights that undo that bias."""
    # Nearly proportional to a large error, while a row with none still has a chance.
    probabilities = np.sqrt(errors * errors + 0.05 * errors + 1e-8)
    # Capping at 1 loses some of the size, and a second pass makes most of that up.
    for _ in range(2):
        probabilities = np.minimum(probabilities * (size / probabilities.sum()), 1)
    # Systematic sampling, which spreads the sample evenly over time.
    n_drawn_so_far = (np.cumsum(probabilities) + rng.random()).astype(np.int64)
    rows = np.flatnonzero(np.diff(n_drawn_so_far, prepend=0))
    return rows, 1 / probabilities[rows]


def _random_sketch(n_states: int, rng: np.random.Generator) -> Array:
    """Draw a (states, 8) matrix that projects the states' gradients onto seven SIMD lanes.

    Past seven states, some share a lane. Their random signs keep a split's gain unbiased.
    """
    signs = rng.integers(0, 2, n_states) * 2 - 1
    lanes = rng.permutation(n_states) % WEIGHT_LANE
    sketch = np.zeros((n_states, WIDTH), np.float32)
    sketch[np.arange(n_states), lanes] = signs
    return sketch


@kernel
def softmax(scores: Array, n_states: int) -> Array:
    """Turn logits into probabilities, with a fast approximation of the exponential.

    Parameters
    ----------
    scores : numpy.ndarray
        Contiguous float32 of shape (rows, width).
    n_states : int
        The columns that count. Any after them are padding.

    Returns
    -------
    numpy.ndarray
        Probabilities of the same shape, which are 0 in the padding.
    """
    result = np.empty_like(scores)
    for row in range(len(scores)):
        highest = scores[row, 0]
        for state in range(1, n_states):
            highest = max(highest, scores[row, state])
        for state in range(scores.shape[1]):
            result[row, state] = scores[row, state] - highest

    flat = result.reshape(-1)
    for cell in range(len(flat)):
        # exp(x) as exp(x / 64) ** 64 with a Taylor series, which compiles to vector code.
        x = min(max(flat[cell], np.float32(-20)), np.float32(0)) * np.float32(1 / 64)
        power = np.float32(1) + x * (np.float32(1) + x * (np.float32(0.5) + x * np.float32(1 / 6)))
        for _ in range(6):
            power *= power
        flat[cell] = power

    for row in range(len(scores)):
        total = np.float32(0)
        for state in range(n_states):
            total += result[row, state]
        scale = np.float32(1) / total
        for state in range(scores.shape[1]):
            result[row, state] *= scale if state < n_states else np.float32(0)
    return result


@kernel
def _take_columns(codes: Array, rows: Array) -> Array:
    """Compute ``codes[:, rows]``, quicker than NumPy does."""
    taken = np.empty((len(codes), len(rows)), np.uint8)
    for feature in range(len(codes)):
        source = codes[feature]
        target = taken[feature]
        for position in range(len(rows)):
            # An unsigned index spares numba its test for a negative one.
            target[position] = source[np.uint64(rows[position])]
    return taken


@kernel
def _sketched_gradients(
    probabilities: Array, states: Array, weights: Array, sketch: Array
) -> Array:
    """Give (rows, 8): the log-likelihood's gradient times `sketch`, and then the Hessians' sum."""
    gradients = np.zeros((len(states), WIDTH), np.float32)
    for row in range(len(states)):
        weight = np.float32(weights[row])
        hessian = np.float32(0)
        for state in range(len(sketch)):
            probability = probabilities[row, state]
            add_scaled(gradients, row * WIDTH, sketch, state * WIDTH, -weight * probability)
            hessian += probability * (np.float32(1) - probability)
        add_scaled(gradients, row * WIDTH, sketch, states[row] * WIDTH, weight)
        gradients[row, WEIGHT_LANE] = weight * hessian
    return gradients


@kernel
def _leaf_sums(
    probabilities: Array, states: Array, weights: Array, leaves: Array, n_leaves: int
) -> tuple[Array, Array]:
    """Sum each state's gradients and Hessians over each leaf's rows. Both are (leaves, width)."""
    width = probabilities.shape[1]
    gradient_sums = np.zeros((n_leaves, width), np.float32)
    hessian_sums = np.zeros_like(gradient_sums)
    hessians = probabilities * (np.float32(1) - probabilities)
    for row in range(len(states)):
        leaf = leaves[row]
        weight = np.float32(weights[row])
        for column in range(0, width, WIDTH):
            leaf_offset = leaf * width + column
            row_offset = row * width + column
            add_scaled(gradient_sums, leaf_offset, probabilities, row_offset, -weight)
            add_scaled(hessian_sums, leaf_offset, hessians, row_offset, weight)
        gradient_sums[leaf, states[row]] += weight
    return gradient_sums, hessian_sums
