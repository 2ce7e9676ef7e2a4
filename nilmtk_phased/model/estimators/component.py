"""The interface of a component: one way to estimate some of a home's appliances."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.loads.grouping import Load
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


@dataclass(frozen=True)
class Explained:
    """The (T, R) median watts that the earlier components put on each phase."""

    total: Array
    metered: Array  # the part of it that was measured


class Component(Protocol):
    """Components run in order, and each is told what the earlier ones explain."""

    # False where a row's estimate depends on all the other rows, so long mains cannot be cut.
    runs_in_pieces: ClassVar[bool]

    @property
    def columns(self) -> Sequence[Column]: ...

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate its columns."""


class StandIn(Protocol):
    """Estimates labelled appliances in a home that had no labels for them, with no inventory."""

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> Component:
        """Give the component for `appliances`, which are by their number in the model."""
