"""Learns a kind of appliance from several homes, in a form that fits any home."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, join, rows_in, whole_rows
from nilmtk_phased.core.learned.appliance import ApplianceModel, Examples
from nilmtk_phased.core.learned.augmentation import bridged
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.feature_sets import OWN
from nilmtk_phased.core.learned.kinds import Kind
from nilmtk_phased.core.learned.states import States
from nilmtk_phased.core.learned.wiring import step_wiring
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.signals import opening

PIECE_MINUTES = 1440
PIECES = 160
STANDBY_REACH_MINUTES = 360
ABSENT_SHARE = 0.25
BUSY_SHARE = 0.6
# Standard deviations of the logarithm of (pace, size).
APPLIANCE_SPREAD = (0.25, 0.45)
BACKGROUND_SPREAD = (0.5, 0.5)
PRIOR_POWER = 0.1


@dataclass(frozen=True)
class Specimen:
    """One labelled appliance, taken out of its home."""

    power: Array  # (n,) watts above its standby
    standby: float
    backgrounds: Array  # (n, R) the home's phases without it
    n_phases: int

    @classmethod
    def of(cls, loads: Array, labels: Array, column: int, period: float) -> "Specimen":
        weights = step_wiring(loads, labels)[column]
        power = bridged(labels[:, column], period)
        known = np.isfinite(power) & whole_rows(loads)
        own = power[known].astype(np.float32)
        # A constant draw cannot be told from the rest of a new home's base load.
        idle = opening(own, rows_in(STANDBY_REACH_MINUTES, period))
        backgrounds = np.maximum(loads[known] - np.outer(own - idle, weights), 0)
        return cls(own - idle, float(np.median(idle)), backgrounds, int((weights > 0).sum()))


def fit_kind(
    specimens: Sequence[Specimen],
    period: float,
    n_states: int,
    design: Design,
    rng: np.random.Generator,
) -> Kind:
    """Trains on each home's appliance, resized and repaced, over any phase of any home."""
    length = rows_in(PIECE_MINUTES, period)
    standby = min(specimen.standby for specimen in specimens)
    count = int(np.clip(PIECES * PIECE_MINUTES // length, PIECES // 5, 4 * PIECES))
    powers = [_appliance(specimens, length, rng) for _ in range(count)]
    states = States.of(join(powers) + standby, n_states)
    budget, examples = 2 * design.training_rows // count, []
    for power in powers:
        signal = power + _background(specimens, length, rng)
        codes = OWN.codes(signal, period)
        examples.append(Examples.of(codes, signal, power + standby, states, budget, rng))
    return Kind(
        ApplianceModel.learn(examples, states, replace(design, prior_power=PRIOR_POWER), rng),
        sorted({1} | {specimen.n_phases for specimen in specimens}),
        float(np.median([np.mean(specimen.power >= ON_WATTS) for specimen in specimens])),
        max(float(specimen.power.mean()) for specimen in specimens) + standby,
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
