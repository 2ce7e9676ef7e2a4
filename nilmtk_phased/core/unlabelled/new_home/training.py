"""Learns a kind of appliance from several homes, in a form that fits any home."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, join, rows_in, whole_rows
from nilmtk_phased.core.learned.decoding.appliance import Blend
from nilmtk_phased.core.learned.decoding.home_network import HomeNetwork
from nilmtk_phased.core.learned.decoding.states import States
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.training.augmentation import bridged
from nilmtk_phased.core.learned.training.examples import Examples, Learner
from nilmtk_phased.core.levels import ON_WATTS, quantise
from nilmtk_phased.core.signals import opening
from nilmtk_phased.core.supply.minutes import tick_seconds, ticks_of
from nilmtk_phased.core.unlabelled.new_home.kind import Kind

PIECE_MINUTES = 1440
PIECES = 160
# A short recording gets fewer copies, so that its model is saved sooner.
PIECES_PER_DAY = 40
STANDBY_REACH_MINUTES = 360
ABSENT_SHARE = 0.25
BUSY_SHARE = 0.6
# Standard deviations of the logarithm of (pace, size).
APPLIANCE_SPREAD = (0.25, 0.45)
BACKGROUND_SPREAD = (0.5, 0.5)
PRIOR_POWER = 0.1
NETWORK_SHARE = 0.6


@dataclass(frozen=True)
class Specimen:
    """One labelled appliance, taken out of its home."""

    power: Array  # (n,) watts above its standby
    standby: float
    backgrounds: Array  # (n, R) the home's phases without it
    n_phases: int

    @classmethod
    def of(cls, loads: Array, label: Array, weights: Array, period: float) -> "Specimen":
        power = bridged(label, period)
        known = np.isfinite(power) & whole_rows(loads)
        own = power[known].astype(np.float32)
        # A constant draw cannot be told from the rest of a new home's base load.
        idle = opening(own, rows_in(STANDBY_REACH_MINUTES, period))
        backgrounds = np.maximum(loads[known] - np.outer(own - idle, weights), 0)
        return cls(own - idle, float(np.median(idle)), backgrounds, int((weights > 0).sum()))


class KindSource:
    """Each home's appliance of one kind, resized and repaced, over any phase of any home."""

    def __init__(
        self, specimens: Sequence[Specimen], period: float, n_states: int, rng: np.random.Generator
    ) -> None:
        self.specimens, self.period, self.rng = specimens, period, rng
        self.length = rows_in(PIECE_MINUTES, period)
        self.standby = min(specimen.standby for specimen in specimens)
        days = sum(len(specimen.power) for specimen in specimens) / self.length
        wanted = min(PIECES * PIECE_MINUTES / self.length, PIECES_PER_DAY * days)
        count = int(np.clip(wanted, PIECES // 5, 4 * PIECES))
        self.powers = [_appliance(specimens, self.length, rng) for _ in range(count)]
        self.states = States.of(join(self.powers) + self.standby, n_states)

    def window(self, ticks: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A signal and its states, for a network."""
        rows = max(1, round(tick_seconds(self.period) / self.period))
        power = _appliance(self.specimens, ticks * rows, rng).reshape(ticks, rows).mean(axis=1)
        rest = _background(self.specimens, ticks * rows, rng).reshape(ticks, rows).mean(axis=1)
        return power + rest, quantise(power + self.standby, self.states.centres)

    def fit(self, design: Design, network: HomeNetwork | None, output: int) -> Kind:
        specimens, rng, examples = self.specimens, self.rng, []
        features = FeatureSet(design.feature_network(self.period), other_phases=False)
        ticks = ticks_of(np.arange(self.length) * self.period, self.period)
        budget = 2 * design.training_rows // len(self.powers)
        for power in self.powers:
            signal = power + _background(specimens, self.length, rng)
            codes = features.signal_codes(signal, self.period, ticks)
            examples.append(
                Examples.of(codes, signal, power + self.standby, self.states, budget, rng)
            )
        blend = Blend(network_share=NETWORK_SHARE if network else 0.0, prior_power=PRIOR_POWER)
        return Kind(
            appliance=Learner(examples, self.states, design, rng).final(blend),
            spans=sorted({1} | {specimen.n_phases for specimen in specimens}),
            duty=float(np.median([np.mean(specimen.power >= ON_WATTS) for specimen in specimens])),
            most_watts=max(float(specimen.power.mean()) for specimen in specimens) + self.standby,
            features=features,
            network=network,
            output=output,
        )


def _appliance(specimens: Sequence[Specimen], length: int, rng: np.random.Generator) -> Array:
    power = specimens[int(rng.integers(len(specimens)))].power
    pace, size = np.exp(rng.normal(0, APPLIANCE_SPREAD))
    # Half of the pieces hold a time of use, or a rare appliance would seldom be in one.
    odds = np.cumsum(power + 1e-6 if rng.random() < 0.5 else np.ones(len(power)))
    centre = np.searchsorted(odds, rng.random() * odds[-1])
    rows = (centre + (np.arange(length) - rng.integers(length)) * pace).astype(int) % len(power)
    return (power[rows] * size * (rng.random() >= ABSENT_SHARE)).astype(np.float32)


def _background(specimens: Sequence[Specimen], length: int, rng: np.random.Generator) -> Array:
    """Varied too, or the trees would take any unfamiliar load for the appliance."""
    total = np.zeros(length, np.float32)
    for _ in range(1 + (rng.random() < BUSY_SHARE)):
        host = specimens[int(rng.integers(len(specimens)))].backgrounds
        pace, size = np.exp(rng.normal(0, BACKGROUND_SPREAD))
        rows = (rng.integers(len(host)) + np.arange(length) * pace).astype(int) % len(host)
        total += size * host[rows, rng.integers(host.shape[1])]
    return total
