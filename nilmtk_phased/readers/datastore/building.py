"""One building of a NILMTK datastore as a `Recording`."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import home_name, phase_meters
from nilmtk_phased.readers.datastore.succession import parts_of
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Origin, Recording, wired
from nilmtk_phased.readers.roles import (
    APPLIANCE,
    GENERATION,
    LEFT_OUT,
    OF_A_PHASE,
    PHASE,
    RETURNED,
    Role,
    overridden,
)

FOR_EXPORTS = ("date_order", "decimal", "encoding", "unit")


@dataclass(eq=False)
class _Entry:
    """A meter, with its role by the metadata."""

    meter: Meter
    role: Role
    appliance: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"meter {self.meter.instance}"

    @property
    def own_names(self) -> list[str]:
        number, name = self.meter.instance, self.meter.metadata.get("name")
        names = [self.label, f"meter{number}", str(number), self.role.name, name]
        return [str(own) for own in names if own]

    @property
    def default_name(self) -> str:
        return self.role.name if self.appliance else self.label

    @property
    def group_names(self) -> list[str]:
        return [str(self.appliance["original_name"])] if "original_name" in self.appliance else []


def read_building(store: Datastore, options: ReadOptions, ac_type: str) -> Recording:
    building = options.building
    if building is None and len(store.buildings) == 1:
        building = next(iter(store.buildings))
    if building not in store.buildings or building is None:
        raise PhasedError(
            f"{store.path} has the buildings {list(store.buildings)}. Choose one with --building."
        )
    if idle := [key for key in FOR_EXPORTS if getattr(options, key)]:
        warn(f"{store.path} is a datastore, so the options {idle} do not apply to it.")
    named = options.phases or any(
        Role.parse(r).kind in OF_A_PHASE for r in options.channels.values()
    )
    entries = _entries(store, building, ac_type, needs_phases=not named)
    roles = overridden(entries, options.phases, options.channels)
    mains = [entry.meter for entry in entries if roles[entry].kind in OF_A_PHASE]
    if all(role.kind not in OF_A_PHASE or role.kind == RETURNED for role in roles.values()):
        raise PhasedError(f"No meter of {store.title(building)} is a phase. Give --phase L1=NAME.")
    if len({meter.ac_type for meter in mains}) > 1:
        warn(f"{store.title(building)} has active power on some phases, and apparent on others.")
    appliances = {roles[e].name: e.appliance for e in entries if e.appliance and e.role == roles[e]}
    return Recording(
        "NILMTK datastore",
        find_zone(options.timezone or "?") or store.zone,
        *wired([(_channel(store, entry), roles[entry]) for entry in entries]),
        options=options,
        roles=[roles[entry].described(entry.label) for entry in entries],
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
            entries[meter.instance] = _Entry(meter, Role(PHASE, phase, why))
            for later in parts_of(meter)[1:]:
                why = f"it is read as the rest of meter {meter.instance}"
                entries[later.instance] = _Entry(later, Role(LEFT_OUT, why=why))
    appliances = described.get("appliances") or []
    counts = Counter(appliance["type"] for appliance in appliances)
    sites = {number for number, meter in metadata.items() if meter.get("site_meter")}
    for appliance in appliances:
        numbers = appliance["meters"]
        # Several appliances may share one meter, which then counts once.
        if not set(numbers) <= set(metadata) - sites - set(entries):
            continue
        found = [store.meter(building, number, AC_TYPES) for number in numbers]
        role = Role(APPLIANCE, _name(appliance, counts, bool(store.ours)), "the metadata")
        if all(found):
            entries |= {m.instance: _Entry(m, role, appliance) for m in found if m}
    for number in sorted(set(metadata) - set(entries)):
        if other := store.meter(building, number, (ac_type, *AC_TYPES)):
            entries[number] = _Entry(other, _other_role(other))
    return list(entries.values())


def _other_role(meter: Meter) -> Role:
    if meter.metadata.get("role") == GENERATION:
        return Role(GENERATION, why="the metadata")
    if meter.metadata.get("site_meter") or meter.disabled:
        return Role(LEFT_OUT, why="a total, a spare or a duplicate")
    return Role(LEFT_OUT, why="no appliance has it to itself")


def _name(appliance: dict[str, Any], counts: Counter[str], converted: bool) -> str:
    kind, instance = appliance["type"], appliance.get("instance", 1)
    if converted:
        return str(appliance["original_name"])
    return str(kind) if counts[kind] == 1 else f"{kind} {instance}"


def _channel(store: Datastore, entry: _Entry) -> Channel:
    meter = entry.meter
    return Channel(
        entry.role.name,
        entry.label,
        "W" if meter.ac_type == "active" else "VA",
        meter,
        entry.appliance.get("type", ""),
        stated_step=meter.device.get("sample_period"),
        holds_for=None if store.ours else meter.device.get("max_sample_period"),
    )
