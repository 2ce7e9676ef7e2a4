"""Draws training windows from labelled homes, for high effort and for tuning on other homes.

Most windows swap an appliance's activity for that of another time, or of another home, so that
the network learns the appliance and not its surroundings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE, quantise
from nilmtk_phased.core.network.losses import UNKNOWN
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import tick_means

# Ticks in a window, which hold a whole programme.
WINDOW_ROWS = 480
# Share of the windows that are chosen around an activation, or a rare one would seldom be seen.
USE_SHARE = 0.5


@dataclass(frozen=True)
class LabelledTicks:
    """One home on the network's time axis, less the ticks in which a phase was not read."""

    loads: Array  # (T, R) watts
    labels: Array  # (T, L) watts, NaN where there is none
    weights: Array  # (L, R) watts on each phase per watt of each appliance

    @classmethod
    def of(cls, mains: Mains, labels: Array, weights: Array) -> "LabelledTicks":
        """Average a home's mains and its (rows, L) labels into ticks."""
        loads = tick_means(mains.loads, mains.ticks)
        labels = tick_means(labels, mains.ticks)
        read = whole_rows(loads)
        return cls(loads[read].astype(np.float32), labels[read].astype(np.float32), weights)

    @cached_property
    def labelled(self) -> list[Array]:
        """Each appliance's ticks with a label."""
        return [np.flatnonzero(np.isfinite(watts)) for watts in self.labels.T]

    @cached_property
    def standby(self) -> Array:
        """Each appliance's watts when it is off, which are 0 if it has no labels."""
        standby = []
        for watts, ticks in zip(self.labels.T, self.labelled, strict=True):
            standby.append(np.quantile(watts[ticks], STANDBY_QUANTILE) if len(ticks) else 0)
        return np.array(standby)

    @cached_property
    def active(self) -> list[Array]:
        """Each appliance's ticks in which it is on."""
        return [np.flatnonzero(watts >= ON_WATTS) for watts in (self.labels - self.standby).T]


@dataclass(frozen=True)
class Variation:
    """How windows differ from the recordings. Each share is of the windows."""

    swapped_share: float  # in which appliances have the activity of another time or home
    pace_spread: float  # of the logarithm of a swapped activity's pace
    size_spread: float = 0.0  # and of its size
    absent_share: float = 0.0  # of the swapped activities that are left out, as a home may lack one
    summed_share: float = 0.0  # in which all phases are read, as some meters give only their sum
    busier_share: float = 0.0  # that get some of the `extra` load


@dataclass(frozen=True)
class WindowSampler:
    """Draws windows of one signal, with the state of each appliance that the signal holds."""

    homes: Sequence[LabelledTicks]
    centres: Sequence[Array]  # of each appliance's states, in watts
    variation: Variation
    sums_phases: bool  # the signal is the sum of an appliance's phases, or else their least
    extra: Array | None = None  # (T, n) watts that belong to no label

    @cached_property
    def homes_by_appliance(self) -> dict[int, list[LabelledTicks]]:
        """The homes that have labels for each appliance. One that has none is left out."""
        found = {}
        for appliance in range(len(self.centres)):
            if homes := [home for home in self.homes if len(home.labelled[appliance])]:
                found[appliance] = homes
        return found

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Give one window's (rows,) watts and its (rows, appliances) states."""
        appliance = int(rng.choice(list(self.homes_by_appliance)))
        home = self._home_with(appliance, rng)
        swapped = rng.random() < self.variation.swapped_share
        rows = _rows(home, appliance, 1.0, not swapped, rng)
        reads_all_phases = rng.random() < self.variation.summed_share
        phases = (home.weights[appliance] > 0) | reads_all_phases
        loads = home.loads[rows]
        watts = home.labels[rows]
        if swapped:
            change = self._activity(appliance, rng) - watts[:, appliance]
            loads += np.outer(np.nan_to_num(change), home.weights[appliance])
            watts[:, appliance] += change
        signal = loads[:, phases].sum(axis=1) if self.sums_phases else loads[:, phases].min(axis=1)
        if self.extra is not None and rng.random() < self.variation.busier_share:
            extra = self.extra[:, rng.integers(self.extra.shape[1])]
            signal += extra.take(rng.integers(len(extra)) + np.arange(WINDOW_ROWS), mode="wrap")
        return np.maximum(signal, 0), self._states(watts, home.weights > 0, phases)

    def _states(self, watts: Array, wired: Array, phases: Array) -> Array:
        """Quantise (rows, L) labels as the signal of `phases` shows them. `wired` is (L, R)."""
        states = np.full(watts.shape, UNKNOWN, np.int8)
        for appliance in self.homes_by_appliance:
            own = wired[appliance]
            in_signal = (own <= phases).all() if self.sums_phases else (own == phases).all()
            # What is on none of the summed phases is off in the signal.
            elsewhere = self.sums_phases and not own[phases].any()
            if in_signal or elsewhere:
                shown = watts[:, appliance] * in_signal
                states[:, appliance] = quantise(shown, self.centres[appliance])
        return states

    def _home_with(self, appliance: int, rng: np.random.Generator) -> LabelledTicks:
        homes = self.homes_by_appliance[appliance]
        return homes[rng.integers(len(homes))]

    def _activity(self, appliance: int, rng: np.random.Generator) -> Array:
        """Take a window of some home's appliance, at another pace and size."""
        home = self._home_with(appliance, rng)
        spreads = [self.variation.pace_spread, self.variation.size_spread]
        pace, size = np.exp(rng.normal(0, spreads))
        watts = home.labels[_rows(home, appliance, pace, True, rng), appliance]
        is_present = rng.random() >= self.variation.absent_share
        return np.asarray(watts * size * is_present)


def _rows(
    home: LabelledTicks, appliance: int, pace: float, favours_use: bool, rng: np.random.Generator
) -> Array:
    """Choose a window's rows around a labelled tick. With `favours_use` it is often active."""
    choices = home.labelled[appliance]
    if favours_use and len(home.active[appliance]) > 0 and rng.random() < USE_SHARE:
        choices = home.active[appliance]
    offsets = (np.arange(WINDOW_ROWS) - rng.integers(WINDOW_ROWS)) * pace
    rows = np.round(choices[rng.integers(len(choices))] + offsets).astype(int)
    return np.asarray(rows.clip(0) % len(home.loads))
