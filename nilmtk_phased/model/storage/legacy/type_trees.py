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
from nilmtk_phased.core.supply.mains import Mains, ceiling_of, phases_by_content

# How strongly the high states are damped. Each is tried in turn, until the estimate is plausible.
DAMPINGS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)
# Exponent on how much more often a state seems to occur in this home than in training.
EMPHASIS_EXPONENT = 0.35
# A load between two phases shows on each alone too, so such a wiring needs only this share of the
# support of a single phase.
SPANNING_SUPPORT_SHARE = 0.5
# The fewest rows whose probabilities make up a wiring's support.
MIN_SUPPORT_ROWS = 10
# Added to every support, so that their sum is never 0.
MIN_SUPPORT = 1e-12
# Levels that `levels_` shows.
REPORTED_LEVELS = 4
# The trees read their signal as the only phase of a home.
ONE_PHASE = np.ones(1, bool)


@dataclass(frozen=True)
class Placement:
    """What the mains of a new home say of one appliance.

    Attributes
    ----------
    weights : numpy.ndarray
        Its (R,) shares on the phases.
    emphasis : numpy.ndarray
        The (K,) factors on its states' evidence, which favour the levels that this home shows.
    levels : numpy.ndarray
        The power levels of its estimate, in watts.
    confidence : float
        This wiring's share of the support for all wirings.
    """

    weights: Array
    emphasis: Array
    levels: Array
    confidence: float


@dataclass(frozen=True)
class TypeTrees:
    """One appliance's model for any home.

    Attributes
    ----------
    appliance : ApplianceModel
        Its states, trees and Markov chain.
    spans : list of int
        The numbers of phases that it may be wired across.
    duty : float
        The share of the time that it is on, in a usual home.
    most_watts : float
        Its mean power in the training home that used it most.
    features : FeatureSet
        What its trees read.
    network : HomeNetwork or None
        The network that a fit with high effort trained on all homes.
    output : int
        Its number among that network's appliances.
    """

    appliance: ApplianceModel
    spans: list[int]
    duty: float
    most_watts: float
    features: FeatureSet
    network: HomeNetwork | None = None
    output: int = 0

    def place(self, mains: Mains) -> Placement:
        """Try every wiring in a new home, and adapt to the one that the trees are surest of."""
        wirings = self._possible_wirings(mains)
        signals = [_signal(mains, weights) for weights in wirings]
        probabilities = [self._probabilities(signal, mains) for signal in signals]
        support = np.array(list(map(self._support, probabilities, signals)))
        best = _best_wiring(wirings, support)

        evidence = self.appliance.evidence(probabilities[best])
        emphasis, watts = self._fit_emphasis(evidence, signals[best])
        states = States.of(watts, REPORTED_LEVELS) if len(watts) else self.appliance.states
        confidence = float(support[best] / support.sum())
        return Placement(wirings[best], emphasis, states.levels, confidence)

    def estimate(
        self, mains: Mains, placement: Placement, statistics: Sequence[Statistic]
    ) -> Array:
        """Estimate the appliance where `place` has put it, as watts of shape (statistics, T)."""
        signal = _signal(mains, placement.weights)
        evidence = self.appliance.evidence(self._probabilities(signal, mains))
        posterior = self.appliance.posterior(evidence * placement.emphasis, signal)
        ceiling = ceiling_of(mains, placement.weights)
        return summarise(posterior, self.appliance.states, ceiling, statistics)

    def check(self) -> None:
        """Raise ValueError unless all of this can be run safely."""
        self.appliance.check(self.features.count(ONE_PHASE))
        if not self.spans or not set(self.spans) <= {1, 2, 3} or not 0 <= self.duty <= 1:
            raise ValueError("an appliance's phases or duty are impossible")

    def _possible_wirings(self, mains: Mains) -> list[Array]:
        """List the (R,) even shares of every set of phases that it may be wired across."""
        n_phases = mains.loads.shape[1]
        ordered_phases = phases_by_content(mains.loads)
        wirings = []
        for span in sorted({min(span, n_phases) for span in self.spans}):
            for phases in combinations(ordered_phases, span):
                wirings.append(np.isin(np.arange(n_phases), phases) / span)
        return wirings

    def _probabilities(self, signal: Array, mains: Mains) -> Array:
        """Give the (T, K) probabilities of the states in a signal, by the trees and any network."""
        single_phase = Mains(signal[:, None].astype(np.float32), None, mains.period, mains.ticks)
        codes = self.features.codes(single_phase, ONE_PHASE, np.zeros(1))
        by_trees = self.appliance.forest.probabilities(codes)
        reader = self.network and self.network.reader(signal, mains.ticks)
        by_network = reader(self.output, by_trees) if reader else None
        return self.appliance.fused(by_trees, by_network)

    def _support(self, probabilities: Array, signal: Array) -> float:
        """Say how sure the trees are of as many rows as the appliance is usually on for."""
        read_rows = probabilities[np.isfinite(signal)]
        if len(read_rows) == 0:
            return MIN_SUPPORT
        probabilities_on = read_rows[:, self.appliance.states.is_on].sum(axis=1, dtype=float)
        n_rows_on = max(MIN_SUPPORT_ROWS, int(self.duty * len(read_rows)))
        surest = np.sort(probabilities_on)[-n_rows_on:]
        return float(surest.mean()) ** 4 + MIN_SUPPORT

    def _fit_emphasis(self, evidence: Array, signal: Array) -> tuple[Array, Array]:
        """Favour the levels that this home shows, and hold back an implausibly large estimate.

        Returns the (K,) emphasis, and the watts that it gives in the rows that were read.
        """
        appliance = self.appliance
        is_read = np.isfinite(signal)
        is_on = appliance.states.is_on
        emphasis = np.ones(len(is_on), np.float32)
        if not is_read.any() or not is_on.any():
            return emphasis, np.empty(0)

        posterior = appliance.posterior(evidence, signal)
        rows_here = posterior[is_read][:, is_on].sum(axis=0, dtype=float) + 1
        prior = appliance.prior[is_on]
        ratios = rows_here / rows_here.sum() / (prior / prior.sum())
        emphasis[is_on] = (ratios + 0.01) ** EMPHASIS_EXPONENT

        levels = appliance.states.levels
        relative_sizes = np.sqrt((levels - levels[0]) / np.average(levels[is_on], weights=prior))
        for damping in DAMPINGS:
            damped = (emphasis * np.exp(-damping * relative_sizes)).astype(np.float32)
            posterior = appliance.posterior(evidence * damped, signal)
            watts = appliance.states.quantile(posterior, 0.5)[is_read]
            if watts.mean() <= self.most_watts:
                break
        return damped, watts


def _signal(mains: Mains, weights: Array) -> Array:
    """Give the (T,) watts that an appliance with this wiring can have drawn, on all its phases."""
    return mains.shared_by(weights > 0) * np.float32(np.count_nonzero(weights))


def _best_wiring(wirings: list[Array], support: Array) -> int:
    """Give the index of the wiring with most support, with an allowance for spanning phases."""
    spans_phases = np.array([np.count_nonzero(weights) > 1 for weights in wirings])
    return int(np.argmax(np.where(spans_phases, support / SPANNING_SUPPORT_SHARE, support)))
