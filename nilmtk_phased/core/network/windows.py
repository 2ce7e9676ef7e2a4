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
        loads, labels = (tick_means(watts, mains.ticks) for watts in (mains.loads, labels))
        read = whole_rows(loads)
        return cls(loads[read].astype(np.float32), labels[read].astype(np.float32), weights)

    @cached_property
    def labelled(self) -> list[Array]:
        """Each appliance's ticks with a label."""
        return [np.flatnonzero(np.isfinite(watts)) for watts in self.labels.T]

    @cached_property
    def standby(self) -> Array:
        pairs = zip(self.labels.T, self.labelled, strict=True)
        return np.array([np.quantile(w[r], STANDBY_QUANTILE) if len(r) else 0 for w, r in pairs])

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
    def having(self) -> dict[int, list[LabelledTicks]]:
        """The homes that have labels for each appliance that has any."""
        every = ([h for h in self.homes if len(h.labelled[n])] for n in range(len(self.centres)))
        return {number: homes for number, homes in enumerate(every) if homes}

    def draw(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Give one window's (rows,) watts and its (rows, appliances) states."""
        appliance, varied = int(rng.choice(list(self.having))), self.variation
        home, swapped = self._home_with(appliance, rng), rng.random() < varied.swapped_share
        rows = _rows(home, appliance, 1.0, not swapped, rng)
        phases = (home.weights[appliance] > 0) | (rng.random() < varied.summed_share)
        loads, watts = home.loads[rows], home.labels[rows]
        wired = home.weights > 0
        held = (wired <= phases if self.sums_phases else wired == phases).all(axis=1)
        if swapped:
            change = self._activity(appliance, rng) - watts[:, appliance]
            loads += np.outer(np.nan_to_num(change), home.weights[appliance])
            watts[:, appliance] += change
        signal = loads[:, phases].sum(axis=1) if self.sums_phases else loads[:, phases].min(axis=1)
        if self.extra is not None and rng.random() < varied.busier_share:
            extra = self.extra[:, rng.integers(self.extra.shape[1])]
            signal += extra.take(rng.integers(len(extra)) + np.arange(WINDOW_ROWS), mode="wrap")
        states = np.full(watts.shape, UNKNOWN, np.int8)
        for number in self.having:
            # What is on none of the summed phases is off in the signal.
            if held[number] or (self.sums_phases and not wired[number, phases].any()):
                states[:, number] = quantise(watts[:, number] * held[number], self.centres[number])
        return np.maximum(signal, 0), states

    def _home_with(self, appliance: int, rng: np.random.Generator) -> LabelledTicks:
        return self.having[appliance][rng.integers(len(self.having[appliance]))]

    def _activity(self, appliance: int, rng: np.random.Generator) -> Array:
        """Take a window of some home's appliance, at another pace and size."""
        home, varied = self._home_with(appliance, rng), self.variation
        pace, size = np.exp(rng.normal(0, [varied.pace_spread, varied.size_spread]))
        watts = home.labels[_rows(home, appliance, pace, True, rng), appliance]
        return np.asarray(watts * size * (rng.random() >= varied.absent_share))


def _rows(
    home: LabelledTicks, appliance: int, pace: float, for_use: bool, rng: np.random.Generator
) -> Array:
    """Choose a window's rows around a labelled tick, or `for_use` often around an active one."""
    in_use = for_use and len(home.active[appliance]) > 0 and rng.random() < USE_SHARE
    choices = (home.active if in_use else home.labelled)[appliance]
    offsets = (np.arange(WINDOW_ROWS) - rng.integers(WINDOW_ROWS)) * pace
    rows = np.round(choices[rng.integers(len(choices))] + offsets).astype(int)
    return np.asarray(rows.clip(0) % len(home.loads))
