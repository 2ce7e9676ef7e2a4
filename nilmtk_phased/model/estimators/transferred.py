"""The component for appliances that had labels only in other homes.

Each is matched to the types and loads of this home's inventory, so it wraps that component.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.transfer.profile import FoundColumn, Match, Profile, matches
from nilmtk_phased.model.estimators.component import Column, Estimate, Explained
from nilmtk_phased.model.estimators.discovered import Discovered, inventory_columns
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.trust import INFERRED, Trust


@dataclass(frozen=True)
class Transferred:
    """Its columns are the matched appliances, and then those that `discovered` still shows."""

    runs_in_pieces: ClassVar[bool] = True

    matched: Mapping[Hashable, Match]
    discovered: Discovered

    @classmethod
    def of(
        cls, profiles: Mapping[Hashable, Profile], discovered: Discovered, period: float
    ) -> "Transferred":
        """Match each profile. A found load that an appliance takes is no longer shown apart."""
        inventory, matched = discovered.inventory, {}
        found = [
            FoundColumn(detected.appliance_type, detected.signature, is_type=True)
            for detected in inventory.types
        ]
        found += map(FoundColumn.of_load, inventory.loads)
        for load, type_column in inventory.dryers.items():
            found[type_column] = replace(found[load], is_type=True)
            found[load] = replace(found[load], signature=None)
        for key, match in zip(profiles, matches(list(profiles.values()), found), strict=True):
            # Coarse readings hide small loads, so there a miss does not show that one is absent.
            hidden = not match.columns and period > COARSEST_SECONDS
            matched[key] = Match([], np.empty(0), profiles[key].usual) if hidden else match
        taken = {match.likeliest for match in matched.values() if match.columns}
        shown = [n for n in discovered.shown if n < len(inventory.types) or n not in taken]
        return cls(matched, replace(discovered, shown=tuple(shown)))

    @property
    def columns(self) -> list[Column]:
        n_phases, columns = self.discovered.n_phases, []
        found = inventory_columns(self.discovered.inventory, n_phases)
        for key, match in self.matched.items():
            if match.columns:
                source = found[match.likeliest]
                levels, trust = source.levels + match.standby, Trust.worst([source.trust, INFERRED])
                columns.append(Column(key, source.weights, levels, trust, match.confidence))
            else:
                nowhere, levels = np.zeros(n_phases), np.array([match.standby])
                columns.append(Column(key, nowhere, levels, Trust(), 0.0, False, not match.standby))
        return columns + self.discovered.columns

    def estimate(
        self, grid: Grid, explained: Explained, statistics: Sequence[Statistic], threads: int
    ) -> Estimate:
        shown = self.discovered.shown
        needed = [*shown, *(n for match in self.matched.values() for n in match.columns)]
        all_needed = replace(self.discovered, shown=tuple(range(max(needed, default=-1) + 1)))
        found = all_needed.estimate(grid, explained, statistics, threads).watts
        matched = [
            [match.estimate(*pair) for pair in zip(found, statistics, strict=True)]
            for match in self.matched.values()
        ]
        return Estimate(np.concatenate([np.stack(matched, axis=2), found[:, :, shown]], axis=2))
