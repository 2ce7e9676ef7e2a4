"""Sorts a building's site meters into the phases that they measure."""

import hashlib
import re

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.succession import in_succession, joined, parts_of
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import Candidate, Role
from nilmtk_phased.readers.roles.rules.site import REMEDY, Site
from nilmtk_phased.readers.text.dates import DAY

Phases = dict[str, list[Meter]]


def site_meters(store: Datastore, building: int, ac_types: tuple[str, ...]) -> list[Meter]:
    """List a building's site meters, with the disabled ones that stand for a phase."""
    described = store.buildings[building]
    on_appliances = {n for held in described.get("appliances") or [] for n in held["meters"]}
    found = (
        store.meter(building, instance, ac_types)
        for instance, meter in sorted((described.get("elec_meters") or {}).items())
        if meter.get("site_meter")
        or (meter.get("disabled") and "phase" in meter and instance not in on_appliances)
    )
    return [meter for meter in found if meter is not None]


def phase_meters(store: Datastore, building: int, ac_type: str = "active") -> Phases:
    """Each phase's meters, to be summed: by `phase` keys where there are any, else by readings."""
    meters = {m.instance: m for m in site_meters(store, building, (ac_type, *AC_TYPES))}

    def choose() -> tuple[dict[str, list[list[int]]], list[str]]:
        chosen, notices = _choose(store, building, list(meters.values()), ac_type)
        return {phase: list(map(_numbers, chosen[phase])) for phase in sorted(chosen)}, notices

    chosen, notices = store.remembered(("phases", building, ac_type), choose)
    for notice in notices:
        warn(notice)
    return {
        phase: [joined([meters[number] for number in numbers]) for numbers in of_phase]
        for phase, of_phase in chosen.items()
    }


def _numbers(meter: Meter) -> list[int]:
    return [part.instance for part in parts_of(meter)]


def home_name(store: Datastore, building: int) -> str:
    """Name a home, with a hash of its first readings that tells homes of one name apart."""
    checksum = hashlib.sha256()
    for meter in site_meters(store, building, AC_TYPES):
        start = meter.span[0]
        checksum.update(meter.between(start, start + DAY // 24)[1].tobytes())
    return f"{store.title(building)} ({checksum.hexdigest()[:6]})"


def candidate_of(meter: Meter, said: Role | None = None) -> Candidate:
    label, number = f"meter {meter.instance}", meter.instance
    channel = Channel(
        label,
        label,
        "W" if meter.ac_type == "active" else "VA",
        meter,
        stated_step=meter.device.get("sample_period"),
        holds_for=None if meter.source.ours else meter.device.get("max_sample_period"),
    )
    names = [f"meter{number}", number, said and said.name, meter.metadata.get("name")]
    spellings = [str(name) for name in names if name]
    return Candidate(
        label, Name(label, "W", []), channel, spellings, said=said, spare=meter.disabled
    )


def _choose(
    store: Datastore, building: int, meters: list[Meter], ac_type: str
) -> tuple[Phases, list[str]]:
    title, notices = store.title(building), []
    # Both of UK-DALE's site meters measure its one supply.
    one_supply = store.metadata.get("name") == "UK-DALE"
    if (found := meters if one_supply else in_succession(meters)) is None:
        raise PhasedError(
            f"{title} has site meters that share no time, and it is unclear which took over from "
            f"which. {REMEDY}"
        )
    for numbers in filter(lambda numbers: numbers[1:], map(_numbers, found)):
        notices.append(f"the meters {numbers} were read one after another.")
    found = sorted(found, key=lambda meter: (meter.disabled, meter.ac_type != ac_type))
    meter_of = {candidate_of(meter): meter for meter in found[: 1 if one_supply else None]}
    site = Site(list(meter_of), title)
    keys = {
        candidate: re.sub(
            r"^(PHASE|LEG|L)[ _-]?|\.0$", "", str(meter.metadata.get("phase")).upper()
        )
        for candidate, meter in meter_of.items()
    }
    phases = {
        phase: [meter_of[c] for c in candidates] for phase, candidates in site.phases(keys).items()
    }
    if not phases:
        raise PhasedError(f"{title} has no site meter of power.")
    return phases, [f"{title}: {notice}" for notice in notices + site.notices]
