"""Gradient boosting of state probabilities, one tree a round for all states together."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.simd import WIDTH, add_scaled
from nilmtk_phased.core.trees.tree import WEIGHT, add_leaves, add_trees, assign_leaves, grow_tree


@dataclass(frozen=True)
class Schedule:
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
    prior: Array  # (states,) log frequencies
    splits: Array  # (trees, leaves - 1, 3) uint8
    values: Array  # (trees, leaves, states) float32

    def probabilities(self, codes: Array) -> Array:
        """Turn (features, rows) codes into (rows, states) probabilities."""
        scores = _start_scores(self.prior, codes.shape[1])
        values = np.zeros((*self.values.shape[:2], scores.shape[1]), np.float32)
        values[:, :, : len(self.prior)] = self.values
        add_trees(codes, self.splits, values, scores)
        return softmax(scores, len(self.prior))[:, : len(self.prior)]

    def check(self, n_states: int, n_features: int) -> None:
        """Raise ValueError unless the trees have the shapes that the kernels index by."""
        trees, n_splits, _ = self.splits.shape
        if (
            (self.splits.dtype, self.values.dtype) != (np.uint8, np.float32)
            or (self.prior.shape, self.splits.shape[2]) != ((n_states,), 3)
            or self.values.shape != (trees, n_splits + 1, n_states)
            or n_splits > 255
            or (self.splits[:, :, 1] >= n_features).any()
        ):
            raise ValueError("the trees do not fit the states and features")


class Booster:
    """Grows trees on (features, rows) codes, each on a sample that favours rows in doubt."""

    def __init__(
        self,
        codes: Array,
        states: Array,
        weights: Array,
        n_states: int,
        schedule: Schedule,
        rng: np.random.Generator,
    ) -> None:
        self.codes, self.states, self.weights, self.n_states = codes, states, weights, n_states
        self.schedule, self.rng, self.grown = schedule, rng, 0
        counts = np.bincount(states, weights, n_states) + 0.1
        self.prior = np.log(counts / counts.sum())
        self.scores = _start_scores(self.prior, len(states))
        self.splits = np.zeros((schedule.rounds, schedule.leaves - 1, 3), np.uint8)
        self.values = np.zeros((schedule.rounds, schedule.leaves, self.scores.shape[1]), np.float32)

    def grow(self, share: float = 1.0, seen: Array | None = None) -> Forest:
        """Grow up to that share of the schedule's trees, from all rows or from those `seen`."""
        schedule, states, scores = self.schedule, self.states, self.scores
        weights = self.weights if seen is None else self.weights * seen
        rounds = round(share * schedule.rounds)
        while self.grown < rounds and self.n_states > 1:
            doubt = weights * (1 - softmax(scores, self.n_states)[np.arange(len(states)), states])
            if doubt.sum() <= 1e-5 * weights.sum():
                break
            rows, boosts = _sample(doubt, schedule.sample_rows, self.rng)
            batch = slice(self.grown, min(self.grown + schedule.rounds_per_sample, rounds))
            sample = _columns(self.codes, rows), states[rows], weights[rows] * boosts, scores[rows]
            for splits, values in zip(self.splits[batch], self.values[batch], strict=True):
                _add_tree(*sample, self.n_states, schedule, self.rng, splits, values)
            add_trees(self.codes, self.splits[batch], self.values[batch], scores)
            self.grown = batch.stop
        values = self.values[: self.grown, :, : self.n_states]
        return Forest(self.prior, self.splits[: self.grown].copy(), values.copy())


def _start_scores(prior: Array, n_rows: int) -> Array:
    padded = np.zeros(-(-len(prior) // WIDTH) * WIDTH, np.float32)
    padded[: len(prior)] = prior
    return np.tile(padded, (n_rows, 1))


def _sample(doubt: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """About `size` rows, drawn in proportion to doubt, and the weights that undo the bias."""
    probability = np.sqrt(doubt * doubt + 0.05 * doubt + 1e-8)
    for _ in range(2):
        probability = np.minimum(probability * (size / probability.sum()), 1)
    # One systematic draw spreads the sample evenly over time.
    rows = np.flatnonzero(
        np.diff((np.cumsum(probability) + rng.random()).astype(np.int64), prepend=0)
    )
    return rows, 1 / probability[rows]


def _add_tree(
    codes: Array,
    states: Array,
    weights: Array,
    scores: Array,
    n_states: int,
    schedule: Schedule,
    rng: np.random.Generator,
    splits: Array,
    values: Array,
) -> None:
    probabilities = softmax(scores, n_states)
    # Past seven states, gradients share columns at random; random signs keep gains unbiased.
    sketch = np.zeros((n_states, WIDTH), np.float32)
    signs = rng.integers(0, 2, n_states) * 2 - 1
    sketch[np.arange(n_states), rng.permutation(n_states) % WEIGHT] = signs
    gradients = _gradients(probabilities, states, weights, sketch)
    features = rng.permutation(len(codes))[: schedule.features_per_tree]
    draws = rng.integers(0, len(states), 128)
    grow_tree(codes, gradients, features, draws, schedule.l2, schedule.least_weight, splits)
    leaves = np.empty(len(states), np.uint8)
    assign_leaves(codes, 0, splits, leaves)
    slope, curvature = _leaf_sums(probabilities, states, weights, leaves, len(values))
    steps = np.clip(slope / (curvature + schedule.l2), -schedule.max_step, schedule.max_step)
    values[:] = schedule.rate * steps
    add_leaves(leaves, values, 0, scores)


@kernel
def softmax(scores: Array, n_states: int) -> Array:
    """Take the softmax of the first `n_states` columns. The others become 0."""
    result = np.empty_like(scores)
    for row in range(len(scores)):
        top = scores[row, 0]
        for state in range(1, n_states):
            top = max(top, scores[row, state])
        for state in range(scores.shape[1]):
            result[row, state] = scores[row, state] - top
    flat = result.reshape(-1)
    for cell in range(len(flat)):
        # exp(x) as exp(x / 64) ** 64, which compiles to vector code.
        x = min(max(flat[cell], np.float32(-20)), np.float32(0)) * np.float32(1 / 64)
        power = np.float32(1) + x * (np.float32(1) + x * (np.float32(0.5) + x * np.float32(1 / 6)))
        for _ in range(6):
            power *= power
        flat[cell] = power
    for row in range(len(scores)):
        total = np.float32(0)
        for state in range(n_states):
            total += result[row, state]
        share = np.float32(1) / total
        for state in range(scores.shape[1]):
            result[row, state] *= share if state < n_states else np.float32(0)
    return result


@kernel
def _columns(codes: Array, rows: Array) -> Array:
    """codes[:, rows], quicker than NumPy's."""
    chosen = np.empty((len(codes), len(rows)), np.uint8)
    for feature in range(len(codes)):
        source, target = codes[feature], chosen[feature]
        for position in range(len(rows)):
            target[position] = source[np.uint64(rows[position])]
    return chosen


@kernel
def _gradients(probabilities: Array, states: Array, weights: Array, sketch: Array) -> Array:
    gradients = np.zeros((len(states), WIDTH), np.float32)
    for row in range(len(states)):
        weight, spread = np.float32(weights[row]), np.float32(0)
        for state in range(len(sketch)):
            p = probabilities[row, state]
            add_scaled(gradients, row * WIDTH, sketch, state * WIDTH, -weight * p)
            spread += p * (np.float32(1) - p)
        add_scaled(gradients, row * WIDTH, sketch, states[row] * WIDTH, weight)
        gradients[row, WEIGHT] = weight * spread
    return gradients


@kernel
def _leaf_sums(
    probabilities: Array, states: Array, weights: Array, leaves: Array, n_leaves: int
) -> tuple[Array, Array]:
    width = probabilities.shape[1]
    slope = np.zeros((n_leaves, width), np.float32)
    curvature = np.zeros_like(slope)
    spread = probabilities * (np.float32(1) - probabilities)
    for row in range(len(states)):
        leaf, weight = leaves[row], np.float32(weights[row])
        for column in range(0, width, WIDTH):
            add_scaled(slope, leaf * width + column, probabilities, row * width + column, -weight)
            add_scaled(curvature, leaf * width + column, spread, row * width + column, weight)
        slope[leaf, states[row]] += weight
    return slope, curvature
