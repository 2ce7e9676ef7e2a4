"""Runs a model of format 1 or 2 in a home that it had no labels for."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.arrays import map_in_threads
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.model.components.component import Column, Estimate, Explained
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.storage import parts, schema
from nilmtk_phased.model.storage.legacy.type_trees import Placement, TypeTrees
from nilmtk_phased.model.trust import INFERRED


@dataclass(frozen=True)
class PlacedTrees:
    """The component that runs each appliance's trees on the phases that were chosen for it.

    Attributes
    ----------
    columns : tuple of Column
        The appliances.
    placed : tuple of (TypeTrees, Placement)
        Each one's trees, and where they were placed in this home.
    """

    runs_in_pieces: ClassVar[bool] = True

    columns: tuple[Column, ...]
    placed: tuple[tuple[TypeTrees, Placement], ...]

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        """Estimate the columns, as `Component.estimate` describes."""
        mains = grid.whole.mains
        watts = [trees.estimate(mains, placement, statistics) for trees, placement in self.placed]
        return Estimate(np.stack(watts, axis=2))


@dataclass(frozen=True)
class TreesForNewHomes:
    """The `NewHomeMethod` of an old model file.

    Attributes
    ----------
    trees : tuple of TypeTrees
        Those of each labelled appliance, which were fitted on all of the training homes.
    """

    trees: tuple[TypeTrees, ...]

    def adapt(
        self, appliances: dict[int, Hashable], grid: Grid, home: str, threads: int
    ) -> PlacedTrees:
        """Place these appliances in a home, as `NewHomeMethod.adapt` describes."""
        mains = grid.whole.mains
        chosen = [self.trees[number] for number in appliances]
        placements = map_in_threads(lambda trees: trees.place(mains), chosen, threads)
        columns = [
            Column(key, placement.weights, placement.levels, INFERRED, placement.confidence)
            for key, placement in zip(appliances.values(), placements, strict=True)
        ]
        return PlacedTrees(tuple(columns), tuple(zip(chosen, placements, strict=True)))

    @classmethod
    def read(
        cls, stored: Sequence[schema.TypeTrees], networks: parts.NetworkList
    ) -> "TreesForNewHomes":
        """Rebuild the trees from a file's entries. Raises ValueError if they make no sense."""
        all_trees = []
        for entry in stored:
            trees = TypeTrees(
                appliance=parts.from_schema(entry.appliance),
                spans=entry.spans,
                duty=entry.duty,
                most_watts=entry.most_watts,
                features=parts.read_features(entry.features, False, networks),
                network=networks.home_network(entry.network, len(stored)),
                output=entry.output,
            )
            trees.check()
            if trees.output >= len(stored):
                raise ValueError("an appliance's trees do not fit their network")
            all_trees.append(trees)
        return cls(tuple(all_trees))

    def write(self, networks: parts.NetworkList) -> list[schema.TypeTrees]:
        """Turn the trees back into a file's entries, so that an old model can be saved again."""
        return [
            schema.TypeTrees(
                appliance=parts.to_schema(trees.appliance),
                features=parts.write_features(trees.features, networks),
                spans=trees.spans,
                duty=trees.duty,
                most_watts=trees.most_watts,
                network=networks.number(trees.network.network if trees.network else None),
                output=trees.output,
            )
            for trees in self.trees
        ]
