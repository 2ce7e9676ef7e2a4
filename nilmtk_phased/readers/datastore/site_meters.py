"""Finds which of a building's site meters measure which phase.

A site meter is NILMTK's term for a meter of the home's supply, and not of an appliance.
"""

import hashlib
import re
from typing import NamedTuple

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.channels import HOUR, Channel
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.succession import (
    concatenate_meters,
    join_replaced_meters,
    parts_of,
)
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import Candidate, Role
from nilmtk_phased.readers.roles.rules.site import REMEDY, Site

PhaseMeters = dict[str, list[Meter]]


class _Assignment(NamedTuple):
    """Each phase's meters by their numbers, so that it can be cached after the file is closed."""

    instances: dict[str, list[list[int]]]  # for each phase, the parts of each meter to be summed
    warnings: list[str]


def site_meters(store: Datastore, building: int, ac_types: tuple[str, ...]) -> list[Meter]:
    """List a building's site meters, with the disabled meters that stand for a phase.

    Parameters
    ----------
    store : Datastore
    building : int
    ac_types : tuple of str
        Kinds of AC power, the preferred one first. A meter with none of them is left out.

    Returns
    -------
    list of Meter
        In the order of their numbers.
    """
    metadata = store.buildings[building]
    appliances = metadata.get("appliances") or []
    appliance_meters = {instance for appliance in appliances for instance in appliance["meters"]}
    meters = []
    for instance, entry in sorted((metadata.get("elec_meters") or {}).items()):
        # A dataset may disable its phases' meters, so that NILMTK does not add them to its total.
        is_disabled_phase = (
            entry.get("disabled") and "phase" in entry and instance not in appliance_meters
        )
        if entry.get("site_meter") or is_disabled_phase:
            meter = store.meter(building, instance, ac_types)
            if meter is not None:
                meters.append(meter)
    return meters


def phase_meters(store: Datastore, building: int, ac_type: str = "active") -> PhaseMeters:
    """Find each phase's meters: by their ``phase`` keys if they have any, else by their readings.

    Totals, spares and duplicates are left out. Whatever had to be assumed is warned of.

    Parameters
    ----------
    store : Datastore
    building : int
    ac_type : {"active", "apparent"}
        Preferred where a meter has both.

    Returns
    -------
    dict of str to list of Meter
        For "L1" up to "L3", the meters whose sum is that phase.
    """
    meters = site_meters(store, building, (ac_type, *AC_TYPES))
    assignment = store.cached(
        ("phases", building, ac_type), lambda: _assign_phases(store, building, meters, ac_type)
    )
    for message in assignment.warnings:
        warn(message)
    by_instance = {meter.instance: meter for meter in meters}

    def meter_from(instances: list[int]) -> Meter:
        return concatenate_meters([by_instance[instance] for instance in instances])

    return {
        phase: [meter_from(instances) for instances in summed]
        for phase, summed in assignment.instances.items()
    }


def home_name(store: Datastore, building: int) -> str:
    """Name a home, as in "REDD, building 1 (3fa2c1)".

    The ending is a hash of each site meter's first hour, which tells apart homes of one name.
    """
    checksum = hashlib.sha256()
    for meter in site_meters(store, building, AC_TYPES):
        start, _ = meter.span
        _, watts = meter.between(start, start + HOUR)
        checksum.update(watts.tobytes())
    return f"{store.title(building)} ({checksum.hexdigest()[:6]})"


def meter_candidate(meter: Meter, role: Role | None = None) -> Candidate:
    """Describe a meter to the rules that choose roles. `role` is the one in its metadata."""
    label = f"meter {meter.instance}"
    # What this package wrote has a row in every period, so a missing row is a gap.
    hold_seconds = None if meter.datastore.is_ours else meter.device.get("max_sample_period")
    channel = Channel(
        label,
        label,
        "W" if meter.ac_type == "active" else "VA",
        meter,
        stated_step=meter.device.get("sample_period"),
        holds_for=hold_seconds,
    )
    role_name = role.name if role else None
    other_names = [f"meter{meter.instance}", meter.instance, role_name, meter.metadata.get("name")]
    spellings = [str(name) for name in other_names if name]
    return Candidate(
        label, Name(label, "W", []), channel, spellings, said=role, spare=meter.disabled
    )


def _assign_phases(
    store: Datastore, building: int, meters: list[Meter], ac_type: str
) -> _Assignment:
    title = store.title(building)
    usable = _usable_meters(store, title, meters, ac_type)
    candidates = {meter_candidate(meter): meter for meter in usable}
    site = Site(list(candidates), title)
    phases = site.phases({candidate: _phase_key(meter) for candidate, meter in candidates.items()})
    if not phases:
        raise PhasedError(f"{title} has no site meter of power.")

    instances = {
        phase: [_instances(candidates[candidate]) for candidate in phases[phase]]
        for phase in sorted(phases)
    }
    notices = [
        f"the meters {_instances(meter)} were read one after another."
        for meter in sorted(usable, key=lambda meter: meter.instance)
        if len(parts_of(meter)) > 1
    ]
    notices += site.notices
    return _Assignment(instances, [f"{title}: {notice}" for notice in notices])


def _usable_meters(store: Datastore, title: str, meters: list[Meter], ac_type: str) -> list[Meter]:
    """Join replaced meters, and put those first that are enabled and measure `ac_type`."""

    def preference(meter: Meter) -> tuple[bool, bool]:
        return meter.disabled, meter.ac_type != ac_type

    if store.metadata.get("name") == "UK-DALE":
        # Both of its site meters measure the home's one phase.
        return sorted(meters, key=preference)[:1]
    joined = join_replaced_meters(meters)
    if joined is None:
        raise PhasedError(
            f"{title} has site meters that share no time, and it is unclear which took over from "
            f"which. {REMEDY}"
        )
    return sorted(joined, key=preference)


def _phase_key(meter: Meter) -> str:
    """Reduce a meter's ``phase`` key to its digit or letter: "2" for "L2", "leg 2" or 2.0."""
    key = str(meter.metadata.get("phase")).upper()
    return re.sub(r"^(PHASE|LEG|L)[ _-]?|\.0$", "", key)


def _instances(meter: Meter) -> list[int]:
    return [part.instance for part in parts_of(meter)]
