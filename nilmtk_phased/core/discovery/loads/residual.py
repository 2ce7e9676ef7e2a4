"""The mains less the loads that were found so far. Each step of a search reads and shrinks it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array, runs, whole_rows
from nilmtk_phased.core.discovery.loads import thresholds
from nilmtk_phased.core.discovery.loads.response import Response
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, ceiling_of
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS, step_keeping, ticks_of
from nilmtk_phased.core.supply.solar import Generation

Phases = tuple[int, ...]


@dataclass(frozen=True)
class Stretch:
    """Ticks with no gap among them, padded to whole blocks on the count since 1970."""

    rows: Array  # of the mains
    ticks: Array  # each of those rows' place in `views`
    views: Array  # (ticks, views) that the load network's inputs are made from


@dataclass(frozen=True)
class ResidualMains:
    """What is still unexplained on each phase."""

    mains: Mains
    solar: Generation | None
    _stretches: dict[Phases, list[Stretch]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, measured: Array, period: float, ticks: Array, solar: Generation | None = None
    ) -> "ResidualMains":
        """Add generation back. Unless its inverter is known, that is found in these readings."""
        solar = solar or Generation.find(measured, period)
        return cls(Mains.of(measured, solar, period, ticks), solar)

    @property
    def n_phases(self) -> int:
        return int(self.mains.loads.shape[1])

    @cached_property
    def measured(self) -> Array:
        """The (T, R) residual without the estimated generation, as a meter would show it."""
        if self.solar is None or self.mains.generation is None:
            return self.mains.loads
        return self.mains.loads - np.outer(self.mains.generation, self.solar.fed)

    def less(self, watts: Array) -> "ResidualMains":
        """Subtract (T, R) watts."""
        loads = (self.mains.loads - watts).astype(np.float32)
        return ResidualMains(replace(self.mains, loads=loads), self.solar)

    @property
    def parts_per_row(self) -> int:
        """Into how many rows of about a minute `in_minutes` cuts each of its own."""
        period = self.mains.period
        return round(period / 60) if period > COARSEST_SECONDS else 1

    def in_minutes(self) -> "ResidualMains":
        """Cut rows that are coarser than the networks' into minutes that keep their steps."""
        mains, parts = self.mains, self.parts_per_row
        if parts == 1:
            return self
        period = mains.period / parts
        seconds = (mains.ticks[:, None] * parts + np.arange(parts)).ravel() * period
        generation = None if mains.generation is None else mains.generation.repeat(parts)
        minutes = Mains(
            step_keeping(mains.loads, parts), generation, period, ticks_of(seconds, period)
        )
        return ResidualMains(minutes, self.solar)

    def without(self, phases: Phases, watts: Array) -> "ResidualMains":
        """Subtract a load of (T,) watts that is spread evenly over `phases`."""
        residual = self.less(np.outer(watts, shares_of(phases, self.n_phases)))
        if self.solar is not None and self._spans_solar(phases):
            period, ticks = self.mains.period, self.mains.ticks
            return ResidualMains(Mains.of(residual.measured, self.solar, period, ticks), self.solar)
        for wiring, stretches in self._stretches.items():
            if not set(wiring) & set(phases):
                residual._stretches[wiring] = stretches
        return residual

    def _spans_solar(self, phases: Phases) -> bool:
        """Say if a load here is on every fed phase, where estimated generation mistakes it."""
        return self.solar is None or set(np.flatnonzero(self.solar.fed).tolist()) <= set(phases)

    def ceiling(self, phases: Phases) -> Array:
        """Give the most watts that a load on these phases can draw, or NaN if that is unknown."""
        return ceiling_of(self.mains, shares_of(phases, self.n_phases))

    def stretches(self, phases: Phases) -> list[Stretch]:
        if phases not in self._stretches:
            signals = self.measured if self._spans_solar(phases) else self.mains.loads
            self._stretches[phases] = _stretches(signals[:, phases], self.mains.ticks)
        return self._stretches[phases]

    def response(self, network: Network, phases: Phases, size: float) -> Response:
        """Ask the load network for a load of `size` watts on each of `phases`."""
        views = [stretch.views for stretch in self.stretches(phases)]
        return Response.of(network, views, size, len(phases))

    def response_ticks(self, phases: Phases) -> Array:
        """Give each row's tick in a response. A row that was not read gets the last."""
        ticks, first = np.full(len(self.measured), -1), 0
        for stretch in self.stretches(phases):
            ticks[stretch.rows], first = first + stretch.ticks, first + len(stretch.views) + 1
        return ticks


def shares_of(phases: Phases, n_phases: int) -> Array:
    return np.isin(np.arange(n_phases), phases) / len(phases)


def _stretches(signals: Array, ticks: Array) -> list[Stretch]:
    read = np.flatnonzero(whole_rows(signals))
    stretches = []
    for first, last in runs(np.diff(ticks[read]) <= thresholds.BRIDGED_TICKS + 1):
        rows = read[first : last + 1]
        places = ticks[rows] - ticks[rows[0]] // BLOCK_ROWS * BLOCK_ROWS
        if places[-1] - places[0] + 1 < BLOCK_ROWS:
            continue
        counts = np.bincount(places)
        filled, grid = np.flatnonzero(counts), np.arange(len(counts) + -len(counts) % BLOCK_ROWS)
        means = [np.bincount(places, phase)[filled] / counts[filled] for phase in signals[rows].T]
        watts = np.array([np.interp(grid, filled, phase) for phase in means], np.float32)
        stretches.append(Stretch(rows, places, sized.views_of(watts)))
    return stretches
