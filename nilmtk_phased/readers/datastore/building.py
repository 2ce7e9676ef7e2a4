"""Reads one building of a NILMTK datastore as a `Recording`."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import candidate_of, home_name, phase_meters
from nilmtk_phased.readers.datastore.succession import parts_of
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Origin, Recording, wired
from nilmtk_phased.readers.roles.messages import report
from nilmtk_phased.readers.roles.role import (
    APPLIANCE,
    LEFT_OUT,
    MAINS,
    OF_A_PHASE,
    PHASE,
    SOURCES,
    Candidate,
    Role,
)
from nilmtk_phased.readers.roles.rules.assignment import assign


@dataclass(frozen=True)
class _Entry:
    """A meter, with its role by the metadata."""

    meter: Meter
    role: Role
    appliance: dict[str, Any] = field(default_factory=dict)

    def candidate(self) -> Candidate:
        """Describe the meter for the choice of roles. What we wrote has its signs right already."""
        candidate = candidate_of(
            self.meter, replace(self.role, sign=1) if self.meter.source.ours else self.role
        )
        candidate.channel.kind, candidate.title = (
            self.appliance.get("type", ""),
            self.role.name if self.appliance else "",
        )
        candidate.group_names = (
            [str(self.appliance["original_name"])] if "original_name" in self.appliance else []
        )
        return candidate


def read_building(store: Datastore, options: ReadOptions, ac_type: str) -> Recording:
    building = options.building
    if building is None and len(store.buildings) == 1:
        building = next(iter(store.buildings))
    if building not in store.buildings or building is None:
        raise PhasedError(
            f"{store.path} has the buildings {list(store.buildings)}. Choose one with --building."
        )
    options.warn_of_idle(f"{store.path} is a datastore")
    said = [Role.parse(role).kind for role in options.channels.values()]
    if MAINS in said:
        raise PhasedError("Give each meter of a datastore its phase: --channel 'meter 1=L1'.")
    named = options.phases or set(said) & set(OF_A_PHASE)
    entries = {
        entry.candidate(): entry
        for entry in _entries(store, building, ac_type, needs_phases=not named)
    }
    roles = assign(list(entries), options.overrides)
    report([(candidate.label, role) for candidate, role in roles.items() if role.sign == -1])
    mains = [
        entry.meter for candidate, entry in entries.items() if roles[candidate].kind in OF_A_PHASE
    ]
    if len({meter.ac_type for meter in mains}) > 1:
        warn(f"{store.title(building)} has active power on some phases, and apparent on others.")
    appliances = {
        entry.role.name: entry.appliance
        for candidate, entry in entries.items()
        if entry.appliance
        and (roles[candidate].kind, roles[candidate].name) == (APPLIANCE, entry.role.name)
    }
    return Recording(
        "NILMTK datastore",
        find_zone(options.timezone or "?") or store.zone,
        options,
        [(candidate.label, role) for candidate, role in roles.items()],
        *wired(roles),
        ac_type=mains[0].ac_type,
        origin=Origin(building, appliances, max(store.buildings[building]["elec_meters"])),
        naive=bool(store.ours.get("naive")) and not options.timezone,
        # An export names no home, so neither does its conversion.
        home=None if store.ours else home_name(store, building),
        coarse_until=store.ours.get("coarse_until"),
    )


def _entries(store: Datastore, building: int, ac_type: str, needs_phases: bool) -> list[_Entry]:
    described = store.buildings[building]
    metadata = described.get("elec_meters") or {}
    entries: dict[int, _Entry] = {}
    try:
        phases = phase_meters(store, building, ac_type)
    except PhasedError:
        if needs_phases:
            raise
        phases = {}
    for phase, meters in phases.items():
        for meter in meters:
            why = "its phase key" if "phase" in meter.metadata else "a site meter of its own"
            entries[meter.instance] = _Entry(meter, Role.stated(PHASE, why, phase))
            for later in parts_of(meter)[1:]:
                why = f"it is read as the rest of meter {meter.instance}"
                entries[later.instance] = _Entry(later, Role.stated(LEFT_OUT, why))
    appliances = described.get("appliances") or []
    counts = Counter(appliance["type"] for appliance in appliances)
    sites = {number for number, meter in metadata.items() if meter.get("site_meter")}
    if unmetered := [
        appliance["type"] for appliance in appliances if set(appliance["meters"]) & {0, *sites}
    ]:
        warn(
            f"{store.title(building)}: the meter of {unmetered} is the site meter, so they have no "
            "labels."
        )
    for appliance in appliances:
        numbers = appliance["meters"]
        # Several appliances may share one meter, which then counts once.
        if not set(numbers) <= set(metadata) - sites - set(entries):
            continue
        found = [store.meter(building, number, AC_TYPES) for number in numbers]
        role = Role.stated(APPLIANCE, "the metadata", _name(appliance, counts, bool(store.ours)))
        if all(found):
            entries |= {m.instance: _Entry(m, role, appliance) for m in found if m}
    for number in sorted(set(metadata) - set(entries)):
        if spare := store.meter(building, number, (ac_type, *AC_TYPES)):
            entries[number] = _Entry(spare, _other_role(spare))
    return list(entries.values())


def _other_role(meter: Meter) -> Role:
    if meter.metadata.get("role") in SOURCES:
        return Role.stated(meter.metadata["role"], "the metadata")
    if meter.metadata.get("site_meter") or meter.disabled:
        return Role.stated(LEFT_OUT, "a total, a spare or a duplicate")
    return Role.stated(LEFT_OUT, "no appliance has it to itself")


def _name(appliance: dict[str, Any], counts: Counter[str], converted: bool) -> str:
    type_name, instance = appliance["type"], appliance.get("instance", 1)
    if converted:
        return str(appliance["original_name"])
    return str(type_name) if counts[type_name] == 1 else f"{type_name} {instance}"
