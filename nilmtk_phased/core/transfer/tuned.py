"""Runs the networks that were tuned on other homes' labels, in a home that was never seen."""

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

N_STATES = LEVELS.shape[1]


@dataclass(frozen=True)
class TunedAppliance:
    states: States  # watts above standby
    weight: float  # from 0 to 1, against what the mains alone show of it


@dataclass(frozen=True)
class Placement:
    """Where the tuned networks see an appliance in one home."""

    output: int  # which of the networks' appliances it is
    phases: Phases
    confidence: float  # the mean probability of its energy
    levels: Array  # watts above standby
    standby: float  # watts


@dataclass(frozen=True)
class TunedNetworks:
    """Networks whose probabilities are averaged. Each has `N_STATES` outputs for each appliance."""

    networks: tuple[Network, ...]
    appliances: tuple[TunedAppliance, ...]

    def reading(self, mains: Mains) -> "TunedReader":
        return TunedReader(self, mains)

    def check(self, n_appliances: int) -> None:
        """Raise ValueError unless the kernels can index all of this safely."""
        if len(self.appliances) != n_appliances:
            raise ValueError("its tuned networks do not fit its appliances")
        for network in self.networks:
            network.check(n_appliances * N_STATES)
        for states in (appliance.states for appliance in self.appliances):
            if (states.knots.shape, states.means.shape) != ((N_STATES, KNOTS), (N_STATES,)):
                raise ValueError("an appliance's states do not fit its network")


def posteriors(networks: Sequence[Network], signal: Array, ticks: Array) -> Array:
    """Average the networks' (T, outputs, N_STATES) probabilities. Unread rows are off."""
    count = len(networks[0].weights["head_bias"]) // N_STATES
    mean = np.zeros((len(signal), count, N_STATES), np.float32)
    for network in networks:
        for rows, channels, which in embeddings(network, signal, ticks):
            logits = network.logits(channels, slice(count * N_STATES)).reshape(-1, N_STATES)
            by_tick = softmax(np.ascontiguousarray(logits), N_STATES).reshape(-1, count, N_STATES)
            mean[rows] += by_tick[which] / len(networks)
    mean[:, :, 0] += mean.sum(axis=2) == 0
    return mean


class TunedReader:
    """Runs the networks once for each set of phases that is asked for."""

    def __init__(self, tuned: TunedNetworks, mains: Mains) -> None:
        self.tuned, self.mains = tuned, mains
        self._posteriors: dict[Phases, Array] = {}

    def signal(self, phases: Phases) -> Array:
        # Sorted, so that the sum's rounding does not depend on how the phases are named.
        return np.asarray(np.sort(self.mains.loads[:, phases], axis=1).sum(axis=1))

    def posterior(self, number: int, phases: Phases) -> tuple[Array, States]:
        if phases not in self._posteriors:
            signal = self.signal(phases)
            self._posteriors[phases] = posteriors(self.tuned.networks, signal, self.mains.ticks)
        posterior = np.ascontiguousarray(self._posteriors[phases][:, number])
        return posterior, self.tuned.appliances[number].states

    def estimate(self, placement: Placement, statistics: Sequence[Statistic]) -> Array:
        """Give an appliance's (statistics, T) watts."""
        room = np.nan_to_num(self.signal(placement.phases))
        posterior, states = self.posterior(placement.output, placement.phases)
        return summarise(posterior, states, room, statistics) + placement.standby

    def judged(self, number: int, standby: float, unaided: Array | None) -> Placement | None:
        """Place an appliance, if what was learned of it in other homes applies in this one.

        `unaided` are its (T,) watts by the mains alone, if those find it. The networks must then
        see most of that energy too, as they forget the makes that their training homes lacked.
        Otherwise they must be sure here. Either way they must have done better than the mains alone
        in the homes that they left out.
        """
        if self.tuned.appliances[number].weight <= thresholds.LEAST_WEIGHT:
            return None
        phases = self._phases(number)
        watts, on = self._median(number, phases), 1 - self.posterior(number, phases)[0][:, 0]
        confidence = float((on * watts).sum() / max(watts.sum(), 1e-9))
        if unaided is None:
            applies = confidence >= thresholds.LEAST_CONFIDENCE
        else:
            applies = np.minimum(watts, unaided).sum() > thresholds.COVERED_SHARE * unaided.sum()
        levels = States.of(watts, thresholds.REPORTED_LEVELS).levels
        return Placement(number, phases, confidence, levels, standby) if applies else None

    def _phases(self, number: int) -> Phases:
        """Find the phases on which the networks are sure of most of an appliance's energy."""
        loads = self.mains.loads
        wirings: list[Phases] = [(phase,) for phase in phases_by_content(loads)]
        phases = max(wirings, key=lambda wiring: self._support(number, wiring))
        if len(wirings) > 1:
            # A load between phases shows in their sum, and then steps on each of them at once.
            watts = self._median(number, tuple(range(len(wirings))))
            (shares,) = step_wiring(loads, watts[:, None])
            wide = tuple(np.flatnonzero(shares >= 0.5 * shares.max()).tolist())
            if self._support(number, wide) > thresholds.SPANNING_GAIN * self._support(
                number, phases
            ):
                phases = wide
        return phases

    def _median(self, number: int, phases: Phases) -> Array:
        posterior, states = self.posterior(number, phases)
        return states.quantile(posterior, 0.5)

    def _support(self, number: int, phases: Phases) -> float:
        """Sum the watts that the networks are sure of."""
        posterior, states = self.posterior(number, phases)
        return float(((1 - posterior[:, 0]) ** 4 * states.mean(posterior)).sum())
