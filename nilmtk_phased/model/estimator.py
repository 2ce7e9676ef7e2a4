"""Runs one home's components in order, and puts their columns under the user's names."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import rows_in
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.features.sets import REACH_MINUTES
from nilmtk_phased.errors import warn
from nilmtk_phased.model.components.component import Column, Component, Estimate, run_components
from nilmtk_phased.model.inputs.frames import Readings, check_ac_type, display_name, to_frame
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import Timeline
from nilmtk_phased.model.summary import HomeSummary, summary_of
from nilmtk_phased.model.trained_home import TrainedHome

# The features' reach, and hours more for the Markov chain to forget where a piece began.
OVERLAP_MINUTES = REACH_MINUTES + 765
# Rows times columns in one piece, which bounds the memory.
PIECE_CELLS = 3_000_000


@dataclass(frozen=True)
class HomeEstimator:
    """A model adapted to one home. `adapt` makes it, and nothing changes it afterwards."""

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

    @property
    def columns(self) -> dict[Hashable, Column]:
        """Every component's columns by key, with the metered circuits last."""
        columns = (column for component in self.components for column in component.columns)
        return {c.key: c for c in sorted(columns, key=lambda c: c.metered_share is not None)}

    @property
    def metered(self) -> bool:
        """Whether it takes some circuits' readings as they are."""
        return any(column.metered_share is not None for column in self.columns.values())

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

    def run(self, readings: Readings, statistics: Sequence[Statistic]) -> tuple[Timeline, Estimate]:
        """Estimate each name on an even time axis, which maps the rows back to the readings."""
        line, grid = readings.on_axis(self.period)
        if line.size == 0:
            return line, Estimate(np.empty((len(statistics), 0, len(self.names))))
        check_ac_type(readings, self.ac_types)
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

    def _piece(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        keys, asked = self.keys, list(dict.fromkeys(["median", *statistics]))
        explained = run_components(self.components, grid, asked, self.threads)
        watts = np.zeros((len(statistics), len(grid.mains), len(keys)))
        for key, estimated in explained.watts.items():
            watts[:, :, keys.index(key)] = estimated[[*map(asked.index, statistics)]]
        return Estimate(watts, explained.costs)
