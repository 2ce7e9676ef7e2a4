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
    """Hands on each circuit's readings."""

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    # The later columns that are one of these circuits, with its name. They count only in its gaps.
    gap_fillers: Mapping[Hashable, str]
    unread_watts: tuple[float, ...]  # of each where it has no reading: 0 if a column fills its gaps

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        watts = np.tile(self.unread_watts, (len(grid.mains), 1))
        for number, column in enumerate(self.columns):
            if (read := grid.circuits.get(str(column.key))) is not None:
                np.copyto(watts[:, number], read.clip(min=0), where=np.isfinite(read))
        measured = {
            key: np.isfinite(grid.circuits[name])
            for key, name in self.gap_fillers.items()
            if name in grid.circuits
        }
        return Estimate(np.stack([watts] * len(statistics)), measured=measured)
