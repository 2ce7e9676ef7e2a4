"""Runs the networks that were fine-tuned on other homes' labels, in a home that was never seen.

`tuning.py` makes the `TunedNetworks`. A `TunedRunner` then finds on which phases of the new home
each appliance is, if it is there at all, and estimates its watts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic, summarise
from nilmtk_phased.core.decoding.states import KNOTS, States
from nilmtk_phased.core.discovery.loads.residual import Phases
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.embeddings import embeddings
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, phases_by_content
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.core.transfer import thresholds
from nilmtk_phased.core.trees.boosting import softmax

# The states of every appliance, as in the pretrained network. The first is off.
N_STATES = LEVELS.shape[1]


@dataclass(frozen=True)
class TunedAppliance:
    """One appliance that the tuned networks estimate.

    Attributes
    ----------
    states : States
        Its `N_STATES` states, in watts above standby.
    weight : float
        From 0 to 1: the networks' share of its estimate, against what the mains alone show of it.
    """

    states: States
    weight: float


@dataclass(frozen=True)
class Placement:
    """Where the tuned networks see an appliance in one home.

    Attributes
    ----------
    appliance : int
        Its number among the networks' appliances.
    phases : tuple of int
        The phases whose sum holds it.
    confidence : float
        The probability that it is on, averaged over its estimated energy.
    levels : numpy.ndarray
        The power levels of its estimate, in watts above standby.
    standby : float
        Watts to add to its estimate.
    """

    appliance: int
    phases: Phases
    confidence: float
    levels: Array
    standby: float


@dataclass(frozen=True)
class TunedNetworks:
    """An ensemble of fine-tuned networks, whose probabilities are averaged.

    Attributes
    ----------
    networks : tuple of Network
        One for each fold of the training homes. Each has `N_STATES` outputs for each appliance.
    appliances : tuple of TunedAppliance
        In the order of the model's labelled appliances.
    """

    networks: tuple[Network, ...]
    appliances: tuple[TunedAppliance, ...]

    def check(self, n_appliances: int) -> None:
        """Raise ValueError unless the kernels, which check no index, can safely run all of this."""
        if len(self.appliances) != n_appliances:
            raise ValueError("its tuned networks do not fit its appliances")
        for network in self.networks:
            network.check(n_appliances * N_STATES)
        for appliance in self.appliances:
            states = appliance.states
            if states.knots.shape != (N_STATES, KNOTS) or states.means.shape != (N_STATES,):
                raise ValueError("an appliance's states do not fit its network")


def average_posteriors(networks: Sequence[Network], signal: Array, ticks: Array) -> Array:
    """Run several networks on one signal, and average their probabilities.

    Parameters
    ----------
    networks : sequence of Network
        They must have the same outputs.
    signal : numpy.ndarray
        Watts of shape (T,), with NaN in the gaps.
    ticks : numpy.ndarray
        Each row's tick, of shape (T,).

    Returns
    -------
    numpy.ndarray
        Shape (T, appliances, N_STATES). Every appliance is off in the rows that cannot be read.
    """
    n_appliances = len(networks[0].weights["head_bias"]) // N_STATES
    all_outputs = slice(n_appliances * N_STATES)
    mean = np.zeros((len(signal), n_appliances, N_STATES), np.float32)
    for network in networks:
        for rows, channels, tick_of_row in embeddings(network, signal, ticks):
            logits = network.logits(channels, all_outputs).reshape(-1, N_STATES)
            probabilities = softmax(np.ascontiguousarray(logits), N_STATES)
            by_tick = probabilities.reshape(-1, n_appliances, N_STATES)
            mean[rows] += by_tick[tick_of_row] / len(networks)
    is_unread = mean.sum(axis=2) == 0
    mean[:, :, 0] += is_unread
    return mean


class TunedRunner:
    """Applies tuned networks to one home's mains. It runs them once for each set of phases.

    Parameters
    ----------
    tuned : TunedNetworks
    mains : Mains
    """

    def __init__(self, tuned: TunedNetworks, mains: Mains) -> None:
        self.tuned = tuned
        self.mains = mains
        self._posteriors_by_phases: dict[Phases, Array] = {}

    def estimate(self, placement: Placement, statistics: Sequence[Statistic]) -> Array:
        """Estimate an appliance that `place` has found, as watts of shape (statistics, T)."""
        ceiling = np.nan_to_num(self._summed_watts(placement.phases))
        posterior = self._posterior(placement.appliance, placement.phases)
        states = self.tuned.appliances[placement.appliance].states
        return summarise(posterior, states, ceiling, statistics) + placement.standby

    def place(self, number: int, standby: float, matched_watts: Array | None) -> Placement | None:
        """Find an appliance's phases, if what was learned of it in other homes applies in this one.

        The networks must have done better than the mains alone in the homes that they left out. If
        the mains alone find the appliance here, the networks must see most of that energy too, as
        they forget the makes that their training homes lacked. Otherwise they must be confident.

        Parameters
        ----------
        number : int
            The appliance's number.
        standby : float
            Watts to add to its estimate.
        matched_watts : numpy.ndarray or None
            Its (T,) watts above standby by the mains alone, or None if those do not find it.

        Returns
        -------
        Placement or None
            None if the networks should not be used for it here.
        """
        if self.tuned.appliances[number].weight <= thresholds.MIN_WEIGHT:
            return None
        phases = self._best_phases(number)
        watts = self._median_watts(number, phases)
        probability_on = 1 - self._posterior(number, phases)[:, 0]
        confidence = float((probability_on * watts).sum() / max(watts.sum(), 1e-9))

        if matched_watts is None:
            applies = confidence >= thresholds.MIN_CONFIDENCE
        else:
            shared_energy = np.minimum(watts, matched_watts).sum()
            applies = shared_energy > thresholds.COVERED_SHARE * matched_watts.sum()
        if not applies:
            return None
        levels = States.of(watts, thresholds.REPORTED_LEVELS).levels
        return Placement(number, phases, confidence, levels, standby)

    def _best_phases(self, number: int) -> Phases:
        """Find the phases on which the networks are sure of most of an appliance's energy."""
        loads = self.mains.loads
        single_phases: list[Phases] = [(phase,) for phase in phases_by_content(loads)]
        best_single = max(single_phases, key=lambda phases: self._sure_energy(number, phases))
        if len(single_phases) == 1:
            return best_single

        # A load between phases shows in their sum, and then steps on each of them at once.
        all_phases = tuple(range(loads.shape[1]))
        watts = self._median_watts(number, all_phases)
        (shares,) = step_wiring(loads, watts[:, None])
        is_spanned = shares >= thresholds.MIN_SPANNING_SHARE * shares.max()
        spanned = tuple(np.flatnonzero(is_spanned).tolist())
        energy_to_beat = thresholds.SPANNING_GAIN * self._sure_energy(number, best_single)
        if self._sure_energy(number, spanned) > energy_to_beat:
            return spanned
        return best_single

    def _sure_energy(self, number: int, phases: Phases) -> float:
        """Sum an appliance's expected watts, counting a row for little unless it is surely on."""
        posterior = self._posterior(number, phases)
        probability_on = 1 - posterior[:, 0]
        mean_watts = self.tuned.appliances[number].states.mean(posterior)
        return float((probability_on**4 * mean_watts).sum())

    def _median_watts(self, number: int, phases: Phases) -> Array:
        states = self.tuned.appliances[number].states
        return states.quantile(self._posterior(number, phases), 0.5)

    def _posterior(self, number: int, phases: Phases) -> Array:
        """Give an appliance's (T, N_STATES) probabilities, in the sum of these phases."""
        if phases not in self._posteriors_by_phases:
            self._posteriors_by_phases[phases] = average_posteriors(
                self.tuned.networks, self._summed_watts(phases), self.mains.ticks
            )
        return np.ascontiguousarray(self._posteriors_by_phases[phases][:, number])

    def _summed_watts(self, phases: Phases) -> Array:
        # Sorted, so that the sum's rounding does not depend on how the phases are named.
        return np.asarray(np.sort(self.mains.loads[:, phases], axis=1).sum(axis=1))
