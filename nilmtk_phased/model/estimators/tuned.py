"""The component for appliances that had labels in several other homes.

It blends the tuned networks' estimate with that of the profiles, so it wraps that component.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.loads.residual import shares_of
from nilmtk_phased.core.transfer.profile import Profile
from nilmtk_phased.core.transfer.tuned import Placement, TunedNetworks
from nilmtk_phased.model.estimators.component import Column, Component, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trust import INFERRED, Trust


@dataclass(frozen=True)
class Tuned:
    """Its columns are those of `matched`, and any of its own appliances that those lack."""

    runs_in_pieces: ClassVar[bool] = True

    networks: TunedNetworks
    placements: Mapping[int, Placement]  # by the appliance's number in the model
    placed: tuple[Column, ...]  # one for each of those
    matched: Component | None  # None where the tuned networks have all the weight

    @classmethod
    def of(
        cls,
        networks: TunedNetworks,
        profiles: Sequence[Profile],
        appliances: Mapping[int, Hashable],
        grid: Grid,
        matched: Component | None,
    ) -> "Tuned":
        """Find each appliance's phases in this home."""
        present = [column.key for column in matched.columns if not column.absent] if matched else []
        found = [key in present for key in appliances.values()]
        placed = networks.place(grid.residual().mains, list(appliances), found)
        placements = dict(zip(appliances, placed, strict=True))
        n_phases, columns = grid.mains.shape[1], []
        for number, placement in placements.items():
            key, levels = appliances[number], placement.levels + profiles[number].standby
            if placement.phases:
                weights = shares_of(placement.phases, n_phases)
                columns.append(Column(key, weights, levels, INFERRED, placement.confidence))
            else:
                nowhere = np.zeros(n_phases)
                columns.append(Column(key, nowhere, np.zeros(1), Trust(), 0.0, False, True))
        return cls(networks, placements, tuple(columns), matched)

    @property
    def columns(self) -> list[Column]:
        """Each appliance is described by the weightier of the two that find it."""
        columns = {column.key: column for column in (self.matched.columns if self.matched else ())}
        for number, column in zip(self.placements, self.placed, strict=True):
            weight, rival = self.networks.appliances[number].weight, columns.get(column.key)
            if (
                rival is None
                or weight == 1
                or (not column.absent and (rival.absent or weight > 0.5))
            ):
                columns[column.key] = column
        return list(columns.values())

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        keys = [column.key for column in self.columns]
        watts = np.zeros((len(statistics), len(grid.mains), len(keys)))
        if self.matched:
            matched = self.matched.estimate(grid, explained, statistics, threads).watts
            watts[:, :, : matched.shape[2]] = matched
        learned = self.networks.estimate(grid.residual().mains, self.placements, statistics)
        for place, (number, column) in enumerate(zip(self.placements, self.placed, strict=True)):
            standby = column.levels[0] - self.placements[number].levels[0]
            weight = self.networks.appliances[number].weight
            blended = watts[:, :, keys.index(column.key)]
            blended += weight * (learned[:, :, place] + standby - blended)
        return Estimate(watts)
