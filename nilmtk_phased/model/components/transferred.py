"""The component for appliances that had labels only in other homes. It runs after `Discovered`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.transfer.matching import Match
from nilmtk_phased.core.transfer.tuned import Placement, TunedNetworks
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid


@dataclass(frozen=True)
class Source:
    """Where one appliance's estimate comes from in this home."""

    match: Match  # among what the mains alone show
    placement: Placement | None = None  # of the tuned networks, where they have a say
    weight: float = 0.0  # of those networks, against the match


@dataclass(frozen=True)
class Transferred:
    """Blends each appliance's match with the estimate of the tuned networks."""

    runs_in_pieces: ClassVar[bool] = True
    columns: tuple[Column, ...]
    sources: tuple[Source, ...]
    networks: TunedNetworks | None

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        assert explained.found is not None
        watts = np.zeros((len(statistics), len(grid.mains), len(self.sources)))
        reader = self.networks and self.networks.reading(grid.whole.mains)
        for column, source in enumerate(self.sources):
            pairs = zip(explained.found, statistics, strict=True)
            watts[:, :, column] = [source.match.estimate(*pair) for pair in pairs]
            if reader and source.placement:
                tuned = reader.estimate(source.placement, statistics)
                watts[:, :, column] += source.weight * (tuned - watts[:, :, column])
        return Estimate(watts)
