"""Training rows for an appliance's trees, and the learner that is fed with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.markov import (
    count_transitions,
    step_classes,
    transition_probabilities,
)
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned.appliance import ApplianceModel, Blend
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.levels import quantise
from nilmtk_phased.core.trees.boosting import Booster


@dataclass(frozen=True)
class Examples:
    """Training rows from one stretch of real or mixed-up mains."""

    codes: Array  # (features, n)
    states: Array  # (n,)
    weights: Array  # (n,)
    held_back: Array  # (n,) bool
    transitions: Array  # (2, step class, from, to): counted over all rows, before the cut and after

    @classmethod
    def of(
        cls,
        codes: Array,
        signal: Array,
        power: Array,
        states: States,
        budget: int,
        rng: np.random.Generator,
        cut: int | None = None,
    ) -> "Examples":
        """Sample the rows. Past `budget`, those of common states are thinned and weighted up.

        The rows from `cut` on are held back from a trial.
        """
        cut = len(signal) if cut is None else cut
        numbers = quantise(np.where(np.isnan(signal), np.nan, power), states.centres)
        steps, parts = step_classes(signal), (slice(cut), slice(cut, None))
        transitions = [
            count_transitions(numbers[part], steps[part], len(states.centres)) for part in parts
        ]
        rows = np.flatnonzero(numbers >= 0)
        weights = np.ones(len(rows))
        if len(rows) > budget:
            counts = np.bincount(numbers[rows])
            probability = np.minimum(budget / np.sqrt(counts + 1) / np.sqrt(counts).sum(), 1)
            probability = probability[numbers[rows]]
            kept = rng.random(len(rows)) < probability
            rows, weights = rows[kept], budget / len(rows) / probability[kept]
        return cls(
            codes.take(rows, axis=1), numbers[rows], weights, rows >= cut, np.array(transitions)
        )


class Learner:
    def __init__(
        self, examples: Sequence[Examples], states: States, design: Design, rng: np.random.Generator
    ) -> None:
        self.states, self.design = states, design
        codes = np.concatenate([part.codes for part in examples], axis=1)
        numbers = np.concatenate([part.states for part in examples])
        weights = np.concatenate([part.weights for part in examples]).astype(np.float32)
        self.held_back = np.concatenate([part.held_back for part in examples])
        self.counts = np.sum([part.transitions for part in examples], axis=0)
        sample_rows = min(design.schedule.sample_rows, max(len(numbers) // 8, 2000))
        schedule = replace(design.schedule, sample_rows=sample_rows)
        self.booster = Booster(codes, numbers, weights, len(states.centres), schedule, rng)

    def trial(self, blend: Blend) -> ApplianceModel:
        """A model that knows nothing of the rows held back. The final one grows on from it."""
        forest = self.booster.grow(self.design.trial_share, ~self.held_back)
        return ApplianceModel(self.states, forest, self._transitions(self.counts[0]), blend)

    def final(self, blend: Blend) -> ApplianceModel:
        transitions = self._transitions(self.counts.sum(axis=0))
        return ApplianceModel(self.states, self.booster.grow(), transitions, blend)

    def _transitions(self, counts: Array) -> Array:
        if not self.design.transitions_see_steps:
            counts = np.broadcast_to(counts.sum(axis=0), counts.shape)
        return transition_probabilities(counts, self.design.transition_power)
