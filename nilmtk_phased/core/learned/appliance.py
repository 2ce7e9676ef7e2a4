"""Holds what is learned of one appliance, and decodes it: its states, trees and transitions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.decoding.estimates import (
    Statistic,
    summarise,
    wants_interval,
    widened,
)
from nilmtk_phased.core.decoding.markov import (
    STEP_CLASSES,
    forward_backward,
    step_classes,
)
from nilmtk_phased.core.decoding.states import KNOTS, States
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.habit import HALF_HOURS, with_habit
from nilmtk_phased.core.trees.boosting import Forest, softmax

# Of the chain's posterior, of each row's own probabilities, and of the prior.
Shares = tuple[float, float, float]


@dataclass(frozen=True)
class Blend:
    """How far each source of evidence is trusted. By default, the chain alone."""

    network_share: float = 0.0  # of the log-probabilities, beside the trees'
    evidence_power: float = 0.5  # under 1, as neighbouring rows say much the same
    prior_power: float = 0.22
    for_median: Shares = (1.0, 0.0, 0.0)
    for_mean: Shares = (1.0, 0.0, 0.0)


@dataclass(frozen=True)
class ApplianceModel:
    states: States
    forest: Forest
    transitions: Array  # (step class, from, to)
    blend: Blend
    size: float = 0.0  # watts on each phase that the load network is asked for, if it is large
    habit: Array | None = None  # (48,) log-odds of being on that each half-hour of the day adds

    @property
    def prior(self) -> Array:
        return np.exp(self.forest.prior)

    def fused(self, of_trees: Array, of_network: Array | None) -> Array:
        """Blend the trees' (T, K) probabilities with a network's log-probabilities."""
        share = np.float32(self.blend.network_share)
        if of_network is None or share == 0:
            return of_trees
        scores = (1 - share) * np.log(of_trees + np.float32(1e-9)) + share * of_network
        return softmax(scores, scores.shape[1])

    def at_times(self, probabilities: Array, half_hours: Array | None, period: float) -> Array:
        """Weigh (T, K) probabilities by the time of day, which the trees never see."""
        if self.habit is None or half_hours is None:
            return probabilities
        weight = min(period / thresholds.HABIT_SECONDS, 1) ** 0.5
        log_odds = weight * self.habit[half_hours % HALF_HOURS]
        return with_habit(probabilities, self.states.is_on, log_odds)

    def evidence(self, probabilities: Array) -> Array:
        """Turn (T, K) probabilities into likelihoods for the chain."""
        evidence = probabilities**self.blend.evidence_power
        evidence *= np.exp(-self.blend.prior_power * self.forest.prior).astype(np.float32)
        return evidence

    def posterior(self, evidence: Array, signal: Array) -> Array:
        """Give the chain's (T, K) posterior. Where the signal is missing it is the prior."""
        known = np.isfinite(signal)
        posterior = forward_backward(evidence, self.transitions, step_classes(signal), runs(known))
        posterior[~known] = self.prior
        return posterior

    def mixed(self, shares: Shares, chain: Array, probabilities: Array, signal: Array) -> Array:
        if shares[0] == 1:
            return chain
        of_chain, of_rows, of_prior = np.array(shares, np.float32)
        posterior = (
            of_chain * chain + of_rows * probabilities + of_prior * self.prior.astype(np.float32)
        )
        posterior[np.isnan(signal)] = self.prior
        return posterior

    def summarise(
        self,
        chain: Array,
        probabilities: Array,
        signal: Array,
        ceiling: Array,
        statistics: Sequence[Statistic],
    ) -> Array:
        """Give (statistics, T) watts, none above `ceiling`."""
        posterior = self.mixed(self.blend.for_median, chain, probabilities, signal)
        for_interval = None
        if wants_interval(statistics):
            # Only the chain is too sure, so only it is widened.
            for_interval = self.mixed(self.blend.for_mean, widened(chain), probabilities, signal)
        watts = summarise(posterior, self.states, ceiling, statistics, for_interval)
        if "mean" in statistics and self.blend.for_mean != self.blend.for_median:
            posterior = self.mixed(self.blend.for_mean, chain, probabilities, signal)
            watts[list(statistics).index("mean")] = summarise(
                posterior, self.states, ceiling, ["mean"]
            )
        return watts

    def check(self, n_features: int) -> None:
        """Raise ValueError unless the kernels can index all of this safely."""
        (count,) = self.states.centres.shape
        self.forest.check(count, n_features)
        if (
            not (1 <= count <= limits.STATES and (self.size == 0 or 1 <= self.size <= 1e10))
            or (self.states.knots.shape, self.states.means.shape) != ((count, KNOTS), (count,))
            or (self.habit is not None and self.habit.shape != (HALF_HOURS,))
            or (self.transitions.shape, self.transitions.dtype)
            != ((STEP_CLASSES, count, count), np.float32)
        ):
            raise ValueError("an appliance's tables do not fit its states")
