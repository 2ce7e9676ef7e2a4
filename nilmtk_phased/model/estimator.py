"""`HomeEstimator`: runs one home's components, and puts their columns under the user's names.

A column has a *key*, which is what a component calls it, such as "load 1". The user may give it an
*alias*, such as "boiler". The *name* of a column is its alias if it has one, and else its key.
"""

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
from nilmtk_phased.model.summary import HomeSummary, summarise_home
from nilmtk_phased.model.trained_home import TrainedHome

# Long mains are estimated in pieces, which overlap so that no border shows. The overlap covers all
# that the features look at, and then the time that the Markov chain takes to forget its start.
CHAIN_MEMORY_MINUTES = 765
OVERLAP_MINUTES = REACH_MINUTES + CHAIN_MEMORY_MINUTES
# Rows times columns in one piece, which bounds the memory.
PIECE_CELLS = 3_000_000
# The columns that a piece counts as at least, as the features take memory however few there are.
MIN_PIECE_COLUMNS = 8


@dataclass(frozen=True)
class HomeEstimator:
    """A model adapted to one home. `adapt` makes it, and nothing changes it afterwards.

    Attributes
    ----------
    name : str
        The home's name.
    phases : tuple of str
        The columns of its mains, such as ("L1", "L2").
    period : float
        The seconds between the rows that the components read.
    leading : tuple
        The keys that come first in the output: the labelled appliances, in the order given.
    aliases : mapping
        The user's names, by key. Columns with one alias are summed, and "" hides a column.
    ac_types : tuple of str
        The AC types of the training mains, where they were stated.
    threads : int
        The most threads to use.
    components : tuple of Component
        They run in this order, and each is told what the earlier ones explain.
    inferred : bool
        Whether any of this was inferred from the mains that the model was adapted to.
    notes : tuple of str
        Sentences for the user, on why less was found than other readings might show.
    found : TrainedHome or None
        The home with the loads that were just found in it, in the form that a model saves.
    """

    name: str
    phases: tuple[str, ...]
    period: float
    leading: tuple[Hashable, ...]
    aliases: Mapping[Hashable, str]
    ac_types: tuple[str, ...] = ()
    threads: int = 1
    components: tuple[Component, ...] = ()
    inferred: bool = False
    notes: tuple[str, ...] = ()
    found: TrainedHome | None = None

    @property
    def columns(self) -> dict[Hashable, Column]:
        """Every component's columns by key, with the metered circuits last."""
        columns = [column for component in self.components for column in component.columns]
        columns.sort(key=lambda column: column.is_circuit)
        return {column.key: column for column in columns}

    @property
    def metered(self) -> bool:
        """Whether some columns are circuits with their own meters, which are not estimated."""
        return any(column.is_circuit for column in self.columns.values())

    @property
    def keys(self) -> list[Hashable]:
        """The columns' keys, in the order of the output."""
        return list(dict.fromkeys([*self.leading, *self.columns]))

    @property
    def members(self) -> dict[Hashable, list[Hashable]]:
        """The keys that are summed under each name. Hidden columns are left out."""
        name_by_key = {
            key: self.aliases.get(key, key) for key in self.keys if self.aliases.get(key) != ""
        }
        # An alias is text, so "fridge 2" is how it refers to the column ("fridge", 2).
        tuple_by_text = {
            display_name(name): name for name in name_by_key.values() if isinstance(name, tuple)
        }
        members: dict[Hashable, list[Hashable]] = {}
        for key, name in name_by_key.items():
            if name != key:
                name = tuple_by_text.get(str(name), name)
            members.setdefault(name, []).append(key)
        return members

    @property
    def names(self) -> list[Hashable]:
        """The columns of the output, as the user knows them."""
        return list(self.members)

    def summary(self) -> HomeSummary:
        """Describe the home: each appliance's wiring, levels and trust, and the found loads."""
        columns = self.columns
        columns_by_name = {
            name: [columns[key] for key in keys if key in columns]
            for name, keys in self.members.items()
        }
        return summarise_home(self.name, self.phases, columns_by_name, self.notes)

    def run(self, readings: Readings, statistics: Sequence[Statistic]) -> tuple[Timeline, Estimate]:
        """Estimate every appliance's power from the mains.

        Parameters
        ----------
        readings : Readings
            This home's mains, in any order and with any gaps.
        statistics : sequence of Statistic
            Each is "median", "mean", or a quantile between 0 and 1.

        Returns
        -------
        timeline : Timeline
            Maps the slots of an even time axis back to the rows of `readings`.
        estimate : Estimate
            Its watts have the shape (statistics, slots, names). `frames` makes DataFrames of them.
        """
        timeline, grid = readings.on_axis(self.period)
        if timeline.size == 0:
            return timeline, Estimate(np.empty((len(statistics), 0, len(self.names))))
        check_ac_type(readings, self.ac_types)

        is_phase_incomplete = timeline.spread(np.isnan(grid.mains)).any(axis=0)
        if is_phase_incomplete.any():
            incomplete_phases = " or ".join(np.array(readings.phases)[is_phase_incomplete])
            warn(
                f"Some rows lack {incomplete_phases}. Appliances on a missing phase are given "
                "their usual power there."
            )
        return timeline, self._sum_by_name(self._estimate_by_key(grid, statistics))

    def frames(self, timeline: Timeline, estimate: Estimate, index: pd.Index) -> list[pd.DataFrame]:
        """Turn the result of `run` into DataFrames.

        Parameters
        ----------
        timeline : Timeline
        estimate : Estimate
            The two values that `run` returned.
        index : pandas.Index
            The index of the mains that were given.

        Returns
        -------
        list of pandas.DataFrame
            For each statistic, watts on that index, with a column for each of `names`.
        """
        return [to_frame(timeline.spread(watts), index, self.names) for watts in estimate.watts]

    def _sum_by_name(self, estimate: Estimate) -> Estimate:
        """Turn an estimate with a column for each key into one with a column for each name."""
        keys = self.keys
        groups = list(self.members.values())
        if groups == [[key] for key in keys]:
            return estimate
        sums = []
        for group in groups:
            positions = [keys.index(key) for key in group]
            sums.append(estimate.watts[:, :, positions].sum(axis=2))
        return replace(estimate, watts=np.stack(sums, axis=2))

    def _estimate_by_key(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        """Estimate every column. Long mains go in overlapping pieces, to bound the memory."""
        if not all(component.runs_in_pieces for component in self.components):
            return self._estimate_piece(grid, statistics)

        n_rows = len(grid.mains)
        n_columns = len(self.keys)
        overlap_rows = rows_in(OVERLAP_MINUTES, self.period)
        piece_rows = max(PIECE_CELLS // max(n_columns, MIN_PIECE_COLUMNS), 2 * overlap_rows)
        watts = np.zeros((len(statistics), n_rows, n_columns))
        for start in range(0, n_rows, piece_rows):
            stop = start + piece_rows
            lead_in = min(start, overlap_rows)
            with_overlap = grid.rows(slice(start - lead_in, stop + overlap_rows))
            piece = self._estimate_piece(with_overlap, statistics)
            watts[:, start:stop] = piece.watts[:, lead_in : lead_in + piece_rows]
        return Estimate(watts)

    def _estimate_piece(self, grid: Grid, statistics: Sequence[Statistic]) -> Estimate:
        # The components always need the median, as that is what each subtracts for the next.
        computed = list(dict.fromkeys(["median", *statistics]))
        requested_positions = [computed.index(statistic) for statistic in statistics]
        explained = run_components(self.components, grid, computed, self.threads)

        keys = self.keys
        watts = np.zeros((len(statistics), len(grid.mains), len(keys)))
        for key, column_watts in explained.watts.items():
            watts[:, :, keys.index(key)] = column_watts[requested_positions]
        return Estimate(watts, explained.costs)
