"""All that one home's mains show with no labels: large loads, appliance types and small loads.

They are found in that order, each in what the earlier ones leave. A model stores the inventory,
and follows it through later readings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery import thresholds
from nilmtk_phased.core.discovery.loads.grouping import Load, loads_of
from nilmtk_phased.core.discovery.loads.probe import CLASS_GROUPS, Probe, Trace, follow
from nilmtk_phased.core.discovery.loads.residual import ResidualMains, shares_of
from nilmtk_phased.core.discovery.loads.search import Search
from nilmtk_phased.core.discovery.loads.suggestions import DRYER, SUGGESTIONS
from nilmtk_phased.core.discovery.types.search import (
    DetectedType,
    TypeReader,
    weights_of,
    within_phases,
)
from nilmtk_phased.core.discovery.types.thresholds import COARSEST_FOR_TYPES
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, on_phases
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS


@dataclass(frozen=True)
class DiscoveryNetworks:
    """The two pretrained networks. A model of format version 2 lacks the second."""

    types: Network
    loads: Network | None


@dataclass(frozen=True)
class Inventory:
    """One home's types and loads. Its columns are the types, and then the loads."""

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
        """Search the residual. `energy` is the whole home's, in watts times rows."""
        period, network = residual.mains.period, networks.loads
        if period > thresholds.COARSEST_FOR_LOADS:
            absent = (DetectedType.absent(name, residual.n_phases) for name in types)
            return cls(networks, (), tuple(absent), (), ())
        energy, residual = energy * residual.parts_per_row, residual.in_minutes()
        whole, fine = residual.mains, period <= COARSEST_SECONDS

        def take_loads(
            residual: ResidualMains, stage: thresholds.Stage, most: int
        ) -> tuple[list[Probe], list[Trace], ResidualMains]:
            if network is None or energy <= 0:
                return [], [], residual
            spares_types = stage is thresholds.LARGE_LOADS and period <= COARSEST_FOR_TYPES
            limits = stage.watts, stage.energy_share * energy, stage.confidence, most
            probes, traces = Search(network, *limits, spares_types).run(residual)
            return probes, *follow(network, probes, residual, traces)

        large, traces, residual = take_loads(
            residual, thresholds.LARGE_LOADS, thresholds.MOST_LARGE_PROBES
        )
        reader, small = TypeReader(networks.types, residual.mains, whole), list[Probe]()
        detected = tuple(reader.detect(name, period) for name in types)
        if small_loads and fine:
            (watts,) = reader.estimate(detected, ["median"])
            residual = residual.less(on_phases(watts, weights_of(detected, residual.n_phases)))
            most = thresholds.MOST_PROBES - len(large)
            small, small_traces, _ = take_loads(residual, thresholds.SMALL_LOADS, most)
            traces += small_traces
        loads = tuple(loads_of(large + small, traces, whole))
        if period > thresholds.COARSEST_FOR_SUGGESTIONS:
            loads = tuple(replace(load, suggestion="") for load in loads)
        return cls(networks, tuple(large), detected, tuple(small), loads)

    @property
    def probes(self) -> tuple[Probe, ...]:
        return self.large_probes + self.small_probes

    @property
    def dryers(self) -> dict[int, int]:
        """The column of each load that is a dryer, with that of the type which it is shown as."""
        types = [detected.appliance_type for detected in self.types]
        loads = enumerate(self.loads, len(types)) if DRYER in types else ()
        return {column: types.index(DRYER) for column, load in loads if load.suggestion == DRYER}

    def weights(self, n_phases: int) -> Array:
        """Give each column's share on each phase, with shape (columns, R)."""
        rows = [shares_of(self.probes[load.probes[0]].phases, n_phases) for load in self.loads]
        return np.vstack([weights_of(self.types, n_phases), *rows])

    def estimate(
        self, residual: ResidualMains, statistics: Sequence[Statistic], with_loads: bool
    ) -> Array:
        """Give (statistics, T, columns) watts above standby. Without loads, those are 0."""
        rows, parts = len(residual.mains.loads), residual.parts_per_row
        if not (self.probes or any(found.present for found in self.types)):
            return np.zeros((len(statistics), rows, len(self.types)))
        watts = self._estimate(residual.in_minutes(), statistics, with_loads)
        return watts if parts == 1 else watts.reshape(len(watts), rows, parts, -1).mean(axis=2)

    def _estimate(
        self, residual: ResidualMains, statistics: Sequence[Statistic], with_loads: bool
    ) -> Array:
        whole, network, n_types = residual.mains, self.networks.loads, len(self.types)
        if network is None:
            return TypeReader(self.networks.types, whole).estimate(self.types, statistics)
        traces, residual = follow(network, self.large_probes, residual)
        asked, weights = ["median", *statistics], self.weights(residual.n_phases)
        watts = np.zeros((len(asked), len(whole.loads), len(weights)))
        reader = TypeReader(self.networks.types, residual.mains, whole)
        watts[:, :, :n_types] = reader.estimate(self.types, asked)
        if not with_loads:
            return watts[1:]
        residual = residual.less(on_phases(watts[0], weights))
        traces += follow(network, self.small_probes, residual)[0]
        for column, load in enumerate(self.loads, n_types):
            for estimate, statistic in zip(watts, asked, strict=True):
                estimate[:, column] = sum(traces[n].summarise(statistic) for n in load.probes)
        return self.within(whole, watts, statistics)

    def within(self, mains: Mains, watts: Array, statistics: Sequence[Statistic]) -> Array:
        """Scale its columns down where they pass the mains. `watts` begins with the median."""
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
            or any(load.suggestion not in SUGGESTIONS for load in self.loads)
            or len({load.number for load in self.loads}) < len(self.loads)
            or len({detected.appliance_type for detected in self.types}) < len(self.types)
        ):
            raise ValueError("a home's loads do not fit together")

    def on_phases(self, order: Sequence[int]) -> "Inventory":
        """Rewire it for mains whose column `order[k]` is its k-th phase."""

        def rewired(probes: Sequence[Probe]) -> tuple[Probe, ...]:
            return tuple(
                replace(probe, phases=tuple(sorted(order[phase] for phase in probe.phases)))
                for probe in probes
            )

        types = [replace(found, weights=found.weights[np.argsort(order)]) for found in self.types]
        large, small = rewired(self.large_probes), rewired(self.small_probes)
        return replace(self, large_probes=large, types=tuple(types), small_probes=small)

    def without(self, labelled: Sequence[Load]) -> "Inventory":
        """Leave out the loads that have got labels. The other loads keep their numbers.

        Their probes stay, so that the other loads can be traced just as they were found.
        """
        loads = tuple(load for load in self.loads if load not in labelled)
        return replace(self, loads=loads, overlaps_labels=bool(labelled))

    def with_types(self, types: Sequence[str]) -> "Inventory":
        """Keep only these of its appliance types."""
        return replace(self, types=tuple(t for t in self.types if t.appliance_type in types))

    def with_load_of(self, source: "Inventory", load: Load, number: int) -> "Inventory":
        """Add a load of another inventory under `number`. It is looked for last."""
        first = len(self.probes)
        small = (*self.small_probes, *(source.probes[place] for place in load.probes))
        added = replace(load, number=number, probes=tuple(range(first, first + len(load.probes))))
        return replace(self, small_probes=small, loads=(*self.loads, added))
