"""What is left of the mains as loads are taken out, and what the load network makes of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, runs, whole_rows
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, ceiling_of
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.unlabelled.loads.answer import Answer

# A dropped reading must not end a use that lasts for hours.
BRIDGED_TICKS = 5
Phases = tuple[int, ...]


@dataclass(frozen=True)
class Stretch:
    """Unbroken ticks, padded to whole blocks on the count since 1970."""

    rows: Array  # of the mains
    which: Array  # each of those rows' place in `views`
    views: Array


@dataclass(frozen=True)
class Remainder:
    mains: Mains
    solar: Generation | None
    _stretches: dict[Phases, list[Stretch]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, measured: Array, period: float, ticks: Array) -> "Remainder":
        solar = Generation.find(measured, period)
        return cls(Mains.of(measured, solar, period, ticks), solar)

    @property
    def n_phases(self) -> int:
        return int(self.mains.loads.shape[1])

    @cached_property
    def measured(self) -> Array:
        """Without the estimated generation."""
        if self.solar is None or self.mains.generation is None:
            return self.mains.loads
        return self.mains.loads - np.outer(self.mains.generation, self.solar.fed)

    def less(self, watts: Array) -> "Remainder":
        """Without (T, R) watts."""
        loads = (self.mains.loads - watts).astype(np.float32)
        return Remainder(replace(self.mains, loads=loads), self.solar)

    def without(self, phases: Phases, watts: Array) -> "Remainder":
        """Without a load of (T,) watts on those phases."""
        rest = self.less(np.outer(watts, shares_of(phases, self.n_phases)))
        if self.solar is not None and self._spans_solar(phases):
            period, ticks = self.mains.period, self.mains.ticks
            return Remainder(Mains.of(rest.measured, self.solar, period, ticks), self.solar)
        rest._stretches.update(
            (own, kept) for own, kept in self._stretches.items() if not set(own) & set(phases)
        )
        return rest

    def _spans_solar(self, phases: Phases) -> bool:
        """Estimated generation takes a load on all of its phases for a cloud."""
        return self.solar is None or set(np.flatnonzero(self.solar.fed).tolist()) <= set(phases)

    def ceiling(self, phases: Phases) -> Array:
        """The most that a load on these phases can draw, in all. NaN where that is unknown."""
        return ceiling_of(self.mains, shares_of(phases, self.n_phases))

    def stretches(self, phases: Phases) -> list[Stretch]:
        if phases not in self._stretches:
            signals = self.measured if self._spans_solar(phases) else self.mains.loads
            self._stretches[phases] = _stretches(signals[:, phases], self.mains.ticks)
        return self._stretches[phases]

    def ask(self, network: Network, phases: Phases, size: float) -> Answer:
        return Answer.of(network, [own.views for own in self.stretches(phases)], size, len(phases))

    def places(self, phases: Phases) -> Array:
        """Each row's tick in an answer."""
        places, first = np.full(len(self.measured), -1), 0
        for own in self.stretches(phases):
            places[own.rows], first = first + own.which, first + len(own.views)
        return places


def shares_of(phases: Phases, n_phases: int) -> Array:
    return np.isin(np.arange(n_phases), phases) / len(phases)


def _stretches(signals: Array, ticks: Array) -> list[Stretch]:
    read = np.flatnonzero(whole_rows(signals))
    found = []
    for first, last in runs(np.diff(ticks[read]) <= BRIDGED_TICKS + 1):
        rows = read[first : last + 1]
        which = ticks[rows] - ticks[rows[0]] // BLOCK_ROWS * BLOCK_ROWS
        if which[-1] - which[0] + 1 < BLOCK_ROWS:
            continue
        counts = np.bincount(which)
        filled, grid = np.flatnonzero(counts), np.arange(len(counts) + -len(counts) % BLOCK_ROWS)
        means = [np.bincount(which, own)[filled] / counts[filled] for own in signals[rows].T]
        watts = np.array([np.interp(grid, filled, own) for own in means], np.float32)
        found.append(Stretch(rows, which, sized.views_of(watts)))
    return found
