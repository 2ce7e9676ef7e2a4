"""Decides which meter of a new datastore holds which column. `writer` then writes them."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nilmtk_phased.readers.recording import Origin, Recording
from nilmtk_phased.readers.roles.role import SOURCES
from nilmtk_phased.readers.vocabulary import appliance_type

# The columns of generation and of a battery. No circuit's name is a tuple, so they clash with none.
SPECIAL_COLUMNS = [(role,) for role in SOURCES]
PHASE_INSTANCES = [1, 2, 3]


@dataclass(frozen=True)
class PlannedMeter:
    """One meter of a new datastore.

    Attributes
    ----------
    column : hashable
        The column of watts that it is written from.
    instance : int
        Its number within the building.
    metadata : dict
        Its entry in the building's ``elec_meters``.
    ac_type : {"active", "apparent"}
    share : float
        The part of the column's watts that it holds.
    """

    column: Hashable
    instance: int
    metadata: dict[str, Any]
    ac_type: str = "active"
    share: float = 1.0


@dataclass
class Plan:
    """The one building of a new datastore.

    Attributes
    ----------
    building : int
        Its number.
    meters : list of PlannedMeter
    appliances : list of dict
        The building's ``appliances``, as NILMTK's metadata has them.
    suffix : str
        Added to the dataset's name.
    """

    building: int
    meters: list[PlannedMeter] = field(default_factory=list)
    appliances: list[dict[str, Any]] = field(default_factory=list)
    suffix: str = ""

    def add_phases(self, recording: Recording, free_instances: list[int]) -> None:
        """Add a site meter for each phase, numbered with the first of `free_instances`."""
        ac_type = recording.ac_type or "active"
        for phase, instance in zip(recording.phases, free_instances, strict=False):
            metadata = {
                "name": recording.phases[phase][0].header,
                "site_meter": True,
                "phase": int(phase.removeprefix("L")),
            }
            self.meters.append(PlannedMeter(phase, instance, metadata, ac_type))

    def add_appliance(self, column: str, appliance: Mapping[str, Any], meter_name: str) -> None:
        """Add an appliance, given its NILMTK metadata. Its meters share its watts equally."""
        instances = list(appliance["meters"])
        metadata = {"name": meter_name, "submeter_of": 0}
        for instance in instances:
            self.meters.append(PlannedMeter(column, instance, metadata, share=1 / len(instances)))
        self.appliances.append(
            {
                "type": appliance["type"],
                "instance": appliance.get("instance", 1),
                "meters": instances,
                "original_name": column,
            }
        )


def conversion_plan(recording: Recording) -> Plan:
    """Plan a datastore of a recording's own readings.

    Returns
    -------
    Plan
        Building 1. Its meters are the phases, the circuits, generation and a battery, in order.
    """
    plan = Plan(building=1)
    plan.add_phases(recording, PHASE_INSTANCES)
    appliances = _converted_origin(recording).appliances
    for name, channels in recording.circuits.items():
        plan.add_appliance(name, appliances[name], channels[0].header)
    sources = (recording.generation, recording.battery)
    for role, column, channels in zip(SOURCES, SPECIAL_COLUMNS, sources, strict=True):
        if channels:
            metadata = {"name": channels[0].header, "submeter_of": 0, "role": role}
            plan.meters.append(PlannedMeter(column, len(plan.meters) + 1, metadata))
    return plan


def estimates_plan(recording: Recording, circuits: Mapping[str, str | None]) -> Plan:
    """Plan a datastore of estimates, with the mains that they were made from.

    NILMTK's metrics pair meters by building and number, so an estimate gets those of its truth:
    in the source datastore, or in the one that converting the source would give.

    Parameters
    ----------
    recording : Recording
        The source of the mains.
    circuits : mapping of str to str or None
        For each column of estimates, the recording's circuit that measures the same, if any.

    Returns
    -------
    Plan
    """
    origin = recording.origin or _converted_origin(recording)
    plan = Plan(origin.building, suffix=" (estimates)")
    last_meter = origin.n_meters
    last_of_type: Counter[str] = Counter()
    for measured in origin.appliances.values():
        type_name = measured["type"]
        last_of_type[type_name] = max(last_of_type[type_name], measured.get("instance", 1))

    for name, circuit in circuits.items():
        appliance = origin.appliances.get(circuit or "")
        if appliance is None:
            last_meter += 1
            appliance = _new_appliance(appliance_type(name), last_meter, last_of_type)
        plan.add_appliance(name, appliance, name)

    taken = {meter.instance for meter in plan.meters}
    for measured in origin.appliances.values():
        taken.update(measured["meters"])
    instances = range(1, last_meter + len(PHASE_INSTANCES) + 1)
    plan.add_phases(recording, [instance for instance in instances if instance not in taken])
    return plan


def _converted_origin(recording: Recording) -> Origin:
    """Give the numbers that a recording's circuits get when it is converted."""
    appliances = {}
    last_meter = len(recording.phases)
    last_of_type: Counter[str] = Counter()
    for name, channels in recording.circuits.items():
        last_meter += 1
        type_name = appliance_type(name, channels[0].kind)
        appliances[name] = _new_appliance(type_name, last_meter, last_of_type)
    for channels in (recording.generation, recording.battery):
        if channels:
            last_meter += 1
    return Origin(1, appliances, last_meter)


def _new_appliance(type_name: str, meter: int, last_of_type: Counter[str]) -> dict[str, Any]:
    """Make the metadata of the next appliance of a type, and count it in `last_of_type`."""
    last_of_type[type_name] += 1
    return {"type": type_name, "instance": last_of_type[type_name], "meters": [meter]}
