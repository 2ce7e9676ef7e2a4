"""The component for appliances that had labels in this very home, by the default method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid


@dataclass(frozen=True)
class Supervised:
    """Its trees learned on the whole mains, so it reads those, whatever is explained already."""

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    fitted: LearnedHome
    order: tuple[int, ...]  # the column of the mains that is each of the training home's phases
    zone: str | None  # of the clock that the habits keep

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        grid, solar = grid.in_order(self.order), self.fitted.solar
        whole = (
            ResidualMains.of(grid.mains, grid.period, grid.ticks, solar) if solar else grid.whole
        )
        watts = self.fitted.estimate(whole, grid.half_hours(self.zone), statistics, threads)
        # An old model may end in appliances that it fitted only to keep them apart from these.
        return Estimate(watts[:, :, : len(self.columns)])
