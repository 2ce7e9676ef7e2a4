"""Fits the default method in a home that has labels. `fit_home` is the entry point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, join, map_in_threads, whole_rows
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.decoding.unmetered import residual_density
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.features.sized import network_follows, size_on_each_phase
from nilmtk_phased.core.learned.habit import learn_habit
from nilmtk_phased.core.learned.home import LearnedHome, half_hours_by_minute
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.learned.training.augmentation import Augmenter, Copy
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
BATCH_APPLIANCES = 12
# Each step draws from a random stream of its own, so that threads cannot change a result.
COPIES_STREAM = 0
EXAMPLES_STREAM = 1
TREES_STREAM = 2
NETWORK_STREAM = 4

# What one copy of the mains gives one appliance. Later copies give no held-back rows.
CopyRows = tuple[Examples, HeldBack | None]


@dataclass(frozen=True)
class LabelledMains:
    """A home's training data: T rows of R phases and L appliances.

    Attributes
    ----------
    mains : (T, R) array
        Watts as they were measured.
    labels : (T, L) array
        Watts, and NaN where there is no label. Each appliance has at least one.
    period : float
        The seconds between rows.
    ticks : (T,) int array
        Each row's place on the networks' time axis.
    half_hours : (T,) int array or None
        Each row's half-hour on the home's clock, if the rows have times.
    """

    mains: Array
    labels: Array
    period: float
    ticks: Array
    half_hours: Array | None = None

    def in_minutes(self) -> "LabelledMains":
        """Average finer rows to one a minute."""
        mains, ticks, minute_of_row = by_minute(self.mains, self.ticks)
        labels, _, _ = by_minute(self.labels, self.ticks)
        half_hours = half_hours_by_minute(self.half_hours, minute_of_row)
        return LabelledMains(mains, labels, 60.0, ticks, half_hours)

    def sampled(self) -> "LabelledMains":
        """Take only some days of a very long recording, with a gap between them."""
        if len(self.mains) <= thresholds.MOST_FITTED_ROWS:
            return self
        days = days_to_train(self.labels, self.period)
        mains = join(self.mains[day] for day in days)
        labels = join(self.labels[day] for day in days)

        # The gap after each day has the time of that day's last row.
        all_rows = np.arange(len(self.mains))
        rows_and_gaps = [np.append(all_rows[day], all_rows[day][-1]) for day in days]
        rows = np.concatenate(rows_and_gaps)[:-1]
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
    """Fit the default method on one home's labels.

    Parameters
    ----------
    data : LabelledMains
    n_states : sequence of int
        The most power levels of each appliance.
    design : Design
    seed : int
    threads : int
        The most threads to use. The result does not depend on it.
    progress : Progress, optional
        It is told of the training steps of high effort.

    Returns
    -------
    home : LearnedHome
    scores : list of HeldBackScore
        How each appliance did on the rows that its first trees had not seen.
    """
    days = float(whole_rows(data.mains).sum()) * data.period / 86_400
    design = design.scaled_to_days(days)
    home, scores = _HomeTrainer(data.sampled(), n_states, design, seed, threads).fit(progress)
    if data.period < thresholds.FINE_SECONDS and design.minutes_too:
        minutes = data.in_minutes().sampled()
        on_minutes, _ = _HomeTrainer(minutes, n_states, design, seed, threads).fit(progress)
        home = replace(home, on_minutes=on_minutes)
    return home, scores


class _HomeTrainer:
    """Fits one `LearnedHome`, and holds what all of its appliances share meanwhile."""

    def __init__(
        self, data: LabelledMains, n_states: Sequence[int], design: Design, seed: int, threads: int
    ) -> None:
        self.data = data
        self.design = design
        self.seed = seed
        self.threads = threads

        self.solar = Generation.find(data.mains, data.period)
        self.mains = self._with_solar_added_back(data.mains)
        self.base = np.nanquantile(self.mains.loads, thresholds.BASE_QUANTILE, axis=0).astype(float)
        self.weights = self._learn_wiring()
        self.states = [
            States.of(power, count) for power, count in zip(data.labels.T, n_states, strict=True)
        ]
        self.capped = [
            design.capped and _stays_below(power, ceiling_of(self.mains, weights))
            for power, weights in zip(data.labels.T, self.weights, strict=True)
        ]

        network = design.feature_network(data.period)
        self.sizes = [0.0] * len(n_states)
        if network and design.sized_features:
            self.sizes = self._sizes_for_load_network()
        load_network = shipped.load_network() if any(self.sizes) else None
        has_solar = self.solar is not None
        self.features = FeatureSet(network, design.other_phases, has_solar, load_network)

        self.augmenter = Augmenter(
            data.mains, data.labels, self.weights, data.period, design.keep_together
        )
        copies_needed = design.training_rows // np.isfinite(data.labels).sum(axis=0)
        least_copies = min(design.least_copies, design.max_copies)
        self.n_copies = np.clip(copies_needed, least_copies, design.max_copies)
        self.trial_network: HomeNetwork | None = None

    def fit(self, progress: Progress) -> tuple[LearnedHome, list[HeldBackScore]]:
        """Train every appliance, and return what `fit_home` does."""
        network = None
        if self.design.high_effort:
            rng = self._random_stream(NETWORK_STREAM)
            self.trial_network, network = train_network(
                self.mains, self.augmenter, self.states, self.design, rng, progress
            )
        rng = self._random_stream(COPIES_STREAM)
        copies = self.augmenter.copies(self.n_copies.max(), self.design.distractors_per_day, rng)

        learned: list[tuple[ApplianceModel, HeldBackScore]] = []
        numbers = range(len(self.weights))
        for start in numbers[::BATCH_APPLIANCES]:
            learned += self._learn_batch(numbers[start : start + BATCH_APPLIANCES], copies)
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
        home = replace(home, density=self._unmetered_density(home))
        return home, [score for _, score in learned]

    def _random_stream(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *keys])

    def _with_solar_added_back(self, measured: Array) -> Mains:
        return Mains.of(measured, self.solar, self.data.period, self.data.ticks)

    def _learn_wiring(self) -> Array:
        if self.design.wiring_from_steps:
            return step_wiring(self.mains.loads, self.data.labels)
        weights = least_squares_wiring(self.data.mains, self.data.labels)
        weights[weights < thresholds.LEAST_WEIGHT_SHARE * weights.max(axis=1, keepdims=True)] = 0
        return weights

    def _sizes_for_load_network(self) -> list[float]:
        """Give each appliance's watts on a phase, or 0 if it is small or the network misses it."""
        network = shipped.load_network()
        whole = ResidualMains(self.mains, self.solar)
        sizes = []
        for power, weights in zip(self.data.labels.T, self.weights, strict=True):
            size = size_on_each_phase(power, weights, self.mains.loads, self.data.period)
            if size and not network_follows(network, whole, weights > 0, size, power):
                size = 0.0
            sizes.append(size)
        return sizes

    def _learn_batch(
        self, batch: range, copies: list[Copy]
    ) -> list[tuple[ApplianceModel, HeldBackScore]]:
        """Collect some appliances' rows from every copy, and then train each appliance."""
        jobs = []
        for copy_number, copy in enumerate(copies):
            appliances = [number for number in batch if copy_number <= self.n_copies[number]]
            for group in _group_by_phases(self.weights, appliances):
                jobs.append((copy_number, copy, group))
        collected = map_in_threads(lambda job: self._collect_rows(*job), jobs, self.threads)

        def learn(appliance: int) -> tuple[ApplianceModel, HeldBackScore]:
            by_copy = [rows[appliance] for rows in collected if appliance in rows]
            return self._learn_appliance(appliance, by_copy)

        return map_in_threads(learn, batch, self.threads)

    def _learn_appliance(
        self, appliance: int, by_copy: Sequence[CopyRows]
    ) -> tuple[ApplianceModel, HeldBackScore]:
        """Grow a trial model, calibrate it on the held-back rows, and grow it to the end."""
        examples = [examples for examples, _ in by_copy]
        held_back = [rows for _, rows in by_copy if rows is not None]
        rng = self._random_stream(TREES_STREAM, appliance)
        learner = Learner(examples, self.states[appliance], self.design, rng)
        trial = learner.trial(self.design.blend)

        on = self._on_indicator(appliance)
        period = self.data.period
        runs_all_day = never_rests(on, period)
        blend, score = calibrate(trial, appliance, held_back, self.design, period, runs_all_day)

        habit = None
        if self.design.habits and self.data.half_hours is not None:
            habit = learn_habit(on, self.data.half_hours)
        return replace(learner.final(blend), size=self.sizes[appliance], habit=habit), score

    def _on_indicator(self, appliance: int) -> Array:
        """Give (T,) values: 1 where it is on, 0 where it is off, and NaN where it has no label."""
        states = self.states[appliance]
        state_numbers = quantise(self.data.labels[:, appliance], states.centres)
        return np.where(state_numbers < 0, np.nan, states.is_on[state_numbers])

    def _collect_rows(self, copy_number: int, copy: Copy, group: list[int]) -> dict[int, CopyRows]:
        """Collect one copy's rows for appliances that share their phases, and so their features."""
        mains = self._with_solar_added_back(copy.mains)
        whole = ResidualMains(mains, self.solar)
        on = self.weights[group[0]] > 0
        shared_codes = self.features.codes(mains, on, self.base)
        signal = mains.shared_by(on)

        collected = {}
        for appliance in group:
            codes = self.features.with_size_features(shared_codes, whole, on, self.sizes[appliance])
            power = self.augmenter.labels_in(copy, appliance)
            # Sampling takes fewer rows than its budget, so that is half as much again.
            budget = 3 * self.design.training_rows // (2 * (self.n_copies[appliance] + 1))
            rng = self._random_stream(EXAMPLES_STREAM, appliance, copy_number)
            cut = self.augmenter.cuts[appliance]
            examples = Examples.sample(
                codes, signal, power, self.states[appliance], budget, rng, cut
            )

            held_back = None
            rows = self._held_back_rows(appliance)
            rows_in_earlier_copies = copy_number * (rows.stop - rows.start)
            if rows_in_earlier_copies < thresholds.CALIBRATION_ROWS:
                ceiling = ceiling_of(mains, self.weights[appliance])[rows]
                if not self.capped[appliance]:
                    ceiling = np.full_like(ceiling, np.inf)
                held_back = HeldBack(
                    codes=codes[:, rows].copy(),
                    signal=signal[rows],
                    ticks=mains.ticks[rows],
                    power=power[rows],
                    ceiling=ceiling,
                    network=self.trial_network,
                )
            collected[appliance] = (examples, held_back)
        return collected

    def _held_back_rows(self, appliance: int) -> slice:
        cut = self.augmenter.cuts[appliance]
        end_of_labels = self.augmenter.labelled_rows[appliance][-1] + 1
        return slice(cut, min(end_of_labels, cut + thresholds.MOST_CALIBRATION_ROWS))

    def _unmetered_density(self, home: LearnedHome) -> Array:
        """Fit the unmetered load's density. If most rows lack a label, estimates stand in."""
        labels = self.data.labels
        loads = self.mains.loads
        is_missing = np.isnan(labels) & whole_rows(loads)[:, None]
        if is_missing.any(axis=1).sum() > whole_rows(labels).sum():
            whole = ResidualMains(self.mains, self.solar)
            _, expected = home.decode_separately(whole, self.data.half_hours, self.threads)
            labels = np.where(is_missing, expected, labels)
        unmetered = loads - on_phases(labels, home.weights)
        return residual_density(unmetered, self.design.joint_power)


def _group_by_phases(weights: Array, appliances: list[int]) -> list[list[int]]:
    groups: dict[bytes, list[int]] = {}
    for appliance in appliances:
        phases = (weights[appliance] > 0).tobytes()
        groups.setdefault(phases, []).append(appliance)
    return list(groups.values())


def _stays_below(power: Array, ceiling: Array) -> bool:
    """Say if an appliance stays under its phases, which hidden solar or a low clamp prevents."""
    rows_above = (power > thresholds.OVERSHOOT_RATIO * ceiling + ON_WATTS).sum()
    rows_on = (power >= ON_WATTS).sum()
    return bool(rows_above <= thresholds.OVERSHOOT_SHARE * rows_on)
