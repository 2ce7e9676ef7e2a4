"""Gives every channel a role: from the user, else the layout, else its name and its readings."""

import re
from collections import Counter

import numpy as np

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.everyday_names import names_appliance
from nilmtk_phased.readers import meanings
from nilmtk_phased.readers.comparison import Comparison
from nilmtk_phased.readers.exports import phase_choice
from nilmtk_phased.readers.exports.found import Found
from nilmtk_phased.readers.exports.quantities import is_volts
from nilmtk_phased.readers.roles import (
    APPLIANCE,
    GENERATION,
    GIVEN,
    LEFT_OUT,
    MAINS,
    OF_A_PHASE,
    PHASE,
    RETURNED,
    TOTAL,
    Role,
    RoleConflict,
)

Roles = dict[Found, Role]
# With fewer rows, that a channel never switches says nothing.
TELLING_ROWS = 30
NUMBERED = re.compile(r"(power|watts|ct|ch|clamp|input|meter|em)l?[0-3](power)?")


def choose_phases(channels: list[Found], given: Roles, only_given: bool) -> Roles:
    """The roles that make up the phases. With `only_given`, no name adds to the user's."""
    roles = {found: found.column.role for found in channels if found.column.role} | given
    phases = {found: role for found, role in roles.items() if role.kind in OF_A_PHASE}
    if only_given:
        phases = {found: role for found, role in phases.items() if role.why == GIVEN}
    halves = phase_choice.returned_halves(channels)
    meter = [f for f, role in roles.items() if role.kind == MAINS and f not in halves.values()]
    free = [found for found in channels if found not in roles and found not in halves.values()]
    taken = {role.name for role in phases.values() if role.kind != RETURNED}
    if meter:
        named = phase_choice.phases_by_name(meter, taken)
        phases |= {found: Role(PHASE, role.name) for found, role in named.items()}
    elif not only_given:
        phases |= phase_choice.phases_by_name(free, taken)
    if all(role.kind == RETURNED for role in phases.values()):
        raise PhasedError("No channel is a phase. Say which are: --phase L1=NAME.")
    unsaid = {drawn: half for drawn, half in halves.items() if _open(given.get(half))}
    return phase_choice.with_halves(phases, unsaid)


def _open(role: Role | None) -> bool:
    return role is None or role.kind == MAINS


def choose_others(others: list[Found], given: Roles, phases: Roles, mains: Comparison) -> Roles:
    """Each of the other channels' role, checked against the phases' readings."""
    meter = set.intersection(*(set(found.name.words) for found in phases))
    roles: Roles = {}
    for found in others:
        said = given.get(found)
        if said is not None and said.kind != MAINS:
            roles[found] = said
        elif meanings.is_generation(found.name) or _listed_as(found) == GENERATION:
            roles[found] = _generation(found, meter, mains)
    generation = _without_repeats(roles, mains)
    for found in others:
        if found not in roles:
            role = _total(found, meter, mains, generation) or _other_reading(found, others, mains)
            roles[found] = role or _appliance(found, mains)
    if [role.why for role in phases.values()] == [phase_choice.WHOLE_HOME]:
        _refuse_numbered_parts([found for found in others if found not in given], mains)
    return _named(roles)


def _refuse_numbered_parts(others: list[Found], mains: Comparison) -> None:
    parts = [found for found in others if NUMBERED.fullmatch("".join(found.name.words))]
    if len(parts) in (2, 3) and mains.total_equal_to(mains.watts(*(f.channel for f in parts))):
        flags = " ".join(f"--phase 'L{n}={found.label}'" for n, found in enumerate(parts, 1))
        raise PhasedError(
            f"{[found.label for found in parts]} add up to the whole home. If they are its "
            f"phases, give {flags}. If not, give the home's channel as --phase L1=NAME."
        )


def _other_reading(found: Found, others: list[Found], mains: Comparison) -> Role | None:
    """A log has no units, and every sensor of a plug is named after the appliance."""
    described = (meanings.describes(found.name, other.name) for other in others)
    if found.layout.logs_changes and any(described) and not mains.follows(found.channel):
        return Role(LEFT_OUT, why="it is another reading of a device whose power is given")
    return None


def _listed_as(found: Found) -> str | None:
    return found.column.role.kind if found.column.role else None


def _generation(found: Found, meter: set[str], mains: Comparison) -> Role:
    watts = mains.watts(found.channel)
    of_the_meter = set(found.name.words) - meter <= meanings.PRODUCED | meanings.FILLERS
    if of_the_meter and (what := mains.total_equal_to(watts)):
        return Role(TOTAL, why=f"it equals {what}")
    response = mains.response_to(np.abs(watts))
    if response is None:
        return found.column.role or Role(GENERATION, why="its name; too few steps to check")
    if response > -0.5:
        how, likely = ("rise with", "appliance") if response > 0.5 else ("do not mirror", "ignore")
        raise _conflict(found, f"is named as generation, but the phases {how} it", likely)
    return Role(GENERATION, why="its name, and the phases mirror it")


def _without_repeats(roles: Roles, mains: Comparison) -> np.ndarray:
    """Meters list one inverter twice, or the sum of several. Returns the generation's watts."""
    sources = [found for found, role in roles.items() if role.kind == GENERATION]
    watts = {found: np.abs(mains.watts(found.channel)) for found in sources}
    for found in sorted(sources, key=lambda found: -np.nansum(watts[found])):
        rest = [watts[other] for other in sources if other is not found]
        twice = rest and any(
            mains.equal(watts[found], own, 0.02) for own in [*rest, np.sum(rest, axis=0)]
        )
        if twice and roles[found].why != GIVEN:
            roles[found] = Role(TOTAL, why="it repeats other channels of generation")
            sources.remove(found)
    return np.nansum([0 * mains.net, *(watts[found] for found in sources)], axis=0)


def _total(found: Found, meter: set[str], mains: Comparison, generation: np.ndarray) -> Role | None:
    name, watts = found.name, mains.watts(found.channel)
    if meanings.is_appliance(name) and not set(name.words) <= meter | meanings.FILLERS | {"total"}:
        return None
    own_words = set(name.words) - meanings.FILLERS - meanings.DRAWN - meanings.RETURNED
    of_the_meter = bool(own_words & meter) and own_words <= meter | meanings.WHOLE_HOME
    named_so = meanings.is_whole_home(name) or of_the_meter
    what = mains.total_equal_to(watts, generation)
    if what and (named_so or (mains.n_live_phases > 1 and np.nansum(np.abs(watts)) > 0)):
        return Role(TOTAL, why=f"it equals {what}")
    if not named_so:
        return None
    common = np.isfinite(watts + mains.net)
    if not common.any():
        return Role(TOTAL, why="its name; it shares no time with the phases")
    # Only what switches, and stays below the phases, could be an appliance.
    if np.ptp(watts[common]) > 0 and watts[common].sum() < mains.net[common].sum():
        raise _conflict(found, "is named as a total, but is less than the phases' sum", "total")
    warn(
        f"{found.label!r} is named as a total, but differs from the phases' sum. Is a phase "
        "missing, or in another unit?"
    )
    return Role(TOTAL, why="its name, though it differs from the phases' sum")


def _appliance(found: Found, mains: Comparison) -> Role:
    name, watts = found.name, mains.watts(found.channel)
    response, known = mains.response_to(watts), meanings.is_appliance(name)
    if set(name.words) & meanings.RETURNED and not known and not mains.follows(found.channel):
        return Role(LEFT_OUT, why="it is exported power")
    if name.words[:2] == ["self", "consumption"]:
        return Role(LEFT_OUT, why="it is a share of the generation")
    # Generation is logged with either sign, and lowers the phases whichever it is.
    mirrored = response is not None and response * np.sign(np.nansum(watts)) < -0.5
    if mirrored and not names_appliance(name.words):
        raise _conflict(found, "is mirrored by the phases, as generation is", "generation")
    if not name.unit and not found.unit_given and (unit := mains.other_unit(watts, found.unit)):
        raise PhasedError(
            f"The phases follow {found.label!r} a thousand times over or under, so it is not in "
            f"{found.unit or 'W'}. Give its unit: --unit '{found.label}={unit}'."
        )
    if response is not None and response > 0.5:
        return Role(APPLIANCE, why="the phases follow its steps")
    if known or name.unit or found.unit_given or found.named_by_file:
        return Role(APPLIANCE, why="its name" if known else "it is power, and no other role fits")
    values = found.head[1]
    long = len(values) >= TELLING_ROWS
    if is_volts(found) and ((long and np.ptp(values) > 0) or np.any(watts > mains.net + 20)):
        raise _conflict(found, "stays near the supply's voltage, as no appliance does", "ignore")
    if found.layout.logs_changes and not meanings.POWER & set(name.words) and values.min() != 0:
        return Role(LEFT_OUT, why="neither its name nor its readings show that it is power")
    if long:
        warn(
            f"{found.label!r} was taken as an appliance in watts, though neither its name nor "
            f"the phases confirm that. If it is none: --channel '{found.label}=ignore'."
        )
    return Role(APPLIANCE, why="no other role fits; the phases do not confirm it")


def _named(roles: Roles) -> Roles:
    """Another meter's phases are one appliance. Namesakes of two meters stay apart."""
    unnamed = [found for found, role in roles.items() if role.kind == APPLIANCE and not role.name]
    names = {found: found.name.text for found in unnamed}
    for found in unnamed:
        if found.shared_header and meanings.sole_phase(found.name):
            names[found] = found.device
    counts = Counter(names[found] for found in unnamed if not meanings.sole_phase(found.name))
    for found in unnamed:
        if counts[names[found]] > 1:
            shown = found.files[0].shown
            names[found] += f" ({shown.parent.name if found.named_by_file else shown.stem})"
            warn(f"Two meters have a channel {found.name.text!r}. One is now {names[found]!r}.")
    return roles | {found: Role(APPLIANCE, names[found], roles[found].why) for found in unnamed}


def _conflict(found: Found, observation: str, likely: str) -> RoleConflict:
    roles = dict.fromkeys([likely, "appliance", "ignore"])
    conflict = RoleConflict(
        f"{found.label!r} {observation}. Give its role: --channel '{found.label}={likely}' "
        f"(or {' or '.join(list(roles)[1:])})."
    )
    conflict.channel = found.label
    return conflict
