"""The interface of a component, what goes in and out of one, and how a list of them runs."""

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
    """What is known of one appliance in one home.

    Attributes
    ----------
    key : hashable
        Its name before the user renames it, such as "fridge" or "load 1".
    weights : numpy.ndarray
        The watts on each phase for one watt of the appliance, with shape (phases,).
    levels : numpy.ndarray
        Its power levels in watts, ascending.
    trust : Trust
        How far its estimate can be believed.
    confidence : float or None
        From 0 to 1, if it was inferred from the mains alone.
    wired : bool
        False if its phases are unknown, so that `weights` means nothing.
    absent : bool
        True if the mains show no sign of it. It then reads 0 W.
    load : Load or None
        The found load that it is, if it is one.
    metered_share : float or None
        The share of the rows that have a reading, if it is a circuit with its own meter.
    """

    key: Hashable
    weights: Array
    levels: Array
    trust: Trust
    confidence: float | None = None
    wired: bool = True
    absent: bool = False
    load: Load | None = None
    metered_share: float | None = None

    @property
    def is_circuit(self) -> bool:
        """Whether it has a meter of its own."""
        return self.metered_share is not None


@dataclass(frozen=True)
class Estimate:
    """What a component, or a whole estimator, returns for some rows.

    Attributes
    ----------
    watts : numpy.ndarray
        The power of its columns, with shape (statistics, rows, columns).
    costs : tuple of float
        Only from the published method: its cost at the start and after each pass, in squared watts.
    found : numpy.ndarray or None
        Only from `Discovered`: the watts of every type and load in the inventory, shown or not,
        with shape (statistics, rows, inventory columns).
    measured : mapping
        Only from `Metered`: for the key of a later column that is one of its circuits, (rows,)
        booleans that say where the circuit has a reading. That column counts as 0 W there.
    """

    watts: Array
    costs: tuple[float, ...] = ()
    found: Array | None = None
    measured: Mapping[Hashable, Array] = field(default_factory=dict)


@dataclass
class Explained:
    """The running total of what the components have estimated. Each is told it in its turn.

    Attributes
    ----------
    total : numpy.ndarray
        The median watts of all columns so far, with shape (rows, phases).
    metered : numpy.ndarray
        The part of `total` that is metered circuits.
    watts : dict
        Each column's watts by its key, with shape (statistics, rows).
    found, measured, costs
        As in `Estimate`, from whichever component gave them.
    """

    total: Array
    metered: Array
    watts: dict[Hashable, Array] = field(default_factory=dict)
    found: Array | None = None
    measured: dict[Hashable, Array] = field(default_factory=dict)
    costs: tuple[float, ...] = ()

    def add(self, columns: Sequence[Column], estimate: Estimate) -> None:
        """Add one more component's columns and estimate. Its first statistic must be the median."""
        for position, column in enumerate(columns):
            # This is a view, so the rows that are zeroed here are left out of `total` too.
            column_watts = estimate.watts[:, :, position]
            if column.key in self.measured:
                column_watts[:, self.measured[column.key]] = 0
            self.watts[column.key] = column_watts

        if columns:
            weights = np.array([column.weights for column in columns])
            phase_watts = on_phases(estimate.watts[0], weights)
            self.total += phase_watts
            if columns[0].is_circuit:
                self.metered += phase_watts
        if estimate.found is not None:
            self.found = estimate.found
        self.measured |= estimate.measured
        self.costs = self.costs or estimate.costs


class Component(Protocol):
    """One way to estimate some of a home's appliances.

    Attributes
    ----------
    runs_in_pieces : bool
        False if a row's estimate depends on all other rows, so that long mains cannot be cut up.
    """

    runs_in_pieces: ClassVar[bool]

    @property
    def columns(self) -> Sequence[Column]:
        """The appliances that it estimates, in the order of its estimate."""

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate the power of its columns.

        Parameters
        ----------
        grid : Grid
            The home's mains.
        explained : Explained
            What the earlier components have estimated in the same rows.
        statistics : sequence of Statistic
            "median" first, and then any of "mean" and quantiles between 0 and 1.
        threads : int
            The most threads to use.

        Returns
        -------
        Estimate
            Its watts have the shape (statistics, rows, columns).
        """


class NewHomeMethod(Protocol):
    """How a model that searches for no loads estimates appliances in a home without their labels.

    The published method has one, and so do model files of format 1 and 2.
    """

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> Component:
        """Create the component for some of the model's appliances in one home.

        Parameters
        ----------
        appliances : dict
            Their names, by their numbers in the model.
        grid : Grid
            A sample of the home's mains.
        home : str
            The home's name, for messages.
        threads : int
            The most threads to use.

        Returns
        -------
        Component
        """


def run_components(
    components: Sequence[Component], grid: Grid, statistics: Sequence[Statistic], threads: int
) -> Explained:
    """Run each component once, in order.

    Parameters
    ----------
    components : sequence of Component
        One home's components.
    grid : Grid
        That home's mains.
    statistics : sequence of Statistic
        "median" first, and then any others.
    threads : int
        The most threads to use.

    Returns
    -------
    Explained
        The watts of every column, and their total on each phase.
    """
    explained = Explained(total=np.zeros(grid.mains.shape), metered=np.zeros(grid.mains.shape))
    for component in components:
        estimate = component.estimate(grid, explained, statistics, threads)
        explained.add(component.columns, estimate)
    return explained


def medians(components: Sequence[Component], grid: Grid, threads: int) -> dict[Hashable, Array]:
    """Run the components for their median estimates alone.

    Parameters
    ----------
    components, grid, threads
        As for `run_components`.

    Returns
    -------
    dict of numpy.ndarray
        Each column's watts by its key, with shape (rows,).
    """
    explained = run_components(components, grid, ["median"], threads)
    return {key: watts[0] for key, watts in explained.watts.items()}
