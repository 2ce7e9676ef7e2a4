"""The component for appliances that had labels in this very home, by the default method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.components.discovered import inventory_columns
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trained_home import FoundTraces


@dataclass(frozen=True)
class Supervised:
    """Estimates the appliances that had labels in this home.

    Its trees learned on the whole mains, so they read those, whatever is explained already.

    Attributes
    ----------
    columns : tuple of Column
    fitted : LearnedHome
    order : tuple of int
        The column of the mains that is each of the training home's phases.
    zone : str or None
        The time zone of the appliances' habits.
    found : FoundTraces or None
        The appliances whose estimate is their found trace, and not their trees'.
    """

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    fitted: LearnedHome
    order: tuple[int, ...]
    zone: str | None
    found: FoundTraces | None = None

    def with_found_traces(self, found: FoundTraces | None, period: float) -> "Supervised":
        """Let some appliances keep their found trace, with its wiring, levels and trust.

        `period` is the model's sample period in seconds.
        """
        if found is None:
            return self
        found = replace(found, inventory=found.inventory.on_phases(self.order))
        found_columns = inventory_columns(found.inventory, len(self.order), period)
        columns = list(self.columns)
        for appliance in found.appliances:
            largest = found_columns[appliance.columns[0]]
            key = columns[appliance.appliance].key
            levels = largest.levels + appliance.standby
            columns[appliance.appliance] = Column(key, largest.weights, levels, largest.trust)
        return replace(self, columns=tuple(columns), found=found)

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate (statistics, T, columns) watts. The first statistic is the median."""
        watts = self._estimate_by_trees(grid.in_order(self.order), statistics, threads)
        if self.found is None:
            return Estimate(watts)

        residual = grid.whole.less(self._taken_out(self.found, watts[0], explained))
        traces = self.found.inventory.estimate(residual, statistics, with_loads=True)
        for appliance in self.found.appliances:
            trace = traces[:, :, list(appliance.columns)].sum(axis=2) + appliance.standby
            # Where one of its phases is missing, the trees have given its usual power.
            read = whole_rows(grid.mains[:, self.columns[appliance.appliance].weights > 0])
            watts[:, read, appliance.appliance] = trace[:, read]
        return Estimate(watts)

    def _estimate_by_trees(
        self, grid: Grid, statistics: Sequence[Statistic], threads: int
    ) -> Array:
        if self.fitted.solar:
            mains = ResidualMains.of(grid.mains, grid.period, grid.ticks, self.fitted.solar)
        else:
            mains = grid.whole
        watts = self.fitted.estimate(mains, grid.half_hours(self.zone), statistics, threads)
        # An old model may end in appliances that it fitted only to keep them apart from these.
        return watts[:, :, : len(self.columns)]

    def _taken_out(self, found: FoundTraces, medians: Array, explained: Explained) -> Array:
        """Return the (T, R) watts of the metered circuits and of the fully labelled appliances."""
        total = explained.metered.copy()
        for place in found.taken_out:
            column = self.columns[place]
            is_metered = explained.measured.get(column.key, False)
            total += np.outer(np.where(is_metered, 0, medians[:, place]), column.weights)
        return total
