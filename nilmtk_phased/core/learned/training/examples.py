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

# Each tree is grown on about an eighth of the training rows, and on no fewer than this.
LEAST_SAMPLE_ROWS = 2000


@dataclass(frozen=True)
class Examples:
    """One appliance's n training rows from the recorded mains, or from one augmented copy.

    Attributes
    ----------
    codes : (features, n) uint8 array
    states : (n,) int array
        The number of the true state.
    weights : (n,) array
        They make up for the rows that were not sampled.
    held_back : (n,) bool array
        Whether the trial fit must not see the row.
    transitions : (2, step classes, K, K) array
        Counts over all rows, sampled or not: before the held-back rows, and within them.
    """

    codes: Array
    states: Array
    weights: Array
    held_back: Array
    transitions: Array

    @classmethod
    def sample(
        cls,
        codes: Array,
        signal: Array,
        power: Array,
        states: States,
        budget: int,
        rng: np.random.Generator,
        cut: int,
    ) -> "Examples":
        """Take training rows from T rows of mains.

        Parameters
        ----------
        codes : (features, T) uint8 array
        signal : (T,) array
            The watts that the appliance's phases share.
        power : (T,) array
            Its labels in watts.
        states : States
            Its power levels.
        budget : int
            About how many rows to take at most.
        rng : numpy.random.Generator
        cut : int
            The first held-back row.
        """
        state_numbers = quantise(np.where(np.isnan(signal), np.nan, power), states.centres)
        steps = step_classes(signal)
        transitions = [
            count_transitions(state_numbers[part], steps[part], len(states.centres))
            for part in (slice(cut), slice(cut, None))
        ]
        rows, weights = _thin_common_states(state_numbers, budget, rng)
        return cls(
            codes=codes.take(rows, axis=1),
            states=state_numbers[rows],
            weights=weights,
            held_back=rows >= cut,
            transitions=np.array(transitions),
        )


def _thin_common_states(
    state_numbers: Array, budget: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Choose about `budget` labelled rows, and weight them. Rare states keep more of theirs."""
    rows = np.flatnonzero(state_numbers >= 0)
    if len(rows) <= budget:
        return rows, np.ones(len(rows))
    counts = np.bincount(state_numbers[rows])
    chance_by_state = np.minimum(budget / np.sqrt(counts + 1) / np.sqrt(counts).sum(), 1)
    chance = chance_by_state[state_numbers[rows]]
    kept = rng.random(len(rows)) < chance
    return rows[kept], budget / len(rows) / chance[kept]


class Learner:
    """Grows one appliance's trees in two stages: call `trial`, and then `final`."""

    def __init__(
        self, examples: Sequence[Examples], states: States, design: Design, rng: np.random.Generator
    ) -> None:
        self.states = states
        self.design = design
        self.held_back = np.concatenate([part.held_back for part in examples])
        self.transition_counts = np.sum([part.transitions for part in examples], axis=0)

        codes = np.concatenate([part.codes for part in examples], axis=1)
        state_numbers = np.concatenate([part.states for part in examples])
        weights = np.concatenate([part.weights for part in examples]).astype(np.float32)
        sample_rows = max(len(state_numbers) // 8, LEAST_SAMPLE_ROWS)
        sample_rows = min(sample_rows, design.schedule.sample_rows)
        schedule = replace(design.schedule, sample_rows=sample_rows)
        self.booster = Booster(codes, state_numbers, weights, len(states.centres), schedule, rng)

    def trial(self, blend: Blend) -> ApplianceModel:
        """Grow the first trees, and return a model that knows nothing of the held-back rows."""
        forest = self.booster.grow(self.design.trial_share, ~self.held_back)
        transitions = self._transitions(self.transition_counts[0])
        return ApplianceModel(self.states, forest, transitions, blend)

    def final(self, blend: Blend) -> ApplianceModel:
        """Grow the remaining trees on all rows, and return the whole model."""
        transitions = self._transitions(self.transition_counts.sum(axis=0))
        return ApplianceModel(self.states, self.booster.grow(), transitions, blend)

    def _transitions(self, counts: Array) -> Array:
        if not self.design.transitions_see_steps:
            counts = np.broadcast_to(counts.sum(axis=0), counts.shape)
        return transition_probabilities(counts, self.design.transition_power)
