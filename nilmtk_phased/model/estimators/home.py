"""Runs one home's components in order, and puts their columns under the user's names."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.features.sets import REACH_MINUTES
from nilmtk_phased.core.supply.mains import on_phases
from nilmtk_phased.errors import warn
from nilmtk_phased.model.estimators.component import Column, Component, Estimate, Explained
from nilmtk_phased.model.estimators.metered import Metered
from nilmtk_phased.model.estimators.summary import HomeSummary, summary_of
from nilmtk_phased.model.inputs.frames import Readings, check_ac_type, display_name, to_frame
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import Timeline
from nilmtk_phased.model.trained_home import TrainedHome

# The features' reach, and hours more for the Markov chain to forget where a piece began.
OVERLAP_MINUTES = REACH_MINUTES + 765
# Rows times columns in one piece, which bounds the memory.
PIECE_CELLS = 3_000_000


@dataclass(frozen=True)
class HomeEstimator:
    """A model adapted to one home. `Model.adapt` makes it, and nothing changes it afterwards."""

    name: str
    phases: tuple[str, ...]
    period: float  # seconds
    leading: tuple[Hashable, ...]  # the keys that come first, in the order of the labels
    aliases: Mapping[Hashable, str]  # by key. Columns with one alias are summed
    ac_types: tuple[str, ...] = ()
    threads: int = 1
    components: tuple[Component, ...] = ()
    inferred: bool = False  # whether some of it was inferred from the mains that it adapted to
    notes: tuple[str, ...] = ()  # why less was found than might be
    found: TrainedHome | None = None  # the loads that it found, as a saved model would hold them
    metered: Metered | None = None  # runs before the components
    # Columns that count only in the rows where a circuit, given by its name, has no reading.
    stand_ins: Mapping[Hashable, str] = field(default_factory=dict)

    @property
    def columns(self) -> dict[Hashable, Column]:
        parts = (*self.components, *([self.metered] if self.metered else []))
        return {column.key: column for part in parts for column in part.columns}

    @property
    def keys(self) -> list[Hashable]:
        """The columns' names before any renaming."""
        return list(dict.fromkeys([*self.leading, *self.columns]))

    @property
    def members(self) -> dict[Hashable, list[Hashable]]:
        """The keys that are summed under each name.

        An alias may spell a (type, instance). An empty one dismisses its column.
        """
        names = {
            key: self.aliases.get(key, key) for key in self.keys if self.aliases.get(key) != ""
        }
        spelt = {display_name(name): name for name in names.values() if isinstance(name, tuple)}
        members: dict[Hashable, list[Hashable]] = {}
        for key, name in names.items():
            members.setdefault(name if name == key else spelt.get(str(name), name), []).append(key)
        return members

    @property
    def names(self) -> list[Hashable]:
        return list(self.members)

    def summary(self) -> HomeSummary:
        columns = self.columns
        members = {
            name: [columns[key] for key in keys if key in columns]
            for name, keys in self.members.items()
        }
        return summary_of(self.name, self.phases, members, self.notes)

    def with_component(self, component: Component) -> "HomeEstimator":
        return replace(self, components=(*self.components, component))

    def run(self, readings: Readings, statistics: Sequence[Statistic]) -> tuple[Timeline, Estimate]:
        """Estimate each name on an even time axis, which maps the rows back to the readings."""
        line = Timeline.of(readings.times, self.period)
        if line.size == 0:
            return line, Estimate(np.empty((len(statistics), 0, len(self.names))))
        check_ac_type(readings, self.ac_types)
        grid = Grid.of(readings, line, self.period)
        missing = line.spread(np.isnan(grid.mains)).any(axis=0)
        if missing.any():
            warn(
                f"Some rows lack {' or '.join(np.array(readings.phases)[missing])}. Appliances on "
                "a missing phase are given their usual power there."
            )
        return line, self.by_name(grid, statistics)

    def frames(self, line: Timeline, estimate: Estimate, index: pd.Index) -> list[pd.DataFrame]:
        """Turn the result of `run` into one DataFrame of watts for each statistic."""
        return [to_frame(line.spread(watts), index, self.names) for watts in estimate.watts]

    def by_name(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        estimate, keys, members = self.by_key(grid, statistics), self.keys, self.members
        if [[key] for key in keys] == list(members.values()):
            return estimate
        places = ([keys.index(key) for key in summed] for summed in members.values())
        sums = [estimate.watts[:, :, columns].sum(axis=2) for columns in places]
        return replace(estimate, watts=np.stack(sums, axis=2))

    def by_key(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        """Estimate every column. Long mains go in overlapping pieces, to bound the memory."""
        if not all(component.runs_in_pieces for component in self.components):
            return self._piece(grid, statistics)
        watts = np.zeros((len(statistics), len(grid.mains), len(self.keys)))
        overlap = rows_in(OVERLAP_MINUTES, self.period)
        length = max(PIECE_CELLS // max(watts.shape[2], 8), 2 * overlap)
        for start in range(0, len(grid.mains), length):
            before = min(start, overlap)
            piece = self._piece(
                grid.rows(slice(start - before, start + length + overlap)), statistics
            )
            watts[:, start : start + length] = piece.watts[:, before : before + length]
        return Estimate(watts)

    def explained(self, grid: Grid) -> Array:
        """Give the (T, R) median watts that its components put on each phase."""
        explained = _nothing(grid)
        for component in self._in_order:
            (median,) = self._estimate(component, grid, explained, ["median"]).watts
            explained = _added(explained, median, component)
        return explained.total

    @property
    def _in_order(self) -> tuple[Component, ...]:
        return (self.metered, *self.components) if self.metered else self.components

    def _estimate(
        self,
        component: Component,
        grid: Grid,
        explained: Explained,
        statistics: Sequence[Statistic],
    ) -> Estimate:
        estimate = component.estimate(grid, explained, statistics, self.threads)
        for number, column in enumerate(component.columns):
            if (circuit := grid.circuits.get(self.stand_ins.get(column.key, ""))) is not None:
                estimate.watts[:, np.isfinite(circuit), number] = 0
        return estimate

    def _piece(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        keys, explained, costs = self.keys, _nothing(grid), tuple[float, ...]()
        watts = np.zeros((len(statistics), len(grid.mains), len(keys)))
        for component in self._in_order:
            last = component is self._in_order[-1]
            asked = statistics if last else ["median", *statistics]
            estimate = self._estimate(component, grid, explained, asked)
            places = [keys.index(column.key) for column in component.columns]
            watts[:, :, places] = estimate.watts[-len(statistics) :]
            costs = costs or estimate.costs
            if not last:
                explained = _added(explained, estimate.watts[0], component)
        return Estimate(watts, costs)


def _nothing(grid: Grid) -> Explained:
    return Explained(*np.zeros((2, *grid.mains.shape)))


def _added(explained: Explained, watts: Array, component: Component) -> Explained:
    """Add a component's (T, columns) watts to what is explained."""
    weights = np.array([column.weights for column in component.columns])
    total = explained.total + on_phases(watts, weights)
    return Explained(total, total if isinstance(component, Metered) else explained.metered)
