"""Adapts a pretrained type to one home, after the network has run.

The network knows kettles of every size, but a home has one. A doubtful activation that draws what
the sure ones drew, for as long, is likelier than the network thinks, and any other is less so. A
fridge's cycles differ too much for that, so its posterior is left as it is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel, merge_spans, rows_in, runs
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.discovery.types import thresholds
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES, LEVELS

FRIDGE = "fridge"


@dataclass(frozen=True)
class Activations:
    """The network's (T, K) posterior of one type on one signal, cut into possible activations."""

    appliance_type: str
    posterior: Array
    signal: Array
    period: float

    @cached_property
    def on(self) -> Array:
        """The (T,) probability that the type is on."""
        return np.asarray(self.posterior[:, 1:].sum(axis=1, dtype=float))

    @cached_property
    def watts(self) -> Array:
        """The (T,) expected watts."""
        levels = LEVELS[APPLIANCE_TYPES.index(self.appliance_type)]
        return np.asarray(np.einsum("tk,k->t", self.posterior, levels))

    @cached_property
    def spans(self) -> Array:
        """The (n, 2) rows at which each activation starts and stops."""
        pause = rows_in(thresholds.USAGE[self.appliance_type].pause_minutes, self.period)
        spans = runs(self.on > thresholds.FAINT)
        # A gap is one row however long it lasted, so no pause may reach across one.
        apart = np.cumsum(np.isnan(self.signal))[spans[:, :1]] * pause
        merged = merge_spans(spans + apart, pause)
        return np.asarray(merged - apart[np.searchsorted(spans[:, 0] + apart[:, 0], merged[:, 0])])

    @cached_property
    def measures(self) -> Array:
        """Each activation's probability, step, watt-hours and minutes, with shape (n, 4)."""
        signal = self.signal.astype(float)
        return measure_activations(self.spans, self.on, self.watts, signal, self.period / 60)

    @property
    def support(self) -> float:
        """The watt-hours that the network is sure of."""
        certainty, _, energy, _ = self.measures.T
        return float((certainty**4 * energy).sum()) + 1e-9


@dataclass(frozen=True)
class ActivationPrior:
    """The usual activation in one home, as the logarithms of its step, watt-hours and minutes."""

    centres: Array  # (3,)
    spreads: Array  # (3,)
    weight: float  # from 0 to 1: few activations say little of the next

    @classmethod
    def learn(cls, activations: Activations) -> "ActivationPrior | None":
        """Fit the sure activations. None if they are rare, or the network doubts most others."""
        sure_from = thresholds.SURE
        least_certainty = thresholds.LEAST_CERTAINTY
        if activations.appliance_type == FRIDGE:
            sure_from = thresholds.LIKELY
            least_certainty = thresholds.LEAST_FRIDGE_CERTAINTY
        certainty, _, energy, _ = activations.measures.T
        sure = certainty > sure_from
        weeks = np.isfinite(activations.signal).sum() * activations.period / (7 * 86_400)
        usage = thresholds.USAGE[activations.appliance_type]
        often = sure.sum() >= max(1, usage.least_per_week * weeks)
        if not often or np.average(certainty, weights=certainty * energy) < least_certainty:
            return None
        sizes = np.log(activations.measures[sure, 1:])
        centres = np.median(sizes, axis=0)
        # This factor turns a median absolute deviation into a standard deviation.
        spreads = 1.48 * np.median(np.abs(sizes - centres), axis=0)
        weight = float(sure.sum() / (sure.sum() + 2))
        return cls(centres, np.maximum(spreads, thresholds.LEAST_SPREADS), weight)

    def applied(self, activations: Activations) -> Array:
        """Give the posterior with each activation's odds moved by how well it fits this home."""
        if activations.appliance_type == FRIDGE:
            return activations.posterior
        distances = (np.log(activations.measures[:, 1:]) - self.centres) / self.spreads
        densities = np.exp(-0.5 * distances**2) / (self.spreads * np.sqrt(2 * np.pi))
        ratios = thresholds.ODD_SHARES + (1 - thresholds.ODD_SHARES) * densities * thresholds.SPANS
        odds = np.ones(len(activations.on), np.float32)
        for (start, stop), ratio in zip(activations.spans, ratios.prod(axis=1), strict=True):
            if (stop - start) * activations.period <= 60 * thresholds.LONGEST_MINUTES:
                odds[start:stop] = ratio**self.weight
        posterior = activations.posterior.copy()
        posterior[:, 0] /= odds
        return posterior / posterior.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class TypeEvidence:
    """How well one home's mains bear a type out."""

    certainty: float  # the mean probability of the energy that it may have
    activations: int  # that the network is sure of
    likeness: float  # the share of its energy in activations of its usual step
    signature: Signature | None

    @classmethod
    def of(cls, activations: Activations, prior: ActivationPrior) -> "TypeEvidence":
        adapted = replace(activations, posterior=prior.applied(activations))
        certainty, step, energy, _ = adapted.measures.T
        expected = certainty * energy + 1e-9
        usual = np.abs(np.log(step) - prior.centres[0]) < thresholds.LIKE_STEP
        watts = np.where(adapted.on > 0.5, adapted.watts, 0)
        watts[np.isnan(activations.signal)] = np.nan
        return cls(
            certainty=float((certainty * expected).sum() / max(expected.sum(), 1e-9)),
            activations=int((certainty > thresholds.SURE).sum()),
            likeness=float(expected[usual].sum() / max(expected.sum(), 1e-9)),
            signature=Signature.of(watts, activations.period),
        )


@kernel
def measure_activations(
    spans: Array, on: Array, watts: Array, signal: Array, row_minutes: float
) -> Array:
    """Give the (n, 4) probability, step, watt-hours and minutes of (n, 2) spans of rows.

    A span's step is the signal's own, at the rows where the network expects the largest.
    """
    measures = np.empty((len(spans), 4))
    for number in range(len(spans)):
        energy = weighted = rows = 0.0
        # For the rising edge and the falling one.
        steps = np.zeros(2)
        largest = np.zeros(2)
        for row in range(spans[number, 0], spans[number, 1]):
            energy += watts[row]
            weighted += on[row] * watts[row]
            rows += on[row]
            for side in range(2):
                outside = _two_rows_away(signal, row, 2 * side - 1)
                if watts[row] - watts[outside] > largest[side]:
                    largest[side] = watts[row] - watts[outside]
                    steps[side] = signal[row] - signal[outside]
        certainty = weighted / energy
        measures[number, 0] = certainty
        measures[number, 1] = max(steps.mean(), 1.0)
        measures[number, 2] = energy / certainty * row_minutes / 60
        measures[number, 3] = rows / certainty * row_minutes
    return measures


@kernel
def _two_rows_away(signal: Array, row: int, direction: int) -> int:
    """Go two rows one way, but never out of the row's own stretch."""
    for _ in range(2):
        if 0 <= row + direction < len(signal) and not np.isnan(signal[row + direction]):
            row += direction
    return row
