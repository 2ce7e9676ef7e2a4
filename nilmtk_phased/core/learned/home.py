"""The default method, in a home that has labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, in_threads, whole_rows
from nilmtk_phased.core.learned.appliance import ApplianceModel, Examples
from nilmtk_phased.core.learned.augmentation import Copy, Mixer
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.estimates import Statistic, summarise
from nilmtk_phased.core.learned.feature_sets import FeatureSet
from nilmtk_phased.core.learned.mains import Mains, ceiling_of
from nilmtk_phased.core.learned.residual import residual_density, weigh_by_residual
from nilmtk_phased.core.learned.solar import Generation
from nilmtk_phased.core.learned.states import States
from nilmtk_phased.core.learned.wiring import step_wiring
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.published.wiring import least_squares_wiring

# Appliances whose training rows are in memory at once.
BATCH = 12


@dataclass(frozen=True)
class LearnedHome:
    weights: Array  # (L, R) watts on each phase per watt of each appliance
    appliances: list[ApplianceModel]
    capped: Array  # (L,) 1 where the appliance stayed within its own signal in training
    density: Array  # (R, 256) of the unmetered load
    base: Array  # (R,) watts
    solar: Generation | None
    features: FeatureSet

    @property
    def levels(self) -> list[Array]:
        return [appliance.states.levels for appliance in self.appliances]

    def estimate(
        self, measured: Array, period: float, wanted: Sequence[Statistic], threads: int
    ) -> Array:
        """(len(wanted), T, L) watts for (T, R) mains."""
        mains = Mains.of(measured, self.solar or Generation.find(measured, period), period)
        evidence, expected = self.first_sweep(mains, threads)
        rest = mains.loads - _on_phases(expected, self.weights)
        result = np.empty((len(wanted), *expected.shape))
        for number, (appliance, weights) in enumerate(
            zip(self.appliances, self.weights, strict=True)
        ):
            states, own, phases = appliance.states, evidence[number], np.flatnonzero(weights)
            for phase in phases:
                alone = rest[:, phase] + weights[phase] * expected[:, number]
                weigh_by_residual(own, alone, weights[phase] * states.levels, self.density[phase])
            posterior = appliance.posterior(own, mains.own(weights > 0))
            rest[:, phases] += np.outer(
                expected[:, number] - states.mean(posterior), weights[phases]
            )
            ceiling = ceiling_of(mains, weights) if self.capped[number] else np.array(np.inf)
            result[:, :, number] = summarise(posterior, states, ceiling, wanted)
        return result

    def first_sweep(self, mains: Mains, threads: int) -> tuple[list[Array], Array]:
        """Each appliance's evidence, and (T, L) expected watts with each decoded alone."""
        sets, set_of = np.unique(self.weights > 0, axis=0, return_inverse=True)
        codes = in_threads(lambda on: self.features.codes(mains, on, self.base), sets, threads)

        def decode(number: int) -> tuple[Array, Array]:
            appliance = self.appliances[number]
            evidence = appliance.evidence(codes[set_of.flat[number]])
            posterior = appliance.posterior(evidence, mains.own(self.weights[number] > 0))
            return evidence, appliance.states.mean(posterior)

        evidence, expected = zip(
            *in_threads(decode, range(len(self.weights)), threads), strict=True
        )
        return list(evidence), np.array(expected).T

    def check(self) -> None:
        count, n_phases = self.weights.shape
        shapes = [
            self.base.shape,
            *([self.solar.fed.shape, self.solar.base.shape] if self.solar else []),
        ]
        if (
            (self.density.shape, self.capped.shape) != ((n_phases, 256), (count,))
            or set(shapes) != {(n_phases,)}
            or (self.weights < 0).any()
            or not self.weights.any(axis=1).all()
        ):
            raise ValueError("a home's tables do not fit its phases")
        for appliance, weights in zip(self.appliances, self.weights, strict=True):
            appliance.check(self.features.count(weights > 0))


def fit_home(
    measured: Array,
    labels: Array,
    period: float,
    n_states: Sequence[int],
    design: Design,
    seed: int,
    threads: int,
) -> LearnedHome:
    """From (T, R) mains and (T, L) labels, each appliance with at least one."""
    solar = Generation.find(measured, period)
    mains = Mains.of(measured, solar, period)
    if design.wiring_from_steps:
        weights = step_wiring(mains.loads, labels)
    else:
        weights = least_squares_wiring(measured, labels)
        weights[weights < 0.15 * weights.max(axis=1, keepdims=True)] = 0
    base = np.nanquantile(mains.loads, 0.15, axis=0).astype(float)
    features = FeatureSet(other_phases=design.other_phases, generation=solar is not None)
    mixer = Mixer(measured, labels, weights, period)
    labelled = np.isfinite(labels).sum(axis=0)
    n_copies = np.clip(
        design.training_rows // labelled, min(2, design.max_copies), design.max_copies
    )
    copies = mixer.copies(
        n_copies.max(), design.distractors_per_day, np.random.default_rng([seed, 0])
    )
    states = [States.of(power, count) for power, count in zip(labels.T, n_states, strict=True)]

    def collect(job: tuple[int, Copy, list[int]]) -> dict[int, Examples]:
        """The appliances of a job are on the same phases, and share the features."""
        copy_number, copy, numbers = job
        mixed, on = Mains.of(copy.mains, solar, period), weights[numbers[0]] > 0
        codes = features.codes(mixed, on, base)
        return {
            number: Examples.of(
                codes,
                mixed.own(on),
                mixer.power(copy, number),
                states[number],
                3 * design.training_rows // (2 * (n_copies[number] + 1)),
                np.random.default_rng([seed, 1, number, copy_number]),
            )
            for number in numbers
        }

    def learn(job: tuple[int, list[Examples]]) -> ApplianceModel:
        number, examples = job
        rng = np.random.default_rng([seed, 2, number])
        return ApplianceModel.learn(examples, states[number], design, rng)

    appliances: list[ApplianceModel] = []
    for start in range(0, len(weights), BATCH):
        batch = range(start, min(start + BATCH, len(weights)))
        jobs = [
            (copy_number, copy, numbers)
            for copy_number, copy in enumerate(copies)
            for numbers in _by_phases(weights, [n for n in batch if copy_number <= n_copies[n]])
        ]
        found = in_threads(collect, jobs, threads)
        examples = [(n, [part[n] for part in found if n in part]) for n in batch]
        appliances += in_threads(learn, examples, threads)
    capped = [
        design.capped and _stays_below(power, ceiling_of(mains, own))
        for power, own in zip(labels.T, weights, strict=True)
    ]
    home = LearnedHome(
        weights,
        appliances,
        np.array(capped, np.uint8),
        np.empty(0),
        base,
        solar,
        features,
    )
    return replace(home, density=_unmetered(home, mains, labels, design, threads))


def _by_phases(weights: Array, numbers: list[int]) -> list[list[int]]:
    groups: dict[bytes, list[int]] = {}
    for number in numbers:
        groups.setdefault((weights[number] > 0).tobytes(), []).append(number)
    return list(groups.values())


def _on_phases(watts: Array, weights: Array) -> Array:
    return np.einsum("tl,lr->tr", watts, weights)


def _stays_below(power: Array, ceiling: Array) -> bool:
    """Not so where solar hides load without ever exporting, or a clamp reads low."""
    return bool((power > 1.25 * ceiling + ON_WATTS).sum() <= 0.05 * (power >= ON_WATTS).sum())


def _unmetered(
    home: LearnedHome, mains: Mains, labels: Array, design: Design, threads: int
) -> Array:
    """Where labels are missing the model's own estimates stand in, as they will in use."""
    unlabelled = np.isnan(labels) & whole_rows(mains.loads)[:, None]
    if unlabelled.any(axis=1).sum() > whole_rows(labels).sum():
        labels = np.where(unlabelled, home.first_sweep(mains, threads)[1], labels)
    return residual_density(mains.loads - _on_phases(labels, home.weights), design.joint_power)
