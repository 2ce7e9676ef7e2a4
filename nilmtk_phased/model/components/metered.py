"""The component for circuits that have a meter of their own. It runs before all others."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid


@dataclass(frozen=True)
class CircuitKey:
    """The key of a circuit's column, which no appliance's key can equal."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Metered:
    """Gives each circuit's own readings as its estimate.

    Attributes
    ----------
    columns : tuple of Column
        The circuits.
    gap_fillers : mapping
        For each column of a later component that is one of these circuits, the circuit's name by
        that column's key. Such a column counts only in the rows where the circuit has no reading.
    unread_watts : tuple of float
        Each circuit's watts where it has no reading. They are 0 if a column fills its gaps.
    """

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    gap_fillers: Mapping[Hashable, str]
    unread_watts: tuple[float, ...]

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate the columns, as `Component.estimate` describes. All statistics are equal."""
        watts = np.tile(self.unread_watts, (len(grid.mains), 1))
        for number, column in enumerate(self.columns):
            readings = grid.circuits.get(str(column.key))
            if readings is not None:
                np.copyto(watts[:, number], readings.clip(min=0), where=np.isfinite(readings))
        is_measured_by_key = {
            key: np.isfinite(grid.circuits[name])
            for key, name in self.gap_fillers.items()
            if name in grid.circuits
        }
        return Estimate(np.stack([watts] * len(statistics)), measured=is_measured_by_key)
