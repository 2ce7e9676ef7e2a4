"""Searches one home's mains in three stages: large loads, appliance types and small loads.

Each stage reads what the earlier ones leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from nilmtk_phased.core.discovery import thresholds
from nilmtk_phased.core.discovery.loads.machines import Machine, machines_of
from nilmtk_phased.core.discovery.loads.probe import Probe, Trace, follow
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.discovery.loads.search import LoadSearch
from nilmtk_phased.core.discovery.types.search import DetectedType, TypeReader, weights_of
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
class Findings:
    """What the three stages found, before the machines are named."""

    large_probes: tuple[Probe, ...]
    types: tuple[DetectedType, ...]
    small_probes: tuple[Probe, ...]
    machines: list[Machine]
    mains: Mains  # in the rows that were searched: coarse ones are cut into minutes


def search_in_stages(
    networks: DiscoveryNetworks,
    residual: ResidualMains,
    types: Sequence[str],
    small_loads: bool,
    energy: float,
) -> Findings:
    """Run the stages. The parameters are those of `Inventory.search`."""
    read_seconds = residual.mains.period
    energy *= residual.parts_per_row
    residual = residual.in_minutes()
    whole = residual.mains

    def take_loads(
        residual: ResidualMains, stage: thresholds.Stage, most_probes: int
    ) -> tuple[list[Probe], list[Trace], ResidualMains]:
        if networks.loads is None or energy <= 0:
            return [], [], residual
        is_first = stage is thresholds.LARGE_LOADS
        search = LoadSearch(
            networks.loads,
            least_watts=stage.watts,
            least_gain=stage.energy_share * energy,
            least_confidence=stage.confidence,
            most_probes=most_probes,
            spares_types=is_first and read_seconds <= COARSEST_FOR_TYPES,
            finds_heat_pumps=is_first,
        )
        probes, traces = search.run(residual)
        return probes, *follow(networks.loads, probes, residual, traces)

    large, traces, residual = take_loads(
        residual, thresholds.LARGE_LOADS, thresholds.MOST_LARGE_PROBES
    )
    reader = TypeReader(networks.types, residual.mains, whole)
    detected = tuple(reader.detect(name, read_seconds) for name in types)
    small: list[Probe] = []
    if small_loads and read_seconds <= COARSEST_SECONDS:
        (watts,) = reader.estimate(detected, ["median"])
        residual = residual.less(on_phases(watts, weights_of(detected, residual.n_phases)))
        most_probes = thresholds.MOST_PROBES - len(large)
        small, small_traces, _ = take_loads(residual, thresholds.SMALL_LOADS, most_probes)
        traces += small_traces
    machines = machines_of(large + small, traces, whole)
    return Findings(tuple(large), detected, tuple(small), machines, whole)
