"""What is learned of one appliance: its states, the trees that recognise them, and its moves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.markov import (
    STEP_CLASSES,
    count_moves,
    forward_backward,
    move_probabilities,
    step_classes,
)
from nilmtk_phased.core.learned.states import KNOTS, States
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.core.trees.boosting import Forest, boost


@dataclass(frozen=True)
class Examples:
    """Training rows from one stretch of real or mixed-up mains."""

    codes: Array  # (features, n)
    states: Array  # (n,)
    weights: Array  # (n,)
    moves: Array  # counted over all rows, kept or not

    @classmethod
    def of(
        cls,
        codes: Array,
        signal: Array,
        power: Array,
        states: States,
        budget: int,
        rng: np.random.Generator,
    ) -> "Examples":
        """Past `budget` rows, those of common states are thinned and weighted up."""
        numbers = quantise(np.where(np.isnan(signal), np.nan, power), states.centres)
        moves = count_moves(numbers, step_classes(signal), len(states.centres))
        rows = np.flatnonzero(numbers >= 0)
        weights = np.ones(len(rows))
        if len(rows) > budget:
            counts = np.bincount(numbers[rows])
            chance = np.minimum(budget / np.sqrt(counts + 1) / np.sqrt(counts).sum(), 1)
            chance = chance[numbers[rows]]
            kept = rng.random(len(rows)) < chance
            rows, weights = rows[kept], budget / len(rows) / chance[kept]
        return cls(codes.take(rows, axis=1), numbers[rows], weights, moves)


@dataclass(frozen=True)
class ApplianceModel:
    states: States
    forest: Forest
    moves: Array  # (step class, from, to)
    prior_power: float

    @classmethod
    def learn(
        cls, examples: Sequence[Examples], states: States, design: Design, rng: np.random.Generator
    ) -> "ApplianceModel":
        codes = np.concatenate([part.codes for part in examples], axis=1)
        numbers = np.concatenate([part.states for part in examples])
        weights = np.concatenate([part.weights for part in examples]).astype(np.float32)
        sample_rows = min(design.schedule.sample_rows, max(len(numbers) // 8, 2000))
        schedule = replace(design.schedule, sample_rows=sample_rows)
        forest = boost(codes, numbers, weights, len(states.centres), schedule, rng)
        counts = np.sum([part.moves for part in examples], axis=0)
        if not design.moves_see_steps:
            counts = np.broadcast_to(counts.sum(axis=0), counts.shape)
        moves = move_probabilities(counts, design.move_power)
        return cls(states, forest, moves, design.prior_power)

    @property
    def prior(self) -> Array:
        return np.exp(self.forest.prior)

    def evidence(self, codes: Array) -> Array:
        """(T, K) likelihoods. The root allows for neighbouring rows saying much the same."""
        evidence = np.sqrt(self.forest.probabilities(codes))
        evidence *= np.exp(-self.prior_power * self.forest.prior).astype(np.float32)
        return evidence

    def posterior(self, evidence: Array, signal: Array) -> Array:
        """(T, K). Where the signal is missing it is the prior."""
        known = np.isfinite(signal)
        posterior = forward_backward(evidence, self.moves, step_classes(signal), runs(known))
        posterior[~known] = self.prior
        return posterior

    def check(self, n_features: int) -> None:
        """Raise ValueError unless the kernels can index all of this safely."""
        (count,) = self.states.centres.shape
        self.forest.check(count, n_features)
        if (
            not 1 <= count <= limits.STATES
            or (self.states.knots.shape, self.states.means.shape) != ((count, KNOTS), (count,))
            or (self.moves.shape, self.moves.dtype) != ((STEP_CLASSES, count, count), np.float32)
        ):
            raise ValueError("an appliance's tables do not fit its states")
