"""High effort: the pretrained network, trained on with users' own labels."""

from collections.abc import Iterator, Sequence

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.learned.training.augmentation import Mixer
from nilmtk_phased.core.levels import ON_WATTS, quantise
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.losses import UNKNOWN, Batch
from nilmtk_phased.core.network.training import Progress, Trainer, initial_weights
from nilmtk_phased.core.supply.mains import Mains, least
from nilmtk_phased.core.supply.minutes import tick_means

# (rows,) watts, and (rows, L) states.
Window = tuple[Array, Array]


class Course:
    """One run of training, which can be paused for a trial."""

    def __init__(
        self,
        start: Network,
        states: Sequence[States],
        steps: int,
        design: Design,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        fresh = initial_weights(len(states) * limits.STATES, rng)
        weights = {
            name: values for name, values in start.weights.items() if not name.startswith("head")
        }
        # An appliance with fewer states never gets the outputs that it has to spare.
        spare = [np.arange(limits.STATES) >= len(of_appliance.centres) for of_appliance in states]
        fresh["head_bias"] = np.float32(-12) * np.concatenate(spare)
        self.trainer, self.steps, self.done = Trainer(fresh | weights), steps, 0
        self.rate, self.counted = design.network_rate, progress(steps)
        self.average = {name: values.copy() for name, values in self.trainer.weights.items()}
        self.state_weights = np.ones((len(states), limits.STATES))

    def run(self, share: float, windows: Iterator[Window]) -> HomeNetwork:
        """Train up to that share of the steps, and return a running mean of the weights."""
        for step in range(self.done, round(share * self.steps)):
            signals, states = zip(*(next(windows) for _ in range(thresholds.WINDOWS)), strict=True)
            batch = Batch(np.array(signals, np.float32), np.array(states), self.state_weights)
            rate = min((step + 1) / thresholds.WARM_UP_STEPS, 1.02 - step / self.steps)
            self.trainer.step(batch, self.rate * rate)
            self.done, pull = step + 1, max(1 / thresholds.AVERAGED_STEPS, 4 / (step + 4))
            for name, values in self.trainer.weights.items():
                self.average[name] += pull * (values - self.average[name])
            self.counted()
        return HomeNetwork(Network.of(self.average))


class HomeWindows:
    """Windows of a home's own signals, from copies that are mixed afresh all the time."""

    def __init__(
        self,
        mains: Mains,
        mixer: Mixer,
        states: Sequence[States],
        design: Design,
        rng: np.random.Generator,
    ) -> None:
        _, first, tick_of = np.unique(mains.ticks, return_index=True, return_inverse=True)
        loads, labels = (tick_means(watts, mains.ticks) for watts in (mains.loads, mixer.labels))
        period = mains.period * len(tick_of) / len(first)
        self.mixer = Mixer(loads, labels, mixer.weights, period, design.keep_together)
        self.mixer.cuts = [int(tick_of[cut]) for cut in mixer.cuts]
        self.states, self.design, self.rng = states, design, rng

    def windows(self, held_back: bool) -> Iterator[Window]:
        streams = [
            self._from_copies(number, held_back) for number in range(thresholds.COPIES_IN_PLAY)
        ]
        while True:
            yield from (next(stream) for stream in streams)

    def _from_copies(self, number: int, held_back: bool) -> Iterator[Window]:
        """Yield windows without end. Stream 0 is of the home as it was recorded."""
        mixer, rng = self.mixer, self.rng
        while True:
            distractors = self.design.distractors_per_day
            copy = mixer.copy(int(rng.integers(4)), distractors, rng) if number else mixer.original
            powers = np.column_stack([mixer.power(copy, n) for n in range(len(self.states))])
            for column, cut in enumerate(mixer.cuts if not held_back else ()):
                powers[cut:, column] = np.nan
            labelled = [np.flatnonzero(np.isfinite(power)) for power in powers.T]
            active = [
                np.flatnonzero(power > s.levels[0] + ON_WATTS)
                for power, s in zip(powers.T, self.states, strict=True)
            ]
            for _ in range(3 + len(powers) // (2 * thresholds.WINDOW_ROWS)):
                appliance = rng.integers(len(self.states))
                # Half hold a time of use, or a rare appliance would seldom be in a window.
                rows = active[appliance] if rng.random() < 0.5 else labelled[appliance]
                centre = rng.choice(rows) if len(rows) else rng.integers(len(powers))
                on = mixer.weights[appliance] > 0
                yield self._window(copy.mains, powers, int(centre), on, busier=number > 0)

    def _window(self, loads: Array, powers: Array, centre: int, on: Array, busier: bool) -> Window:
        rng, last = self.rng, max(len(loads) - thresholds.WINDOW_ROWS, 0)
        start = np.clip(centre - rng.integers(thresholds.WINDOW_ROWS), 0, last)
        rows = (start + np.arange(thresholds.WINDOW_ROWS)) % len(loads)
        signal = least(loads[rows], np.flatnonzero(on))
        read = np.isfinite(signal)
        if busier and rng.random() < thresholds.BUSY_SHARE:
            others = self.mixer.unmetered[:, rng.integers(loads.shape[1])]
            extra = others.take(
                rng.integers(len(loads)) + np.arange(thresholds.WINDOW_ROWS), mode="wrap"
            )
            signal = signal + rng.random() * _filled(np.maximum(extra, 0))
        states = np.full((thresholds.WINDOW_ROWS, len(self.states)), UNKNOWN, np.int8)
        for number in np.flatnonzero(((self.mixer.weights > 0) == on).all(axis=1)).tolist():
            states[read, number] = quantise(powers[rows[read], number], self.states[number].centres)
        return _filled(signal), states


def _filled(signal: Array) -> Array:
    read = np.flatnonzero(np.isfinite(signal))
    if len(read) == 0:
        return np.zeros(len(signal))
    return np.interp(np.arange(len(signal)), read, signal[read])
