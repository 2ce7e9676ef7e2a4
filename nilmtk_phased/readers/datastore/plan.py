"""Plans which meter of a new datastore holds what, before `writer` writes it."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nilmtk_phased.readers.recording import Origin, Recording
from nilmtk_phased.readers.roles.role import SOURCES
from nilmtk_phased.readers.vocabulary import appliance_type

# No circuit's name is a tuple, so these columns clash with none.
SPECIAL_COLUMNS = [(role,) for role in SOURCES]


@dataclass(frozen=True)
class PlannedMeter:
    column: Hashable
    instance: int
    metadata: dict[str, Any]
    ac_type: str = "active"
    share: float = 1.0


@dataclass
class Plan:
    building: int
    meters: list[PlannedMeter] = field(default_factory=list)
    appliances: list[dict[str, Any]] = field(default_factory=list)
    suffix: str = ""  # of the dataset's name

    def add_phases(self, recording: Recording, instances: list[int]) -> None:
        for (name, parts), instance in zip(recording.phases.items(), instances, strict=False):
            metadata = {"name": parts[0].header, "site_meter": True, "phase": int(name[1])}
            self.meters.append(
                PlannedMeter(name, instance, metadata, recording.ac_type or "active")
            )

    def add_appliance(self, name: str, described: Mapping[str, Any], meter_name: str) -> None:
        """Add an appliance and its meters.

        An appliance on two meters has half of its watts on each.
        """
        numbers, metadata = list(described["meters"]), {"name": meter_name, "submeter_of": 0}
        self.meters += [PlannedMeter(name, n, metadata, share=1 / len(numbers)) for n in numbers]
        identity = {"type": described["type"], "instance": described.get("instance", 1)}
        self.appliances.append(identity | {"meters": numbers, "original_name": name})


def conversion_plan(recording: Recording) -> Plan:
    """Building 1, with a site meter per phase, then a meter per circuit, generation and battery."""
    plan, numbered = Plan(1), _numbered(recording)
    plan.add_phases(recording, [1, 2, 3])
    for name, parts in recording.circuits.items():
        plan.add_appliance(name, numbered.appliances[name], parts[0].header)
    for column, parts in zip(
        SPECIAL_COLUMNS, (recording.generation, recording.battery), strict=True
    ):
        if parts:
            metadata = {"name": parts[0].header, "submeter_of": 0, "role": column[0]}
            plan.meters.append(PlannedMeter(column, len(plan.meters) + 1, metadata))
    return plan


def estimates_plan(recording: Recording, circuits: Mapping[str, str | None]) -> Plan:
    """Plan a datastore of estimates, given each one's circuit in the source, if it has one.

    NILMTK's metrics pair meters by building and number, so an estimate gets those of its truth:
    in the source datastore, or in the one that converting the source would give.
    """
    origin = recording.origin or _numbered(recording)
    plan, last = Plan(origin.building, suffix=" (estimates)"), origin.n_meters
    instances: Counter[str] = Counter()
    for held in origin.appliances.values():
        instances[held["type"]] = max(instances[held["type"]], held.get("instance", 1))
    for name, circuit in circuits.items():
        described = origin.appliances.get(circuit or "")
        if described is None:
            type_name, last = appliance_type(name), last + 1
            instances[type_name] += 1
            described = {"type": type_name, "instance": instances[type_name], "meters": [last]}
        plan.add_appliance(name, described, name)
    taken = {number for held in origin.appliances.values() for number in held["meters"]}
    taken |= {meter.instance for meter in plan.meters}
    plan.add_phases(recording, [n for n in range(1, last + 4) if n not in taken])
    return plan


def _numbered(recording: Recording) -> Origin:
    appliances, last = {}, len(recording.phases)
    instances: Counter[str] = Counter()
    for name, parts in recording.circuits.items():
        type_name, last = appliance_type(name, parts[0].kind), last + 1
        instances[type_name] += 1
        appliances[name] = {"type": type_name, "instance": instances[type_name], "meters": [last]}
    return Origin(1, appliances, last + bool(recording.generation) + bool(recording.battery))
