"""Reads one building of a NILMTK datastore as a `Recording`.

The metadata gives each meter a role: a phase, an appliance, generation, a battery, or none.
The user's options can overrule it.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import home_name, meter_candidate, phase_meters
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

# In an appliance's list of meters, NILMTK writes 0 for the site meters.
WHOLE_SITE = 0


@dataclass(frozen=True)
class _MeterRole:
    """A meter, with the role that the metadata gives it."""

    meter: Meter
    role: Role
    appliance: dict[str, Any] = field(default_factory=dict)  # the metadata of what it measures

    def as_candidate(self) -> Candidate:
        """Describe the meter to the rules that choose roles and signs."""
        role = self.role
        if self.meter.datastore.is_ours:
            # Its sign was put right when it was converted.
            role = replace(role, sign=1)
        candidate = meter_candidate(self.meter, role)
        if self.appliance:
            candidate.channel.kind = self.appliance.get("type", "")
            candidate.title = role.name
        if "original_name" in self.appliance:
            candidate.group_names = [str(self.appliance["original_name"])]
        return candidate


def read_building(store: Datastore, options: ReadOptions, ac_type: str) -> Recording:
    """Open a building's phases, appliances, generation and battery.

    Parameters
    ----------
    store : Datastore
        It must stay open for as long as the recording is read.
    options : ReadOptions
        Their `building` may be None if the datastore has only one.
    ac_type : {"active", "apparent"}
        Preferred where a site meter has both.

    Returns
    -------
    Recording
    """
    building = _chosen_building(store, options)
    options.warn_of_idle(f"{store.path} is a datastore")
    meter_roles = _roles_in_metadata(store, building, ac_type, _user_names_phases(options))
    candidates = {meter_role.as_candidate(): meter_role for meter_role in meter_roles}
    roles = assign(list(candidates), options.overrides)
    report([(candidate.label, role) for candidate, role in roles.items() if role.sign == -1])

    mains = []
    appliances = {}
    for candidate, stored in candidates.items():
        role = roles[candidate]
        if role.kind in OF_A_PHASE:
            mains.append(stored.meter)
        # The metadata no longer describes a meter that the user gave another name.
        elif stored.appliance and role.kind == APPLIANCE and role.name == stored.role.name:
            appliances[role.name] = stored.appliance
    if len({meter.ac_type for meter in mains}) > 1:
        warn(f"{store.title(building)} has active power on some phases, and apparent on others.")

    last_instance = max(store.buildings[building]["elec_meters"])
    return Recording(
        "NILMTK datastore",
        find_zone(options.timezone or "?") or store.zone,
        options,
        [(candidate.label, role) for candidate, role in roles.items()],
        *wired(roles),
        ac_type=mains[0].ac_type,
        origin=Origin(building, appliances, last_instance),
        naive=bool(store.our_metadata.get("naive")) and not options.timezone,
        # An export names no home, so neither does its conversion.
        home=None if store.is_ours else home_name(store, building),
        coarse_until=store.our_metadata.get("coarse_until"),
    )


def _chosen_building(store: Datastore, options: ReadOptions) -> int:
    numbers = list(store.buildings)
    if options.building is None and len(numbers) == 1:
        return numbers[0]
    if options.building is None or options.building not in numbers:
        number = Blank("NUMBER", tuple(map(str, numbers)))
        raise PhasedError(f"{store.path} has the buildings {numbers}.", Choice(building=number))
    return options.building


def _user_names_phases(options: ReadOptions) -> bool:
    """Say whether the options name the meter of any phase. The role "mains" is refused."""
    kinds = {Role.parse(role).kind for role in options.channels.values()}
    if MAINS in kinds:
        raise PhasedError(
            "A datastore's meter cannot have the role 'mains', as it needs a phase of its own.",
            Choice("meter 1 is the first phase", channels={"meter 1": "L1"}),
        )
    return bool(options.phases or kinds.intersection(OF_A_PHASE))


def _roles_in_metadata(
    store: Datastore, building: int, ac_type: str, user_names_phases: bool
) -> list[_MeterRole]:
    """Give a role to every meter that has readings of power: phases first, then appliances."""
    try:
        phases = phase_meters(store, building, ac_type)
    except PhasedError:
        if not user_names_phases:
            raise
        phases = {}
    by_instance = _phase_roles(phases)
    by_instance |= _appliance_roles(store, building, taken=set(by_instance))
    instances = set(store.buildings[building].get("elec_meters") or {})
    for instance in sorted(instances - set(by_instance)):
        meter = store.meter(building, instance, (ac_type, *AC_TYPES))
        if meter is not None:
            by_instance[instance] = _MeterRole(meter, _role_of_remaining_meter(meter))
    return list(by_instance.values())


def _phase_roles(phases: dict[str, list[Meter]]) -> dict[int, _MeterRole]:
    by_instance = {}
    for phase, meters in phases.items():
        for meter in meters:
            reason = "its phase key" if "phase" in meter.metadata else "a site meter of its own"
            by_instance[meter.instance] = _MeterRole(meter, Role.stated(PHASE, reason, phase))
            for successor in parts_of(meter)[1:]:
                role = Role.stated(LEFT_OUT, f"it is read as the rest of meter {meter.instance}")
                by_instance[successor.instance] = _MeterRole(successor, role)
    return by_instance


def _appliance_roles(store: Datastore, building: int, taken: set[int]) -> dict[int, _MeterRole]:
    """Give each appliance its meters, if all have readings and none is `taken` by a phase."""
    metadata = store.buildings[building]
    elec_meters = metadata.get("elec_meters") or {}
    appliances = metadata.get("appliances") or []
    site_instances = {number for number, entry in elec_meters.items() if entry.get("site_meter")}
    unmetered = [
        appliance["type"]
        for appliance in appliances
        if set(appliance["meters"]) & {WHOLE_SITE, *site_instances}
    ]
    if unmetered:
        warn(
            f"{store.title(building)}: the meter of {unmetered} is the site meter, so they have no "
            "labels."
        )

    type_counts = Counter(appliance["type"] for appliance in appliances)
    free_instances = set(elec_meters) - site_instances - taken
    by_instance = {}
    for appliance in appliances:
        instances = appliance["meters"]
        if not free_instances.issuperset(instances):
            continue
        opened = [store.meter(building, instance, AC_TYPES) for instance in instances]
        meters = [meter for meter in opened if meter is not None]
        if len(meters) < len(instances):
            continue
        role = Role.stated(
            APPLIANCE, "the metadata", _appliance_name(store, appliance, type_counts)
        )
        for meter in meters:
            by_instance[meter.instance] = _MeterRole(meter, role, appliance)
        # Several appliances may share one meter, which then counts for the first alone.
        free_instances.difference_update(instances)
    return by_instance


def _appliance_name(store: Datastore, appliance: dict[str, Any], type_counts: Counter[str]) -> str:
    """Name an appliance as its export did, or else by its type, numbered if that repeats."""
    if store.is_ours:
        return str(appliance["original_name"])
    appliance_type = appliance["type"]
    if type_counts[appliance_type] == 1:
        return str(appliance_type)
    return f"{appliance_type} {appliance.get('instance', 1)}"


def _role_of_remaining_meter(meter: Meter) -> Role:
    """Give the role of a meter that is neither a phase nor an appliance."""
    if meter.metadata.get("role") in SOURCES:
        return Role.stated(meter.metadata["role"], "the metadata")
    if meter.metadata.get("site_meter") or meter.disabled:
        return Role.stated(LEFT_OUT, "a total, a spare or a duplicate")
    return Role.stated(LEFT_OUT, "no appliance has it to itself")
