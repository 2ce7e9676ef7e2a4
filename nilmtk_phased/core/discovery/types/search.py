"""Finds the pretrained appliance types in a home with no labels, and estimates their watts.

It runs between the two stages of the load search, on what the large loads leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic, summarise
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.discovery.loads.residual import Phases, shares_of
from nilmtk_phased.core.discovery.loads.response import CERTAIN_LOG_ODDS
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.discovery.types import thresholds
from nilmtk_phased.core.discovery.types.activations import (
    FRIDGE,
    ActivationPrior,
    Activations,
    TypeEvidence,
)
from nilmtk_phased.core.discovery.types.spanning import spanning_loads
from nilmtk_phased.core.network.appliance_types import (
    APPLIANCE_TYPES,
    LEVELS,
    STATE_WEIGHTS,
    evenly_spread,
)
from nilmtk_phased.core.network.embeddings import embeddings
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, least, on_phases, phases_by_content
from nilmtk_phased.core.trees.boosting import softmax

# The only one of the types that is also made for 240 V between two legs.
BETWEEN_LEGS = "tumble dryer"
REPORTED_LEVELS = 4


@dataclass(frozen=True)
class DetectedType:
    """What a home's mains say of one appliance type."""

    appliance_type: str
    weights: Array  # (R,) shares; all 0 if it is absent
    prior: ActivationPrior | None
    levels: Array  # watts
    confidence: float  # this wiring's share of the support for all wirings
    evidence: TypeEvidence | None = None

    @classmethod
    def absent(cls, appliance_type: str, n_phases: int) -> "DetectedType":
        return cls(appliance_type, np.zeros(n_phases), None, np.zeros(1), 0.0)

    @property
    def present(self) -> bool:
        return bool(self.weights.any())

    @property
    def signature(self) -> Signature | None:
        return self.evidence.signature if self.evidence else None

    @property
    def is_several(self) -> bool:
        """Whether other phases have much of it too."""
        return self.present and self.confidence < thresholds.ONE_MACHINE_SHARE

    def check(self, n_phases: int) -> None:
        """Raise ValueError unless a stored type fits its home."""
        prior = self.prior
        if (
            self.appliance_type not in APPLIANCE_TYPES
            or (self.weights.shape, self.levels.ndim) != ((n_phases,), 1)
            or (self.weights < 0).any()
            or not len(self.levels)
            or self.present != (prior is not None)
            or (prior and not prior.centres.shape == prior.spreads.shape == (3,))
            or (prior and (prior.spreads <= 0).any())
        ):
            raise ValueError("an appliance type does not fit its home")


class TypeReader:
    """Runs the types' network on some mains, once for each set of phases that is asked for.

    The fridge is read in the `whole` mains, as a large load's trace takes some of its cycles along.
    """

    def __init__(
        self,
        network: Network,
        mains: Mains,
        whole: Mains | None = None,
        types: Sequence[str] = APPLIANCE_TYPES,
    ) -> None:
        self.network = network
        self.mains = mains
        self.types = types
        self._for_fridge = self
        if whole is not None and whole is not mains:
            self.types = [name for name in types if name != FRIDGE]
            self._for_fridge = TypeReader(network, whole, types=[FRIDGE])
        self._outputs: dict[Phases, tuple[Array, Array]] = {}

    def detect(self, appliance_type: str, read_seconds: float) -> DetectedType:
        """Choose the phases on which the network is sure of most of this type's energy.

        `read_seconds` is the meter's own period, before any rows were cut into minutes.
        """
        n_phases = self.mains.loads.shape[1]
        if read_seconds > thresholds.USAGE[appliance_type].coarsest_seconds:
            return DetectedType.absent(appliance_type, n_phases)
        wirings: list[Phases] = [(phase,) for phase in phases_by_content(self.mains.loads)]
        if appliance_type == BETWEEN_LEGS and n_phases == 2:
            wirings.append((0, 1))
        by_wiring = {phases: self._activations(appliance_type, phases) for phases in wirings}
        support = np.array([by_wiring[phases].support * len(phases) for phases in wirings])
        phases = wirings[int(support.argmax())]
        activations = by_wiring[phases]
        prior = ActivationPrior.learn(activations)
        if prior is None:
            return DetectedType.absent(appliance_type, n_phases)
        evidence = TypeEvidence.of(activations, prior)
        mixed = evidence.likeness < thresholds.LEAST_MICROWAVE_LIKENESS
        if appliance_type == "microwave" and mixed:
            return DetectedType.absent(appliance_type, n_phases)
        weights = shares_of(phases, n_phases)
        watts = states_of(appliance_type).quantile(prior.applied(activations), 0.5) * len(phases)
        levels = States.of(watts, REPORTED_LEVELS).levels
        confidence = float(support.max() / support.sum())
        return DetectedType(appliance_type, weights, prior, levels, confidence, evidence)

    def estimate(self, types: Sequence[DetectedType], statistics: Sequence[Statistic]) -> Array:
        """Give (statistics, T, types) watts above standby."""
        loads = self._for_fridge.mains.loads
        with_median: list[Statistic] = ["median", *statistics]
        watts = np.zeros((len(with_median), len(loads), len(types)))
        for column, detected in enumerate(types):
            if detected.prior is not None:
                name = detected.appliance_type
                phases = np.flatnonzero(detected.weights).tolist()
                posterior = detected.prior.applied(self._activations(name, tuple(phases)))
                on_each = summarise(posterior, states_of(name), np.array(np.inf), with_median)
                watts[:, :, column] = on_each * len(phases)
        return within_phases(watts, weights_of(types, loads.shape[1]), loads, statistics)

    @cached_property
    def _spanning(self) -> Array:
        return spanning_loads(self.mains.loads, self.mains.period)

    def _activations(self, appliance_type: str, phases: Phases) -> Activations:
        if appliance_type == FRIDGE and self._for_fridge is not self:
            return self._for_fridge._activations(appliance_type, phases)
        if phases not in self._outputs:
            self._outputs[phases] = self._run(phases)
        signal, logits = self._outputs[phases]
        weights = STATE_WEIGHTS[APPLIANCE_TYPES.index(appliance_type)]
        scores = logits[:, self.types.index(appliance_type)] - np.log(weights, dtype=np.float32)
        posterior = softmax(scores, scores.shape[1])
        return Activations(appliance_type, posterior, signal, self.mains.period)

    def _run(self, phases: Phases) -> tuple[Array, Array]:
        """Give a signal and its logits. One phase is read without the loads that span it."""
        if len(phases) == 1:
            signal = self.mains.loads[:, phases[0]] - self._spanning[:, phases[0]]
        else:
            signal = least(self.mains.loads, np.array(phases))
        # Where the network cannot run, nothing is found.
        numbers = [APPLIANCE_TYPES.index(name) for name in self.types]
        logits = np.zeros((len(signal), len(numbers), LEVELS.shape[1]), np.float32)
        logits[:, :, 0] = CERTAIN_LOG_ODDS
        for rows, channels, ticks in embeddings(self.network, signal, self.mains.ticks):
            by_tick = self.network.logits(channels, slice(LEVELS.size))
            logits[rows] = by_tick.reshape(-1, *LEVELS.shape)[:, numbers][ticks]
        return signal, logits


def weights_of(types: Sequence[DetectedType], n_phases: int) -> Array:
    """Give each type's share on each phase, with shape (types, R)."""
    return np.array([detected.weights for detected in types]).reshape(-1, n_phases)


def states_of(appliance_type: str) -> States:
    return evenly_spread(LEVELS[APPLIANCE_TYPES.index(appliance_type)])


def within_phases(
    watts: Array, weights: Array, loads: Array, statistics: Sequence[Statistic]
) -> Array:
    """Scale the columns down where together they draw more than a phase carries.

    Each end of an interval is of one column alone, so the high ends may add up to more.

    Parameters
    ----------
    watts : Array
        (1 + statistics, T, columns), with the median first. It is changed in place.
    weights : Array
        (columns, R) shares on each phase.
    loads : Array
        (T, R) watts of the mains.
    statistics : sequence
        Each is "median", "mean" or a quantile.

    Returns
    -------
    Array
        (statistics, T, columns) watts.
    """
    room = np.maximum(np.nan_to_num(loads), 0)

    def factors(estimate: Array) -> Array:
        claimed = on_phases(estimate, weights)
        shares = np.where(claimed > room, room / np.maximum(claimed, 1e-9), 1)
        return np.where(weights > 0, shares[:, None], 1).min(axis=2)

    by_phase = np.where(weights > 0, room[:, None] / np.maximum(weights, 1e-9), np.inf)
    most_alone = by_phase.min(axis=2)
    for estimate, statistic in zip(watts[1:], statistics, strict=True):
        if isinstance(statistic, str):
            estimate *= factors(estimate)
        elif statistic < 0.5:
            estimate *= factors(watts[0])
        else:
            np.minimum(estimate, most_alone, out=estimate)
    return watts[1:]
