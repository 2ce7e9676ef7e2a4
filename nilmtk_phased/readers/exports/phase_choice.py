"""Which channels are the home's phases, by what the user and the names say."""

from collections import defaultdict

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers import meanings
from nilmtk_phased.readers.exports.found import Found
from nilmtk_phased.readers.names import Name
from nilmtk_phased.readers.roles import DRAWN, PHASE, PHASE_FLAGS, RETURNED, Role

BY_NAME, WHOLE_HOME = "its name", "the one channel of the whole home"


def returned_halves(channels: list[Found]) -> dict[Found, Found]:
    """For each channel of what is drawn, the one of what is returned, where there are both."""
    directions = meanings.DRAWN | meanings.RETURNED | meanings.PRODUCED

    def subject(found: Found) -> tuple[str, ...]:
        return tuple(word for word in found.name.words if word not in directions)

    def is_returned(found: Found, drawn: Found) -> bool:
        words = set(found.name.words)
        # Beside "L1", "production L1" is solar. Beside "consumption L1" it is the other half.
        paired = meanings.DRAWN & set(drawn.name.words) and meanings.phase_mentions(found.name)
        return bool(words & meanings.RETURNED or (words & meanings.PRODUCED and paired))

    return {
        drawn: found
        for drawn in channels
        if not set(drawn.name.words) & (meanings.RETURNED | meanings.PRODUCED)
        for found in channels
        if subject(found) == subject(drawn) and is_returned(found, drawn)
    }


def phase_in_name(found: Found) -> str | None:
    mentions = meanings.phase_mentions(found.name)
    return meanings.sole_phase(found.name) or (mentions[-1][0] if mentions else None)


def phases_by_name(channels: list[Found], taken: set[str]) -> dict[Found, Role]:
    """The phases that are not `taken`. With none in any name, the one channel of the whole home."""
    sole = [found for found in channels if meanings.sole_phase(found.name) not in (None, *taken)]
    families = _families([found for found in channels if not meanings.sole_phase(found.name)])
    meters = [family for family in families if not _is_a_load(family[0])]
    if len(sole) == 1 and meters and not taken:
        raise _unclear([*sole, *meters[0]])
    if sole or taken:
        return _as_phases(sole)
    totals = [found for found in channels if _may_be_whole_home(found)]
    totals = [found for found in totals if meanings.is_whole_home(found.name)] or totals
    candidates = meters or ([] if totals else families)
    if len(candidates) == 1:
        return _as_phases(candidates[0])
    if len(channels) == 1 and (phase_in_name(channels[0]) or not _is_a_load(channels[0])):
        return {channels[0]: Role(PHASE, phase_in_name(channels[0]) or "L1", "the only channel")}
    if not candidates and (len(totals) == 1 or _one_meter_in_turn(totals)):
        return dict.fromkeys(totals, Role(PHASE, "L1", WHOLE_HOME))
    raise _unclear(channels)


def with_halves(phases: dict[Found, Role], halves: dict[Found, Found]) -> dict[Found, Role]:
    roles = dict(phases)
    for drawn, role in phases.items():
        returned = halves.get(drawn)
        # A phase that goes below zero is net of its export already.
        if returned is not None and role.kind == PHASE and (drawn.head[1] >= 0).all():
            roles[drawn] = Role(DRAWN, role.name, role.why)
            roles[returned] = Role(RETURNED, role.name, f"the other half of {drawn.name.text}")
    return roles


def _families(channels: list[Found]) -> list[list[Found]]:
    """ "Dryer L1" beside "Oven L2" are circuits. A meter's phases differ only in the phase."""
    by_stem: dict[tuple[str, ...], list[tuple[str, Found]]] = defaultdict(list)
    for found in channels:
        for phase, stem in meanings.phase_mentions(found.name)[-1:]:
            by_stem[stem].append((phase, found))
    return [
        [found for _, found in family]
        for family in by_stem.values()
        if len({phase for phase, _ in family}) > 1
    ]


def _is_a_load(found: Found) -> bool:
    return meanings.is_appliance(found.name) or meanings.is_generation(found.name)


def _may_be_whole_home(found: Found) -> bool:
    unnamed = found.named_by_file and not _is_a_load(found)
    return unnamed or meanings.is_whole_home(found.name)


def _one_meter_in_turn(totals: list[Found]) -> bool:
    """Files such as a.csv and b.csv, each with a column "Power", one after the other."""
    ordered = sorted(totals, key=lambda found: found.track.first)
    pairs = list(zip(ordered, ordered[1:], strict=False))
    if not pairs or any(one.track.last > other.track.first for one, other in pairs):
        return False
    warn(f"{[found.label for found in ordered]} share no time, and were taken as one meter's.")
    for found in ordered[1:]:
        ordered[0].track.extend(found.track)
        found.unread = f"it continues {ordered[0].label}"
    totals[:] = ordered[:1]
    return True


def _as_phases(channels: list[Found]) -> dict[Found, Role]:
    chosen: dict[str, Found] = {}
    for found in channels:
        phase = phase_in_name(found) or ""
        if phase in chosen:
            raise _rivals(chosen[phase], found, phase)
        chosen[phase] = found
    return {found: Role(PHASE, phase, BY_NAME) for phase, found in chosen.items()}


def _rivals(one: Found, other: Found, phase: str) -> PhasedError:
    both = f"Both {one.label!r} and {other.label!r} may be the phase {phase}"
    if one.files == other.files:
        return PhasedError(f"{both}. {PHASE_FLAGS}")
    house = min((one, other), key=lambda found: meanings.is_appliance(Name.of(found.device)))
    meter = house.device if one.device != other.device else "FILE"
    return PhasedError(
        f"{both}, and they are not the same meter at the same resolution. Say which is the house: "
        f"--channel '{meter}=mains', or --phase {phase}=FILE for each phase."
    )


def _unclear(channels: list[Found]) -> PhasedError:
    names = [found.name.text for found in channels]
    return PhasedError(f"It is not clear which of {names[:20]} are the phases. {PHASE_FLAGS}")
