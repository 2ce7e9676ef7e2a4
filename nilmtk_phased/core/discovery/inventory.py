"""All that one home's mains show with no labels: large loads, appliance types and small loads.

A model stores the inventory, and follows it through later readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery import thresholds
from nilmtk_phased.core.discovery.loads.grouping import Load, numbered_loads
from nilmtk_phased.core.discovery.loads.probe import CLASS_GROUPS, Probe, follow
from nilmtk_phased.core.discovery.loads.residual import ResidualMains, shares_of
from nilmtk_phased.core.discovery.loads.suggestions import ANSWERS, suggest
from nilmtk_phased.core.discovery.stages import DiscoveryNetworks, search_in_stages
from nilmtk_phased.core.discovery.types.search import (
    DetectedType,
    TypeReader,
    weights_of,
    within_phases,
)
from nilmtk_phased.core.supply.mains import Mains, on_phases

__all__ = ["DiscoveryNetworks", "Inventory"]


@dataclass(frozen=True)
class Inventory:
    """One home's appliance types and found loads. Its columns are the types, and then the loads."""

    networks: DiscoveryNetworks
    large_probes: tuple[Probe, ...]
    types: tuple[DetectedType, ...]
    small_probes: tuple[Probe, ...]
    loads: tuple[Load, ...]
    # Whether some probes trace appliances that have since got labels, and are in no load.
    overlaps_labels: bool = False

    @classmethod
    def search(
        cls,
        networks: DiscoveryNetworks,
        residual: ResidualMains,
        types: Sequence[str],
        small_loads: bool,
        energy: float,
    ) -> "Inventory":
        """Search a home's mains.

        Parameters
        ----------
        networks : DiscoveryNetworks
            The networks to search with. The inventory keeps them.
        residual : ResidualMains
            The mains, less whatever labels or meters explain.
        types : sequence of str
            The pretrained appliance types to look for.
        small_loads : bool
            Whether to look for loads in what the types leave too.
        energy : float
            The whole home's, in watts times rows. A load must hold some share of it.
        """
        read_seconds = residual.mains.period
        if read_seconds > thresholds.COARSEST_FOR_LOADS:
            absent = tuple(DetectedType.absent(name, residual.n_phases) for name in types)
            return cls(networks, (), absent, (), ())
        found = search_in_stages(networks, residual, types, small_loads, energy)
        suggestions = [""] * len(found.machines)
        if read_seconds <= thresholds.COARSEST_FOR_SUGGESTIONS:
            suggestions = suggest(found.machines, found.mains, read_seconds)
        loads = numbered_loads(found.machines, suggestions)
        return cls(networks, found.large_probes, found.types, found.small_probes, loads)

    @property
    def probes(self) -> tuple[Probe, ...]:
        return self.large_probes + self.small_probes

    @property
    def loads_as_types(self) -> dict[int, int]:
        """The column of each load that is suggested as an appliance type, with that type's column.

        Such a load is shown under the type's name.
        """
        types = [detected.appliance_type for detected in self.types]
        return {
            column: types.index(load.suggestion)
            for column, load in enumerate(self.loads, len(types))
            if load.suggestion in types
        }

    def weights(self, n_phases: int) -> Array:
        """Give each column's share on each phase, with shape (columns, R)."""
        rows = [shares_of(self.probes[load.probes[0]].phases, n_phases) for load in self.loads]
        return np.vstack([weights_of(self.types, n_phases), *rows])

    def estimate(
        self, residual: ResidualMains, statistics: Sequence[Statistic], with_loads: bool
    ) -> Array:
        """Follow the types and the loads through some readings.

        Parameters
        ----------
        residual : ResidualMains
            T rows of the mains, less whatever labels or meters explain.
        statistics : sequence
            Each is "median", "mean" or a quantile.
        with_loads : bool
            If False the loads' columns are 0, which saves tracing the small ones.

        Returns
        -------
        Array
            (statistics, T, columns) watts above standby.
        """
        rows = len(residual.mains.loads)
        if not (self.probes or any(detected.present for detected in self.types)):
            return np.zeros((len(statistics), rows, len(self.types)))
        watts = self._estimate_minutes(residual.in_minutes(), statistics, with_loads)
        if residual.parts_per_row == 1:
            return watts
        return np.asarray(watts.reshape(len(watts), rows, residual.parts_per_row, -1).mean(axis=2))

    def _estimate_minutes(
        self, residual: ResidualMains, statistics: Sequence[Statistic], with_loads: bool
    ) -> Array:
        whole = residual.mains
        network = self.networks.loads
        if network is None:
            return TypeReader(self.networks.types, whole).estimate(self.types, statistics)
        traces, residual = follow(network, self.large_probes, residual)
        # Each stage reads what the medians of the earlier ones leave.
        with_median: list[Statistic] = ["median", *statistics]
        weights = self.weights(residual.n_phases)
        watts = np.zeros((len(with_median), len(whole.loads), len(weights)))
        reader = TypeReader(self.networks.types, residual.mains, whole)
        watts[:, :, : len(self.types)] = reader.estimate(self.types, with_median)
        if not with_loads:
            return watts[1:]
        residual = residual.less(on_phases(watts[0], weights))
        small_traces, _ = follow(network, self.small_probes, residual)
        traces += small_traces
        for column, load in enumerate(self.loads, len(self.types)):
            for estimate, statistic in zip(watts, with_median, strict=True):
                parts = (traces[place].summarise(statistic) for place in load.probes)
                estimate[:, column] = sum(parts)
        return self.within(whole, watts, statistics)

    def within(self, mains: Mains, watts: Array, statistics: Sequence[Statistic]) -> Array:
        """Scale the columns down where together they pass the mains.

        `watts` has shape (1 + statistics, T, columns), and begins with the median. The result has
        the `statistics` alone.
        """
        room = mains.loads
        if mains.generation is not None:
            # Estimated generation hides a load that is on all of its phases.
            room = np.where(mains.generation[:, None] > 0, 1e9, room)
        return within_phases(watts, self.weights(room.shape[1]), room, statistics)

    def check(self, n_phases: int) -> None:
        """Raise ValueError unless the parts of a stored inventory fit each other and the home."""
        for probe in self.probes:
            wired = len(set(probe.phases) & set(range(n_phases))) == len(probe.phases)
            if not wired or probe.group not in CLASS_GROUPS:
                raise ValueError("a load does not fit its phases or its network")
        for detected in self.types:
            detected.check(n_phases)
        if (
            any(max(load.probes) >= len(self.probes) for load in self.loads)
            or any(load.suggestion not in ANSWERS for load in self.loads)
            or len({load.number for load in self.loads}) < len(self.loads)
            or len({detected.appliance_type for detected in self.types}) < len(self.types)
        ):
            raise ValueError("a home's loads do not fit together")

    def on_phases(self, order: Sequence[int]) -> "Inventory":
        """Rewire the inventory for mains whose column `order[k]` is its k-th phase."""

        def rewired(probe: Probe) -> Probe:
            return replace(probe, phases=tuple(sorted(order[phase] for phase in probe.phases)))

        inverse = np.argsort(order)
        return replace(
            self,
            large_probes=tuple(map(rewired, self.large_probes)),
            types=tuple(replace(found, weights=found.weights[inverse]) for found in self.types),
            small_probes=tuple(map(rewired, self.small_probes)),
        )

    def without(self, labelled: Sequence[Load]) -> "Inventory":
        """Leave out the loads that have got labels. The other loads keep their numbers.

        Their probes stay, so that the other loads can be traced just as they were found.
        """
        loads = tuple(load for load in self.loads if load not in labelled)
        return replace(self, loads=loads, overlaps_labels=bool(labelled))

    def with_types(self, types: Sequence[str]) -> "Inventory":
        """Keep only these of the appliance types."""
        kept = tuple(detected for detected in self.types if detected.appliance_type in types)
        return replace(self, types=kept)

    def with_load_of(
        self, source: "Inventory", load: Load, number: int, traced_first: bool
    ) -> "Inventory":
        """Add a load of another inventory under `number`.

        If it is `traced_first`, it takes its watts before any other load can. Otherwise it is
        traced last, in what they leave.
        """
        probes = tuple(source.probes[place] for place in load.probes)
        if not traced_first:
            places = tuple(range(len(self.probes), len(self.probes) + len(probes)))
            loads = [*self.loads, replace(load, number=number, probes=places)]
            return replace(self, small_probes=self.small_probes + probes, loads=tuple(loads))
        loads = []
        for other in self.loads:
            moved_places = tuple(place + len(probes) for place in other.probes)
            loads.append(replace(other, probes=moved_places))
        loads.append(replace(load, number=number, probes=tuple(range(len(probes)))))
        return replace(self, large_probes=probes + self.large_probes, loads=tuple(loads))
