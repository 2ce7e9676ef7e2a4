"""Holds what is learned of one appliance, and decodes it: its states, trees and transitions.

In the shapes, T is the number of rows and K the number of the appliance's states.
"""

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
from nilmtk_phased.core.learned.habit import HALF_HOURS, apply_habit
from nilmtk_phased.core.trees.boosting import Forest, softmax

# The weights of the Markov chain's posterior, of each row's own probabilities, and of the prior.
Shares = tuple[float, float, float]
# Watts. A stored size beyond this is damage.
LARGEST_SIZE = 1e10


@dataclass(frozen=True)
class Blend:
    """How far each source of evidence is trusted. By default, the Markov chain alone is.

    Attributes
    ----------
    network_share : float
        The weight of the high-effort network's log-probabilities, beside the trees'.
    evidence_power : float
        The power of a row's probabilities in its likelihood. It is under 1, as neighbouring rows
        say much the same.
    prior_power : float
        The power of the prior that the likelihood is divided by.
    for_median, for_mean : tuple of float
        The `Shares` of the distribution whose median, or mean, is the estimate.
    """

    network_share: float = 0.0
    evidence_power: float = 0.5
    prior_power: float = 0.22
    for_median: Shares = (1.0, 0.0, 0.0)
    for_mean: Shares = (1.0, 0.0, 0.0)


@dataclass(frozen=True)
class ApplianceModel:
    """The trees and the Markov chain of one appliance.

    Attributes
    ----------
    states : States
        Its K power levels.
    forest : Forest
        The trees, which give each state's probability from a row's features.
    transitions : (step classes, K, K) array
        The probability of going from each state to each, by the size of the step in the mains.
    blend : Blend
    size : float
        The watts on each phase that the load network is asked for, or 0 if it is not large.
    habit : (48,) array or None
        The log-odds of being on that each half-hour of the day adds.
    """

    states: States
    forest: Forest
    transitions: Array
    blend: Blend
    size: float = 0.0
    habit: Array | None = None

    @property
    def prior(self) -> Array:
        """(K,) each state's share of the training rows."""
        return np.exp(self.forest.prior)

    def fused(self, tree_probabilities: Array, network_logits: Array | None) -> Array:
        """Combine the trees' probabilities with those of the high-effort network.

        Parameters
        ----------
        tree_probabilities : (T, K) array
        network_logits : (T, K) array or None
            None if there is no network.

        Returns
        -------
        (T, K) array
            Probabilities.
        """
        share = np.float32(self.blend.network_share)
        if network_logits is None or share == 0:
            return tree_probabilities
        tree_logits = np.log(tree_probabilities + np.float32(1e-9))
        logits = (1 - share) * tree_logits + share * network_logits
        return softmax(logits, logits.shape[1])

    def weigh_by_habit(
        self, probabilities: Array, half_hours: Array | None, period: float
    ) -> Array:
        """Weigh (T, K) probabilities by the time of day, which the trees never see."""
        if self.habit is None or half_hours is None:
            return probabilities
        weight = min(period / thresholds.HABIT_SECONDS, 1) ** 0.5
        log_odds = weight * self.habit[half_hours % HALF_HOURS]
        return apply_habit(probabilities, self.states.is_on, log_odds)

    def evidence(self, probabilities: Array) -> Array:
        """Turn (T, K) probabilities into (T, K) likelihoods for the Markov chain."""
        evidence = probabilities**self.blend.evidence_power
        evidence *= np.exp(-self.blend.prior_power * self.forest.prior).astype(np.float32)
        return evidence

    def posterior(self, evidence: Array, signal: Array) -> Array:
        """Run the Markov chain forwards and backwards.

        Parameters
        ----------
        evidence : (T, K) array
            Each row's likelihoods.
        signal : (T,) array
            The watts that the appliance's phases share. Their steps choose the transitions.

        Returns
        -------
        (T, K) array
            The posterior probabilities. Where the signal is missing they are the prior.
        """
        known = np.isfinite(signal)
        posterior = forward_backward(evidence, self.transitions, step_classes(signal), runs(known))
        posterior[~known] = self.prior
        return posterior

    def mix(self, shares: Shares, chain: Array, probabilities: Array, signal: Array) -> Array:
        """Average the chain's (T, K) posterior, each row's own probabilities and the prior."""
        if shares[0] == 1:
            return chain
        chain_share, row_share, prior_share = np.array(shares, np.float32)
        prior = self.prior.astype(np.float32)
        posterior = chain_share * chain + row_share * probabilities + prior_share * prior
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
        """Turn the probabilities of the states into watts.

        Parameters
        ----------
        chain : (T, K) array
            The Markov chain's posterior.
        probabilities : (T, K) array
            Each row's own probabilities.
        signal : (T,) array
            The watts that the appliance's phases share.
        ceiling : (T,) array or scalar
            The most watts that it can draw.
        statistics : sequence of Statistic

        Returns
        -------
        (statistics, T) array
        """
        posterior = self.mix(self.blend.for_median, chain, probabilities, signal)
        for_interval = None
        if wants_interval(statistics):
            # Only the chain is too sure, so only it is widened.
            for_interval = self.mix(self.blend.for_mean, widened(chain), probabilities, signal)
        watts = summarise(posterior, self.states, ceiling, statistics, for_interval)

        if "mean" in statistics and self.blend.for_mean != self.blend.for_median:
            posterior = self.mix(self.blend.for_mean, chain, probabilities, signal)
            position = list(statistics).index("mean")
            watts[position] = summarise(posterior, self.states, ceiling, ["mean"])
        return watts

    def check(self, n_features: int) -> None:
        """Raise ValueError unless the compiled kernels can safely index a stored appliance."""
        (n_states,) = self.states.centres.shape
        self.forest.check(n_states, n_features)
        conditions = [
            1 <= n_states <= limits.STATES,
            self.size == 0 or 1 <= self.size <= LARGEST_SIZE,
            self.states.knots.shape == (n_states, KNOTS),
            self.states.means.shape == (n_states,),
            self.habit is None or self.habit.shape == (HALF_HOURS,),
            self.transitions.shape == (STEP_CLASSES, n_states, n_states),
            self.transitions.dtype == np.float32,
        ]
        if not all(conditions):
            raise ValueError("an appliance's tables do not fit its states")
