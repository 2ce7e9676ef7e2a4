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
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS, ticks_of, upsample_keeping_steps
from nilmtk_phased.core.supply.solar import Generation

# Columns of the mains, in rising order.
Phases = tuple[int, ...]


@dataclass(frozen=True)
class Stretch:
    """Ticks with no gap among them, padded to whole blocks on the count since 1970."""

    rows: Array  # of the mains
    ticks: Array  # each of those rows' place in `views`
    views: Array  # (ticks, views) that the load network's inputs are made from


@dataclass(frozen=True)
class ResidualMains:
    """What is still unexplained on each phase, ready for the load network to read."""

    mains: Mains
    solar: Generation | None
    _stretches: dict[Phases, list[Stretch]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, measured: Array, period: float, ticks: Array, solar: Generation | None = None
    ) -> "ResidualMains":
        """Start from the meter's readings, with any solar generation added back.

        Parameters
        ----------
        measured : Array
            (T, R) watts on each phase, with NaN in the gaps.
        period : float
            Seconds between rows.
        ticks : Array
            (T,) ticks since 1970.
        solar : Generation, optional
            The home's inverter. By default it is looked for in these readings.
        """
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
        if self.mains.period <= COARSEST_SECONDS:
            return 1
        return round(self.mains.period / 60)

    def in_minutes(self) -> "ResidualMains":
        """Cut rows that are coarser than the networks' into minutes that keep their steps."""
        parts = self.parts_per_row
        if parts == 1:
            return self
        period = self.mains.period / parts
        seconds = (self.mains.ticks[:, None] * parts + np.arange(parts)).ravel() * period
        generation = self.mains.generation
        if generation is not None:
            generation = generation.repeat(parts)
        loads = upsample_keeping_steps(self.mains.loads, parts)
        minutes = Mains(loads, generation, period, ticks_of(seconds, period))
        return ResidualMains(minutes, self.solar)

    def without(self, phases: Phases, watts: Array) -> "ResidualMains":
        """Subtract a load of (T,) watts that is spread evenly over `phases`."""
        residual = self.less(np.outer(watts, shares_of(phases, self.n_phases)))
        if self.solar is not None and self._spans_solar(phases):
            # The load misled the estimate of generation, so that is made again.
            mains = Mains.of(residual.measured, self.solar, self.mains.period, self.mains.ticks)
            return ResidualMains(mains, self.solar)
        for other_phases, stretches in self._stretches.items():
            if set(other_phases).isdisjoint(phases):
                residual._stretches[other_phases] = stretches
        return residual

    def _spans_solar(self, phases: Phases) -> bool:
        """Say if a load here is on every phase that solar feeds, and so hides the generation."""
        return self.solar is None or set(np.flatnonzero(self.solar.fed).tolist()) <= set(phases)

    def ceiling(self, phases: Phases) -> Array:
        """Give the (T,) most watts that a load on these phases can draw, or NaN if unknown."""
        return ceiling_of(self.mains, shares_of(phases, self.n_phases))

    def baseload(self, phases: Phases) -> float | None:
        """Give the watts that the lowest of these phases hardly ever falls below, if it was read.

        Rows with generation do not count, and nor do those of a power cut.
        """
        level = self.mains.loads[:, phases].min(axis=1)
        counts = level > 0
        if self.mains.generation is not None:
            counts &= self.mains.generation <= 0
        if not counts.any():
            return None
        return float(np.quantile(level[counts], thresholds.BASELOAD_QUANTILE))

    def stretches(self, phases: Phases) -> list[Stretch]:
        """Cut these phases at their gaps, and measure the network's views of each piece."""
        if phases not in self._stretches:
            signals = self.measured if self._spans_solar(phases) else self.mains.loads
            self._stretches[phases] = _stretches(signals[:, phases], self.mains.ticks)
        return self._stretches[phases]

    def response(
        self, network: Network, phases: Phases, size: float, baseload: float | None = None
    ) -> Response:
        """Ask the load network about a load of `size` watts on each of `phases`."""
        views = [stretch.views for stretch in self.stretches(phases)]
        return Response.of(network, views, size, len(phases), baseload)

    def response_ticks(self, phases: Phases) -> Array:
        """Give each row's tick in a response, shape (T,). A row that was not read gets the last."""
        ticks = np.full(len(self.measured), -1)
        first = 0
        for stretch in self.stretches(phases):
            ticks[stretch.rows] = first + stretch.ticks
            first += len(stretch.views) + 1
        return ticks


def shares_of(phases: Phases, n_phases: int) -> Array:
    """Give the (n_phases,) shares of a load that is spread evenly over `phases`."""
    return np.isin(np.arange(n_phases), phases) / len(phases)


def _stretches(signals: Array, ticks: Array) -> list[Stretch]:
    read = np.flatnonzero(whole_rows(signals))
    stretches = []
    for first, last in runs(np.diff(ticks[read]) <= thresholds.BRIDGED_TICKS + 1):
        rows = read[first : last + 1]
        places = ticks[rows] - ticks[rows[0]] // BLOCK_ROWS * BLOCK_ROWS
        if places[-1] - places[0] + 1 >= BLOCK_ROWS:
            views = sized.views_of(_on_whole_blocks(signals[rows], places))
            stretches.append(Stretch(rows, places, views))
    return stretches


def _on_whole_blocks(signals: Array, places: Array) -> Array:
    """Average (rows, phases) watts into (phases, ticks), and interpolate the ticks with no row."""
    counts = np.bincount(places)
    filled = np.flatnonzero(counts)
    grid = np.arange(len(counts) + -len(counts) % BLOCK_ROWS)
    means = [np.bincount(places, phase)[filled] / counts[filled] for phase in signals.T]
    return np.array([np.interp(grid, filled, phase) for phase in means], np.float32)
