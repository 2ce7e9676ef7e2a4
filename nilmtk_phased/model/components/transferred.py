"""The component for appliances that had labels only in other homes. It runs after `Discovered`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.transfer.matching import Match
from nilmtk_phased.core.transfer.tuned import Placement, TunedNetworks, TunedRunner
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid


@dataclass(frozen=True)
class Source:
    """Where one appliance's estimate comes from in this home.

    Attributes
    ----------
    match : Match
        Which of the home's appliance types and found loads it is likely to be.
    placement : Placement or None
        Where the tuned networks see it, or None if they are not used for it here.
    weight : float
        The share of the estimate that comes from those networks. The rest comes from the match.
    """

    match: Match
    placement: Placement | None = None
    weight: float = 0.0


@dataclass(frozen=True)
class Transferred:
    """Estimates each appliance from its match in the inventory, blended with the tuned networks.

    Attributes
    ----------
    columns : tuple of Column
        The appliances.
    sources : tuple of Source
        One for each column.
    networks : TunedNetworks or None
        The model's tuned networks, if it has any.
    """

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    sources: tuple[Source, ...]
    networks: TunedNetworks | None

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate the columns, as `Component.estimate` describes."""
        assert explained.found is not None, "Discovered must run first"
        runner = TunedRunner(self.networks, grid.whole.mains) if self.networks else None
        watts = np.zeros((len(statistics), len(grid.mains), len(self.sources)))
        for column, source in enumerate(self.sources):
            watts[:, :, column] = [
                source.match.estimate(inventory_watts, statistic)
                for inventory_watts, statistic in zip(explained.found, statistics, strict=True)
            ]
            if runner and source.placement:
                tuned_watts = runner.estimate(source.placement, statistics)
                watts[:, :, column] += source.weight * (tuned_watts - watts[:, :, column])
        return Estimate(watts)
