"""A kind of appliance, learned from several homes and looked for in one never seen.

A kind's trees see one signal and nothing of the other phases, so neither the order nor the
number of a home's phases matters to them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array, join
from nilmtk_phased.core.augment import bridged
from nilmtk_phased.core.design import Design
from nilmtk_phased.core.estimates import Statistic, summarise
from nilmtk_phased.core.evidence import Behaviour, Examples
from nilmtk_phased.core.features import rows_in
from nilmtk_phased.core.learned import ceiling_of
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.signals import running_minimum
from nilmtk_phased.core.solar import Generation
from nilmtk_phased.core.states import States
from nilmtk_phased.core.views import OWN, Mains
from nilmtk_phased.core.wiring import step_wiring

PIECE_MINUTES = 1440
STANDBY_REACH_MINUTES = 360
PIECES = 160
HOST = 0.5
PP = 0.1
CAP = 1.0
CENTRE = 0.5
MIX = 0.6
ABSENT_SHARE = 0.25
SIZE_SPREAD = 0.3
PACE_SPREAD = 0.25


@dataclass(frozen=True)
class Sighting:
    """One labelled appliance, taken out of its home."""

    power: Array  # (n,) watts above its standby
    standby: float
    backgrounds: Array  # (n, R) the home's phases without it
    n_phases: int

    @classmethod
    def of(cls, measured: Array, labels: Array, column: int, period: float) -> "Sighting":
        loads = Mains.of(measured, Generation.find(measured), period).loads
        weights = step_wiring(loads, labels)[column]
        power = bridged(labels[:, column], period)
        known = np.isfinite(power) & np.isfinite(loads).all(axis=1)
        own = power[known].astype(np.float32)
        reach = rows_in(STANDBY_REACH_MINUTES, period)
        idle = -running_minimum(-running_minimum(own, reach), reach)
        above, standby = own - idle, float(np.median(idle))
        backgrounds = np.maximum(loads[known] - np.outer(above, weights), 0)
        return cls(above, standby, backgrounds, int((weights > 0).sum()))


@dataclass(frozen=True)
class Placement:
    """What the mains of a new home say of a kind."""

    weights: Array  # (R,) shares
    caution: float  # evidence for being on is divided by exp(caution)
    gain: float  # its watts here, over those of the kind's own estimate
    levels: Array
    confidence: float  # this wiring's share of the support for all wirings


@dataclass(frozen=True)
class Kind:
    behaviour: Behaviour
    spans: list[int]  # on how many phases at once it may hang
    duty: float  # the share of the time that it is on, in a usual home
    mean_watts: float  # in a usual home

    def place(self, mains: Mains) -> Placement:
        n_phases = mains.loads.shape[1]
        # Ordered by content, so that a tie falls the same way however the phases are named.
        order = sorted(range(n_phases), key=lambda phase: mains.loads[:, phase].tobytes())
        spans = sorted({min(span, n_phases) for span in self.spans})
        wirings = [
            np.isin(np.arange(n_phases), phases) / span
            for span in spans
            for phases in combinations(order, span)
        ]
        states, support = self.behaviour.states, []
        active = states.levels >= states.levels[0] + ON_WATTS
        for weights in wirings:
            signal = self._signal(mains, weights)
            p = self.behaviour.forest.probabilities(OWN.codes(signal, mains.period))[
                np.isfinite(signal)
            ]
            sure = np.sort(p[:, active].sum(axis=1, dtype=float))[::-1][
                : max(10, int(self.duty * len(p)))
            ]
            support.append(np.mean(sure) ** 4 + 1e-9)
        support = _prefer_wide(wirings, np.array(support))
        best = int(np.argmax(support))
        for caution in (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3):
            signal, posterior = self._decode(mains, wirings[best], caution)
            estimate = states.quantile(posterior, 0.5)
            if estimate[np.isfinite(signal)].mean() <= CAP * self.mean_watts:
                break
        gain = _step_gain(signal, estimate)
        levels = States.of(gain * estimate, 4).levels
        return Placement(wirings[best], caution, gain, levels, float(support[best] / support.sum()))

    def estimate(self, mains: Mains, placement: Placement, wanted: Sequence[Statistic]) -> Array:
        """(len(wanted), T) watts."""
        _, posterior = self._decode(mains, placement.weights, placement.caution)
        states = self.behaviour.states.scaled(placement.gain)
        return summarise(posterior, states, ceiling_of(mains, placement.weights), wanted)

    def check(self) -> None:
        self.behaviour.check(OWN.size)
        if not self.spans or not set(self.spans) <= {1, 2, 3}:
            raise ValueError("a kind's number of phases is impossible")

    def _signal(self, mains: Mains, weights: Array) -> Array:
        return mains.own(weights > 0) * np.float32(np.count_nonzero(weights))

    def _decode(self, mains: Mains, weights: Array, caution: float) -> tuple[Array, Array]:
        signal = self._signal(mains, weights)
        evidence = self.behaviour.evidence(OWN.codes(signal, mains.period))
        states = self.behaviour.states
        evidence *= np.exp(
            -caution
            * np.sqrt(
                (states.levels - states.levels[0]) / (self.mean_watts / max(self.duty, 1e-3) + 1)
            )
        ).astype(np.float32)
        return signal, self.behaviour.posterior(evidence, signal)


def fit_kind(
    sightings: Sequence[Sighting],
    hosts: Sequence[Array],
    period: float,
    n_states: int,
    design: Design,
    rng: np.random.Generator,
) -> Kind:
    """Trains on each home's appliance, resized and repaced, over any phase of any home."""
    length = rows_in(PIECE_MINUTES, period)
    standby = min(sighting.standby for sighting in sightings)
    count = int(np.clip(PIECES * 1440 // length, PIECES // 4, 4 * PIECES))
    pieces = [_piece(sightings, hosts, length, rng) for _ in range(count)]
    states = States.of(join(power for _, power in pieces) + standby, n_states)
    budget = 2 * design.training_rows // count
    examples = [
        Examples.of(OWN.codes(signal, period), signal, power + standby, states, budget, rng)
        for signal, power in pieces
    ]
    behaviour = Behaviour.learn(examples, states, replace(design, prior_power=PP), rng)
    spans = sorted({1} | {sighting.n_phases for sighting in sightings})
    duties = [np.mean(sighting.power >= ON_WATTS) for sighting in sightings]
    watts = [np.mean(sighting.power) for sighting in sightings]
    return Kind(behaviour, spans, float(np.median(duties)), float(np.max(watts)) + standby)


def _piece(
    sightings: Sequence[Sighting], hosts: Sequence[Array], length: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    source = sightings[rng.integers(len(sightings))]
    background = np.zeros(length)
    for _ in range(1 + (rng.random() < MIX)):
        host = hosts[rng.integers(len(hosts))]
        pace, size = np.exp(rng.normal(0, HOST, 2))
        rows = (rng.integers(len(host)) + np.arange(length) * pace).astype(int) % len(host)
        background += size * host[rows, rng.integers(host.shape[1])]
    pace, size = np.exp(rng.normal(0, [PACE_SPREAD, SIZE_SPREAD]))
    # Start near a time of use, or a rare appliance would seldom be in the piece.
    energy = np.cumsum(source.power + 1e-6 if rng.random() < CENTRE else np.ones(len(source.power)))
    centre = np.searchsorted(energy, rng.random() * energy[-1])
    moments = (centre + (np.arange(length) - rng.integers(length)) * pace) % len(source.power)
    power = source.power[moments.astype(int)] * size * (rng.random() >= ABSENT_SHARE)
    return (background + power).astype(np.float32), power.astype(np.float32)


def _prefer_wide(wirings: list[Array], support: Array) -> Array:
    """A load between two phases shows on each alone too, which is no support for either."""
    for wide, backing in zip(wirings, support.copy(), strict=True):
        if np.count_nonzero(wide) > 1:
            inside = [np.count_nonzero(own) == 1 and wide[own.argmax()] > 0 for own in wirings]
            support[inside] = np.maximum(support[inside] - backing, 1e-9)
    return support


def _step_gain(signal: Array, estimate: Array) -> float:
    """How much larger the steps in the mains are than those of the estimate."""
    steps, own = signal[2:] - signal[:-2], estimate[2:] - estimate[:-2]
    large = np.isfinite(steps) & (np.abs(own) > max(0.5 * np.abs(own).max(initial=0) ** 0.8, 15))
    if large.sum() < 10:
        return 1.0
    return float(np.clip(np.median(steps[large] / own[large]), 0.6, 1.6))
