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
from nilmtk_phased.paper.solvers import solver_name


def published_mains(grid: Grid, unmetered: bool) -> Array:
    """Return the (T, R) watts that the published method is to explain.

    With `unmetered`, estimated solar power is added back, as three levels cannot follow the sun.
    """
    if unmetered:
        return grid.whole.mains.loads.astype(float)
    return grid.mains


@dataclass(frozen=True)
class Published:
    """Estimates appliances by minimising the paper's cost over all of the rows at once.

    Attributes
    ----------
    columns : tuple of Column
        What it estimates.
    fitted : PaperHome
        The levels, the wiring and the solver.
    order : tuple of int or None
        The column of the mains for each fitted phase. None sums the phases.
    appliances : tuple of int
        The fitted appliance behind each of `columns`.
    """

    runs_in_pieces: ClassVar[bool] = False

    columns: tuple[Column, ...]
    fitted: PaperHome
    order: tuple[int, ...] | None
    appliances: tuple[int, ...]

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Solve for the grid's rows. The median and the mean are the same watts."""
        asks_for_quantile = not all(isinstance(statistic, str) for statistic in statistics)
        if asks_for_quantile:
            raise PhasedError(
                "The published method gives no probabilities, and so no interval. "
                "For intervals, fit the default method."
            )
        mains = published_mains(grid, bool(self.fitted.unmetered))
        if self.order is None:
            mains = mains.sum(axis=1, keepdims=True)
        else:
            mains = mains[:, self.order]
        watts, solution = self.fitted.disaggregate(mains)
        by_statistic = np.stack([watts[:, self.appliances]] * len(statistics))
        return Estimate(by_statistic, tuple(solution.costs))


@dataclass(frozen=True)
class PooledPublished:
    """The published method for a new home: the levels of all training homes, on one phase."""

    fitted: PaperHome

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> Published:
        """Create the component for `appliances`, given by number, which had no labels in `home`."""
        warn(
            f"The published method cannot infer wiring, and has none for "
            f"{list(appliances.values())} in {home!r}. It used the sum of the phases for them, "
            f"with the solver {solver_name(self.fitted.solver)!r}."
        )
        every_phase = np.ones(grid.mains.shape[1])
        columns = [
            Column(name, every_phase, self.fitted.levels[number], Trust(), wired=False)
            for number, name in appliances.items()
        ]
        return Published(tuple(columns), self.fitted, None, tuple(appliances))
