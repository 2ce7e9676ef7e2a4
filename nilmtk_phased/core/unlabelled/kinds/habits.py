"""Adapts a pretrained kind to one home: to the levels and the programmes of its surest uses.

The network knows kettles of every size, but a home has one. A doubtful use that draws what the
sure ones drew, for as long, is likelier than the network thinks, and any other is less so.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel, merge_spans, rows_in, runs
from nilmtk_phased.core.network.kinds import KINDS, LEVELS
from nilmtk_phased.core.unlabelled.loads.portrait import Portrait

FAINT, LIKELY, SURE = 0.05, 0.6, 0.8
LEAST_CERTAINTY, LEAST_FRIDGE_CERTAINTY = 0.6, 0.45
LIKE_STEP = 0.12
# Anything longer is several uses run together, and could pass the overlap of two chunks.
LONGEST_MINUTES = 360
# Of the logarithms of a use's step in watts, its watt-hours and its minutes: the least spread
# within one home, the span over all that the network might mistake for it, and the odd share.
LEAST_SPREADS = np.array([0.04, 0.2, 0.2])
SPANS = np.array([1.2, 2.0, 2.0])
ODD_SHARES = np.array([0.25, 0.4, 0.4])


@dataclass(frozen=True)
class Usage:
    pause_minutes: float  # a shorter rest is part of a use
    least_per_week: float  # with fewer sure uses, the home is taken to lack the kind


USAGE = {
    "fridge": Usage(1, 20),
    "dish washer": Usage(25, 0.4),
    "washing machine": Usage(25, 0.4),
    "tumble dryer": Usage(25, 0.4),
    "kettle": Usage(1, 4),
    "microwave": Usage(1, 3),
}


@dataclass(frozen=True)
class Uses:
    """The network's (T, K) posterior of one kind on one signal, cut into possible uses."""

    kind: str
    posterior: Array
    signal: Array
    period: float

    @cached_property
    def on(self) -> Array:
        return np.asarray(self.posterior[:, 1:].sum(axis=1, dtype=float))

    @cached_property
    def watts(self) -> Array:
        return np.asarray(np.einsum("tk,k->t", self.posterior, LEVELS[KINDS.index(self.kind)]))

    @cached_property
    def spans(self) -> Array:
        """(n, 2) rows."""
        pause = rows_in(USAGE[self.kind].pause_minutes, self.period)
        return merge_spans(runs(self.on > FAINT), pause)

    @cached_property
    def measures(self) -> Array:
        """(n, 4): each use's certainty; and, if it is one, its step, watt-hours and minutes."""
        signal = np.nan_to_num(self.signal).astype(float)
        return measure_uses(self.spans, self.on, self.watts, signal, self.period / 60)

    @property
    def support(self) -> float:
        """The watt-hours that the network is sure of."""
        certainty, _, energy, _ = self.measures.T
        return float((certainty**4 * energy).sum()) + 1e-9


@dataclass(frozen=True)
class Habit:
    """The usual use in one home, as the logarithms of `Uses.measures`."""

    centres: Array  # (3,)
    spreads: Array  # (3,)
    weight: float  # from 0 to 1: few uses say little of the next

    @classmethod
    def learn(cls, uses: Uses, loads_are_out: bool) -> "Habit | None":
        """None where the network is sure too seldom, or doubts most of what it finds.

        Nearly every home has a fridge, so once the large loads are out it needs less proof.
        """
        expected_here = loads_are_out and uses.kind == "fridge"
        certainty, _, energy, _ = uses.measures.T
        sure, expected = certainty > (LIKELY if expected_here else SURE), certainty * energy
        weeks = np.isfinite(uses.signal).sum() * uses.period / (7 * 86_400)
        often = sure.sum() >= max(1, USAGE[uses.kind].least_per_week * weeks)
        least = LEAST_FRIDGE_CERTAINTY if expected_here else LEAST_CERTAINTY
        if not often or np.average(certainty, weights=expected) < least:
            return None
        sizes = np.log(uses.measures[sure, 1:])
        centres = np.median(sizes, axis=0)
        spreads = np.maximum(1.48 * np.median(np.abs(sizes - centres), axis=0), LEAST_SPREADS)
        return cls(centres, spreads, float(sure.sum() / (sure.sum() + 2)))

    def applied(self, uses: Uses) -> Array:
        """The posterior, with each use's odds moved by how well it fits this home."""
        distances = (np.log(uses.measures[:, 1:]) - self.centres) / self.spreads
        densities = np.exp(-0.5 * distances**2) / (self.spreads * np.sqrt(2 * np.pi))
        ratios = ODD_SHARES + (1 - ODD_SHARES) * densities * SPANS
        odds = np.ones(len(uses.on), np.float32)
        for (start, stop), ratio in zip(uses.spans, ratios.prod(axis=1), strict=True):
            if (stop - start) * uses.period <= 60 * LONGEST_MINUTES:
                odds[start:stop] = ratio**self.weight
        posterior = uses.posterior.copy()
        posterior[:, 0] /= odds
        return posterior / posterior.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Evidence:
    """How well one home's mains bear a kind out."""

    certainty: float  # the mean chance of the energy that it may have
    uses: int  # that the network is sure of
    likeness: float  # the share of its energy in uses of its usual step: one machine has one
    portrait: Portrait | None

    @classmethod
    def of(cls, uses: Uses, habit: Habit) -> "Evidence":
        adapted = replace(uses, posterior=habit.applied(uses))
        certainty, step, energy, _ = adapted.measures.T
        expected = certainty * energy + 1e-9
        usual = np.abs(np.log(step) - habit.centres[0]) < LIKE_STEP
        watts = np.where(adapted.on > 0.5, adapted.watts, 0) + 0 * uses.signal
        return cls(
            float((certainty * expected).sum() / max(expected.sum(), 1e-9)),
            int((certainty > SURE).sum()),
            float(expected[usual].sum() / max(expected.sum(), 1e-9)),
            Portrait.of(watts, uses.period),
        )


@kernel
def measure_uses(spans: Array, on: Array, watts: Array, signal: Array, minutes: float) -> Array:
    """The step is the signal's own, where the network expects the largest, up or down."""
    measures = np.empty((len(spans), 4))
    for number in range(len(spans)):
        energy = weighted = rows = 0.0
        steps, largest = np.zeros(2), np.zeros(2)
        for row in range(spans[number, 0], spans[number, 1]):
            energy, weighted, rows = (
                energy + watts[row],
                weighted + on[row] * watts[row],
                rows + on[row],
            )
            for side in range(2):
                outside = min(max(row + 4 * side - 2, 0), len(signal) - 1)
                if watts[row] - watts[outside] > largest[side]:
                    largest[side] = watts[row] - watts[outside]
                    steps[side] = signal[row] - signal[outside]
        certainty = weighted / energy
        measures[number, 0], measures[number, 1] = certainty, max(steps.mean(), 1.0)
        measures[number, 2] = energy / certainty * minutes / 60
        measures[number, 3] = rows / certainty * minutes
    return measures
