"""The interface of a component, and how a list of them runs."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.loads.grouping import Load
from nilmtk_phased.core.supply.mains import on_phases
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trust import Trust


@dataclass(frozen=True)
class Column:
    """What is known of one appliance in this home."""

    key: Hashable  # its name before any renaming
    weights: Array  # (R,) watts on each phase per watt of the appliance
    levels: Array  # watts
    trust: Trust
    confidence: float | None = None  # 0 to 1, where it was inferred from the mains
    wired: bool = True  # False where its phases are unknown
    absent: bool = False
    load: Load | None = None  # if it is a found load
    metered_share: float | None = None  # of the rows, if it is a circuit with a meter of its own


@dataclass(frozen=True)
class Estimate:
    """What a component, or a whole estimator, gives for some rows."""

    watts: Array  # (statistics, T, columns)
    costs: tuple[float, ...] = ()  # of the published method, at the start and after each pass
    found: Array | None = None  # (statistics, T, columns) of a whole inventory, shown or not
    # For the key of a later column, the (T,) rows in which a meter has measured it.
    measured: Mapping[Hashable, Array] = field(default_factory=dict)


@dataclass
class Explained:
    """What the earlier components have estimated. Each later one is told it."""

    total: Array  # (T, R) median watts on each phase
    metered: Array  # the part of that which was measured
    watts: dict[Hashable, Array] = field(default_factory=dict)  # (statistics, T) of each column
    found: Array | None = None
    measured: dict[Hashable, Array] = field(default_factory=dict)
    costs: tuple[float, ...] = ()

    def add(self, columns: Sequence[Column], estimate: Estimate) -> None:
        """Take in one more component's estimate, whose first statistic is the median."""
        for number, column in enumerate(columns):
            self.watts[column.key] = estimate.watts[:, :, number]
            if column.key in self.measured:
                self.watts[column.key][:, self.measured[column.key]] = 0
        if columns:
            added = on_phases(estimate.watts[0], np.array([column.weights for column in columns]))
            self.total += added
            self.metered += added * (columns[0].metered_share is not None)
        self.found = self.found if estimate.found is None else estimate.found
        self.measured |= estimate.measured
        self.costs = self.costs or estimate.costs


class Component(Protocol):
    """One way to estimate some of a home's appliances."""

    # False where a row's estimate depends on all the other rows, so long mains cannot be cut.
    runs_in_pieces: ClassVar[bool]

    @property
    def columns(self) -> Sequence[Column]: ...

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate its columns. The first of the statistics is the median."""


class NewHomeMethod(Protocol):
    """How a model that finds no loads estimates its appliances in a home that had no labels."""

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> Component:
        """Give the component for `appliances`, which are by their number in the model."""


def run_components(
    components: Sequence[Component], grid: Grid, statistics: Sequence[Statistic], threads: int
) -> Explained:
    """Run each component once, in order. The first of the statistics must be the median."""
    explained = Explained(*np.zeros((2, *grid.mains.shape)))
    for component in components:
        explained.add(component.columns, component.estimate(grid, explained, statistics, threads))
    return explained


def medians(components: Sequence[Component], grid: Grid, threads: int) -> dict[Hashable, Array]:
    """Give each column's (T,) median watts, by its key."""
    explained = run_components(components, grid, ["median"], threads)
    return {key: watts[0] for key, watts in explained.watts.items()}
