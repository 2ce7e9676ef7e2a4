"""Draws training windows from several homes' labels, for `tuning`.

Most windows put one home's appliance, resized and repaced, on another home's residual, so that the
network learns the appliance and not the homes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.levels import ON_WATTS, quantise
from nilmtk_phased.core.network.losses import UNKNOWN, Batch
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS, tick_means
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.core.transfer import thresholds


@dataclass(frozen=True)
class SourceHome:
    """One training home on the network's ticks, less those in which a phase was not read."""

    loads: Array  # (T, R) watts
    labels: Array  # (T, L) watts above standby, NaN where there is none
    shares: Array  # (L, R) of each appliance on each phase
    labelled: list[Array]  # each appliance's ticks with a label
    active: list[Array]  # and those in which it is on
    is_fine: bool  # whether its readings are close enough for the pretrained types

    @classmethod
    def of(cls, mains: Mains, labels: Array) -> "SourceHome":
        loads, labels = (tick_means(watts, mains.ticks) for watts in (mains.loads, labels))
        weights, read = step_wiring(loads, labels), whole_rows(loads)
        labels = labels[read].astype(np.float32)
        labelled = [np.flatnonzero(np.isfinite(watts)) for watts in labels.T]
        for watts, rows in zip(labels.T, labelled, strict=True):
            if len(rows):
                standby = np.quantile(watts[rows], thresholds.STANDBY_QUANTILE)
                np.maximum(watts - standby, 0, out=watts)
        active = [np.flatnonzero(watts >= ON_WATTS) for watts in labels.T]
        shares = weights / weights.sum(axis=1, keepdims=True)
        is_fine = mains.period <= COARSEST_SECONDS
        return cls(loads[read].astype(np.float32), labels, shares, labelled, active, is_fine)

    def signal(self, appliance: int, rows: Array | slice) -> Array:
        """Sum the phases that an appliance is on."""
        return np.asarray(self.loads[rows][:, self.shares[appliance] > 0].sum(axis=1))


class WindowMixer:
    """Mixes batches from some homes. `centres` are each appliance's states in watts."""

    def __init__(
        self, homes: Sequence[SourceHome], centres: Sequence[Array], rng: np.random.Generator
    ) -> None:
        self.centres, self.rng = centres, rng
        self.having = [
            [home for home in homes if len(home.labelled[number])] for number in range(len(centres))
        ]
        self.appliances = [number for number, found in enumerate(self.having) if found]

    def batch(self, state_weights: Array) -> Batch:
        signals, states = zip(*(self._window() for _ in range(thresholds.WINDOWS)), strict=True)
        return Batch(np.array(signals, np.float32), np.array(states), state_weights)

    def _window(self) -> tuple[Array, Array]:
        rng, appliance = self.rng, self.rng.choice(self.appliances)
        home, mixed = self._home_with(appliance), rng.random() < thresholds.MIXED_SHARE
        rows = self._rows(home, appliance, 1.0, in_use=not mixed).astype(int)
        # The next home may have its legs summed, and is then busier than any one phase here.
        phases = (home.shares[appliance] > 0) | (rng.random() < thresholds.SUMMED_SHARE)
        signal, held = home.loads[rows][:, phases].sum(axis=1), home.shares[:, phases].sum(axis=1)
        watts = home.labels[rows] * held.astype(np.float32)
        watts[:, (held > 0.01) & (held < 0.99)] = np.nan
        if mixed:
            moved = self._activity(appliance) * (rng.random() >= thresholds.ABSENT_SHARE)
            signal = np.maximum(signal - np.nan_to_num(watts[:, appliance]), 0)
            signal = signal + np.nan_to_num(moved)
            watts[:, appliance] = moved + 0 * watts[:, appliance]
        states = np.full(watts.shape, UNKNOWN, np.int8)
        for number in self.appliances:
            states[:, number] = quantise(watts[:, number], self.centres[number])
        return signal, states

    def _home_with(self, appliance: int) -> SourceHome:
        return self.having[appliance][self.rng.integers(len(self.having[appliance]))]

    def _activity(self, appliance: int) -> Array:
        """Take a window of some home's appliance, at another pace and size."""
        home, rng = self._home_with(appliance), self.rng
        pace, size = np.exp(rng.normal(0, [thresholds.PACE_SPREAD, thresholds.SIZE_SPREAD]))
        rows, within = np.divmod(self._rows(home, appliance, pace, in_use=True), 1)
        watts = home.labels[:, appliance]
        before, after = (watts.take(rows.astype(int) + step, mode="wrap") for step in (0, 1))
        return np.asarray(size * np.where(within < 0.5, before, after))

    def _rows(self, home: SourceHome, appliance: int, pace: float, in_use: bool) -> Array:
        """Choose a window. Half hold an activation, or a rare appliance would seldom be seen."""
        rng, length = self.rng, thresholds.WINDOW_ROWS
        in_use = in_use and len(home.active[appliance]) > 0 and rng.random() < thresholds.USE_SHARE
        choices = (home.active if in_use else home.labelled)[appliance]
        centre = choices[rng.integers(len(choices))]
        return np.asarray(
            (centre + (np.arange(length) - rng.integers(length)) * pace).clip(0) % len(home.loads)
        )
