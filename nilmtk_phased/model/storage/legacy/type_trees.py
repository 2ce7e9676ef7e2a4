"""How a model of format version 1 or 2 finds an appliance in a home never seen.

Nothing makes these any more. They are kept so that a stored model predicts as it did.
An appliance's trees see one signal and nothing of the other phases, so neither the order nor the
number of a home's phases matters to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic, summarise
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.supply.mains import Mains, ceiling_of

CAUTIONS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)
ADAPTATION = 0.35
WIDE_SHARE = 0.5
REPORTED_LEVELS = 4
ONE_PHASE = np.ones(1, bool)


@dataclass(frozen=True)
class Placement:
    """What the mains of a new home say of one appliance."""

    weights: Array  # (R,) shares
    emphasis: Array  # (K,) a factor on each state's evidence, for this home's levels
    levels: Array  # watts
    confidence: float  # this wiring's share of the support for all wirings


@dataclass(frozen=True)
class TypeTrees:
    appliance: ApplianceModel
    spans: list[int]  # on how many phases at once it may hang
    duty: float  # the share of the time that it is on, in a usual home
    most_watts: float  # its mean power in the training home that used it most
    features: FeatureSet
    network: HomeNetwork | None = None  # trained on all the homes, with high effort
    output: int = 0  # which of that network's appliances this is

    def place(self, mains: Mains) -> Placement:
        wirings = self._wirings(mains)
        signals = [_signal(mains, weights) for weights in wirings]
        probabilities = [self._probabilities(signal, mains) for signal in signals]
        support = np.array(list(map(self._support, probabilities, signals)))
        best = _choose(wirings, support)
        signal, states = signals[best], self.appliance.states
        evidence = self.appliance.evidence(probabilities[best])
        emphasis, estimate = self._adapt(evidence, signal)
        levels = States.of(estimate, REPORTED_LEVELS).levels if len(estimate) else states.levels
        return Placement(wirings[best], emphasis, levels, float(support[best] / support.sum()))

    def estimate(
        self, mains: Mains, placement: Placement, statistics: Sequence[Statistic]
    ) -> Array:
        """Estimate (statistics, T) watts."""
        signal = _signal(mains, placement.weights)
        evidence = self.appliance.evidence(self._probabilities(signal, mains))
        posterior = self.appliance.posterior(evidence * placement.emphasis, signal)
        ceiling = ceiling_of(mains, placement.weights)
        return summarise(posterior, self.appliance.states, ceiling, statistics)

    def check(self) -> None:
        self.appliance.check(self.features.count(ONE_PHASE))
        if not self.spans or not set(self.spans) <= {1, 2, 3} or not 0 <= self.duty <= 1:
            raise ValueError("an appliance's phases or duty are impossible")

    def _wirings(self, mains: Mains) -> list[Array]:
        n_phases = mains.loads.shape[1]
        # Ordered by content, so that a tie falls the same way however the phases are named.
        order = sorted(range(n_phases), key=lambda phase: mains.loads[:, phase].tobytes())
        return [
            np.isin(np.arange(n_phases), phases) / span
            for span in sorted({min(span, n_phases) for span in self.spans})
            for phases in combinations(order, span)
        ]

    def _probabilities(self, signal: Array, mains: Mains) -> Array:
        alone = Mains(signal[:, None].astype(np.float32), None, mains.period, mains.ticks)
        codes = self.features.codes(alone, ONE_PHASE, np.zeros(1))
        of_trees = self.appliance.forest.probabilities(codes)
        reader = self.network and self.network.reader(signal, mains.ticks)
        return self.appliance.fused(of_trees, reader(self.output, of_trees) if reader else None)

    def _support(self, states: Array, signal: Array) -> float:
        """Say how sure the trees are of as many rows as the appliance is usually on for."""
        on = np.sort(
            states[np.isfinite(signal)][:, self.appliance.states.is_on].sum(axis=1, dtype=float)
        )
        surest = on[-max(10, int(self.duty * len(on))) :]
        return float(surest.mean()) ** 4 + 1e-12 if len(on) else 1e-12

    def _adapt(self, evidence: Array, signal: Array) -> tuple[Array, Array]:
        """Favour the levels that this home shows, and hold back an implausibly large estimate."""
        appliance, known, active = self.appliance, np.isfinite(signal), self.appliance.states.is_on
        levels, emphasis = appliance.states.levels, np.ones(len(active), np.float32)
        if not known.any() or not active.any():
            return emphasis, np.empty(0)
        seen = appliance.posterior(evidence, signal)[known][:, active].sum(axis=0, dtype=float) + 1
        usual = appliance.prior[active]
        emphasis[active] = (seen / seen.sum() / (usual / usual.sum()) + 0.01) ** ADAPTATION
        size = np.sqrt((levels - levels[0]) / np.average(levels[active], weights=usual))
        for caution in CAUTIONS:
            damped = (emphasis * np.exp(-caution * size)).astype(np.float32)
            posterior = appliance.posterior(evidence * damped, signal)
            estimate = appliance.states.quantile(posterior, 0.5)[known]
            if estimate.mean() <= self.most_watts:
                break
        return damped, estimate


def _signal(mains: Mains, weights: Array) -> Array:
    return mains.shared_by(weights > 0) * np.float32(np.count_nonzero(weights))


def _choose(wirings: list[Array], support: Array) -> int:
    """Choose the wiring with most support.

    A load between two phases shows on each alone too, so a wide wiring needs less support.
    """
    wide = np.array([np.count_nonzero(weights) > 1 for weights in wirings])
    return int(np.argmax(np.where(wide, support / WIDE_SHARE, support)))
