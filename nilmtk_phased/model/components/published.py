"""The component for the published PHASED method, in a training home or on the sum of another."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trust import Trust
from nilmtk_phased.paper.method import PaperHome


def published_mains(grid: Grid, unmetered: bool) -> Array:
    """Give the (T, R) watts to explain. Three levels cannot follow the sun, so it is added back."""
    return grid.whole.mains.loads.astype(float) if unmetered else grid.mains


@dataclass(frozen=True)
class Published:
    """Minimises the published cost over all of the rows at once."""

    runs_in_pieces: ClassVar[bool] = False

    columns: tuple[Column, ...]
    fitted: PaperHome
    order: tuple[int, ...] | None  # the column of the mains for each fitted phase; None sums them
    appliances: tuple[int, ...]  # which of the fitted ones the columns are

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        if not all(isinstance(statistic, str) for statistic in statistics):
            raise PhasedError(
                "The published method has no posterior, so no interval. Use the default."
            )
        summed = self.order is None
        mains = published_mains(grid, bool(self.fitted.unmetered))
        mains = mains.sum(axis=1, keepdims=True) if summed else mains[:, self.order]
        problem = self.fitted.problem(mains)
        solution = self.fitted.solve(problem)
        # Where none of its phases was read, the solver's choice for an appliance is arbitrary.
        read = np.isfinite(mains) @ (problem.wiring > 0).T
        watts = problem.power(solution.states * read)[:, self.appliances]
        return Estimate(np.stack([watts] * len(statistics)), tuple(solution.costs))


@dataclass(frozen=True)
class PooledPublished:
    """The published method in a new home: the levels of all training homes, on one phase."""

    fitted: PaperHome

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> Published:
        warn(
            f"The published method cannot infer wiring, and has none for "
            f"{list(appliances.values())} in {home!r}. It used the sum of the phases for them."
        )
        everywhere = np.ones(grid.mains.shape[1])
        columns = [
            Column(key, everywhere, self.fitted.levels[number], Trust(), wired=False)
            for number, key in appliances.items()
        ]
        return Published(tuple(columns), self.fitted, None, tuple(appliances))
