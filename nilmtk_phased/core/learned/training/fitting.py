"""Fits the default method in a home that has labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, in_threads, join, whole_rows
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.decoding.unmetered import residual_density
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.features.sized import follows, size_of
from nilmtk_phased.core.learned.habit import habit_of
from nilmtk_phased.core.learned.home import LearnedHome, at_minutes
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.learned.training.augmentation import Copy, Mixer
from nilmtk_phased.core.learned.training.calibration import (
    HeldBack,
    HeldBackScore,
    calibrate,
    never_rests,
)
from nilmtk_phased.core.learned.training.examples import Examples, Learner
from nilmtk_phased.core.learned.training.high_effort import train_network
from nilmtk_phased.core.learned.training.sampling import days_to_train
from nilmtk_phased.core.least_squares import least_squares_wiring
from nilmtk_phased.core.levels import ON_WATTS, quantise
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.fine_tuning import Progress, no_progress
from nilmtk_phased.core.supply.mains import Mains, ceiling_of, on_phases
from nilmtk_phased.core.supply.minutes import by_minute
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.supply.wiring import step_wiring

# Appliances whose training rows are in memory at once.
BATCH = 12


@dataclass(frozen=True)
class LabelledMains:
    """A home's training data. Each appliance has at least one label."""

    mains: Array  # (T, R) watts as measured
    labels: Array  # (T, L) watts
    period: float
    ticks: Array  # (T,)
    half_hours: Array | None = None  # (T,) the rows' local times, if they have any

    def in_minutes(self) -> "LabelledMains":
        mains, ticks, places = by_minute(self.mains, self.ticks)
        labels = by_minute(self.labels, self.ticks)[0]
        return LabelledMains(mains, labels, 60.0, ticks, at_minutes(self.half_hours, places))

    def sampled(self) -> "LabelledMains":
        """Take only some days of a very long recording."""
        if len(self.mains) <= thresholds.MOST_FITTED_ROWS:
            return self
        days = days_to_train(self.labels, self.period)
        mains, labels = (join(watts[day] for day in days) for watts in (self.mains, self.labels))
        # The gap after each day has the time of that day's last row.
        spans = (np.arange(*day.indices(len(self.mains))) for day in days)
        rows = np.concatenate([np.append(span, span[-1]) for span in spans])[:-1]
        half_hours = None if self.half_hours is None else self.half_hours[rows]
        return LabelledMains(mains, labels, self.period, self.ticks[rows], half_hours)


def fit_home(
    data: LabelledMains,
    n_states: Sequence[int],
    design: Design,
    seed: int,
    threads: int,
    progress: Progress = no_progress,
) -> tuple[LearnedHome, list[HeldBackScore]]:
    """Fit the model, and score each appliance on its held-back rows.

    `progress` is told of the steps of high effort.
    """
    design = design.trusting(float(whole_rows(data.mains).sum()) * data.period / 86_400)
    home, scores = _Fit(data.sampled(), n_states, design, seed, threads).run(progress)
    if data.period < thresholds.FINE_SECONDS and design.minutes_too:
        minutes = _Fit(data.in_minutes().sampled(), n_states, design, seed, threads)
        home = replace(home, on_minutes=minutes.run(progress)[0])
    return home, scores


class _Fit:
    def __init__(
        self, data: LabelledMains, n_states: Sequence[int], design: Design, seed: int, threads: int
    ) -> None:
        self.data, self.design, self.seed, self.threads = data, design, seed, threads
        self.solar = Generation.find(data.mains, data.period)
        self.mains = self._mains(data.mains)
        self.weights = self._wiring()
        network = design.feature_network(data.period)
        self.sizes = (
            self._followed() if network and design.sized_features else [0.0] * len(n_states)
        )
        self.base = np.nanquantile(self.mains.loads, 0.15, axis=0).astype(float)
        loads = shipped.load_network() if any(self.sizes) else None
        self.features = FeatureSet(network, design.other_phases, self.solar is not None, loads)
        self.mixer = Mixer(data.mains, data.labels, self.weights, data.period, design.keep_together)
        self.states = [States.of(*pair) for pair in zip(data.labels.T, n_states, strict=True)]
        wanted = design.training_rows // np.isfinite(data.labels).sum(axis=0)
        self.n_copies = np.clip(
            wanted, min(design.least_copies, design.max_copies), design.max_copies
        )
        self.capped = [
            design.capped and _stays_below(power, ceiling_of(self.mains, weights))
            for power, weights in zip(data.labels.T, self.weights, strict=True)
        ]
        self.trial_network: HomeNetwork | None = None

    def run(self, progress: Progress) -> tuple[LearnedHome, list[HeldBackScore]]:
        network = None
        if self.design.high_effort:
            rng = np.random.default_rng([self.seed, 4])
            self.trial_network, network = train_network(
                self.mains, self.mixer, self.states, self.design, rng, progress
            )
        rng = np.random.default_rng([self.seed, 0])
        copies = self.mixer.copies(self.n_copies.max(), self.design.distractors_per_day, rng)
        learned: list[tuple[ApplianceModel, HeldBackScore]] = []
        for start in range(0, len(self.weights), BATCH):
            learned += self._learn_batch(range(len(self.weights))[start : start + BATCH], copies)
        home = LearnedHome(
            weights=self.weights,
            appliances=[appliance for appliance, _ in learned],
            capped=np.array(self.capped, np.uint8),
            density=np.empty(0),
            base=self.base,
            solar=self.solar,
            features=self.features,
            network=network,
        )
        checks = [check for _, check in learned]
        return replace(home, density=self._unmetered(home)), checks

    def _mains(self, measured: Array) -> Mains:
        return Mains.of(measured, self.solar, self.data.period, self.data.ticks)

    def _wiring(self) -> Array:
        if self.design.wiring_from_steps:
            return step_wiring(self.mains.loads, self.data.labels)
        weights = least_squares_wiring(self.data.mains, self.data.labels)
        weights[weights < 0.15 * weights.max(axis=1, keepdims=True)] = 0
        return weights

    def _sizes(self) -> list[float]:
        pairs = zip(self.data.labels.T, self.weights, strict=True)
        return [
            size_of(power, weights, self.mains.loads, self.data.period) for power, weights in pairs
        ]

    def _followed(self) -> list[float]:
        network, whole = shipped.load_network(), ResidualMains(self.mains, self.solar)
        return [
            size if size and follows(network, whole, weights > 0, size, power) else 0.0
            for size, weights, power in zip(
                self._sizes(), self.weights, self.data.labels.T, strict=True
            )
        ]

    def _learn_batch(
        self, batch: range, copies: list[Copy]
    ) -> list[tuple[ApplianceModel, HeldBackScore]]:
        jobs = [
            (number, copy, group)
            for number, copy in enumerate(copies)
            for group in _by_phases(self.weights, [n for n in batch if number <= self.n_copies[n]])
        ]
        found = in_threads(lambda job: self._collect(*job), jobs, self.threads)

        def learn(appliance: int) -> tuple[ApplianceModel, HeldBackScore]:
            examples, held = zip(
                *(collected[appliance] for collected in found if appliance in collected),
                strict=True,
            )
            rng = np.random.default_rng([self.seed, 2, appliance])
            learner = Learner(examples, self.states[appliance], self.design, rng)
            trial = learner.trial(self.design.blend)
            kept = [part for part in held if part is not None]
            runs_all_day = never_rests(self._on(appliance), self.data.period)
            blend, check = calibrate(
                trial, appliance, kept, self.design, self.data.period, runs_all_day
            )
            final = replace(learner.final(blend), size=self.sizes[appliance])
            return replace(final, habit=self._habit(appliance)), check

        return in_threads(learn, batch, self.threads)

    def _habit(self, appliance: int) -> Array | None:
        if self.data.half_hours is None or not self.design.habits:
            return None
        return habit_of(self._on(appliance), self.data.half_hours)

    def _on(self, appliance: int) -> Array:
        states = self.states[appliance]
        numbers = quantise(self.data.labels[:, appliance], states.centres)
        return np.where(numbers < 0, np.nan, states.is_on[numbers])

    def _collect(
        self, number: int, copy: Copy, group: list[int]
    ) -> dict[int, tuple[Examples, HeldBack | None]]:
        """Collect one copy's training rows for appliances that share their phases and features."""
        mains, on = self._mains(copy.mains), self.weights[group[0]] > 0
        shared, signal = self.features.codes(mains, on, self.base), mains.shared_by(on)
        whole, found = ResidualMains(mains, self.solar), {}
        for appliance in group:
            codes = self.features.with_size_features(shared, whole, on, self.sizes[appliance])
            power, cut = self.mixer.power(copy, appliance), self.mixer.cuts[appliance]
            budget = 3 * self.design.training_rows // (2 * (self.n_copies[appliance] + 1))
            rng = np.random.default_rng([self.seed, 1, appliance, number])
            examples = Examples.of(codes, signal, power, self.states[appliance], budget, rng, cut)
            rows = slice(
                cut, min(self.mixer.rows[appliance][-1] + 1, cut + thresholds.MOST_CALIBRATION_ROWS)
            )
            held = None
            if number * (rows.stop - rows.start) < thresholds.CALIBRATION_ROWS:
                ceiling = ceiling_of(mains, self.weights[appliance])[rows]
                ceiling = ceiling if self.capped[appliance] else np.full_like(ceiling, np.inf)
                parts = signal[rows], mains.ticks[rows], power[rows], ceiling
                held = HeldBack(codes[:, rows].copy(), *parts, self.trial_network)
            found[appliance] = examples, held
        return found

    def _unmetered(self, home: LearnedHome) -> Array:
        """Fit the unmetered load's density. The model's estimates fill in missing labels."""
        labels, loads = self.data.labels, self.mains.loads
        unlabelled = np.isnan(labels) & whole_rows(loads)[:, None]
        if unlabelled.any(axis=1).sum() > whole_rows(labels).sum():
            labels = np.where(
                unlabelled,
                home.first_sweep(
                    ResidualMains(self.mains, self.solar), self.data.half_hours, self.threads
                )[1],
                labels,
            )
        return residual_density(loads - on_phases(labels, home.weights), self.design.joint_power)


def _by_phases(weights: Array, numbers: list[int]) -> list[list[int]]:
    groups: dict[bytes, list[int]] = {}
    for number in numbers:
        groups.setdefault((weights[number] > 0).tobytes(), []).append(number)
    return list(groups.values())


def _stays_below(power: Array, ceiling: Array) -> bool:
    """Say if an appliance stays under its phases, which hidden solar or a low clamp prevents."""
    return bool((power > 1.25 * ceiling + ON_WATTS).sum() <= 0.05 * (power >= ON_WATTS).sum())
