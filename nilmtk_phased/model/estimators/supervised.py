"""The component for appliances that had labels in this very home, by the default method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.model.estimators.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid


@dataclass(frozen=True)
class Supervised:
    """Its trees learned on the whole mains, so it reads those, whatever is explained already."""

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    fitted: LearnedHome
    order: tuple[int, ...]  # the column of the mains that is each of the training home's phases

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        mains = grid.mains[:, self.order]
        return Estimate(self.fitted.estimate(mains, grid.period, grid.ticks, statistics, threads))
