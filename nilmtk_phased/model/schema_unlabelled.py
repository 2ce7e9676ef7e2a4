"""The stored form of what the mains alone gave: a home's inventory, and the labels' profiles."""

from typing import Any

from nilmtk_phased.core.network.kinds import KINDS
from nilmtk_phased.core.unlabelled.inventory import Finder, Inventory
from nilmtk_phased.core.unlabelled.kinds.habits import Evidence, Habit
from nilmtk_phased.core.unlabelled.kinds.search import Find, Findings
from nilmtk_phased.core.unlabelled.loads.grouping import Load
from nilmtk_phased.core.unlabelled.loads.portrait import SUGGESTIONS, Portrait
from nilmtk_phased.core.unlabelled.loads.probe import FAMILIES, Probe
from nilmtk_phased.core.unlabelled.new_home.profile import Profile
from nilmtk_phased.model.container import Stored

State = dict[str, Any]
MOST_PROBES = 256


def write_inventory(inventory: Inventory) -> State:
    return {
        "early": list(map(_write_probe, inventory.early)),
        "finds": list(map(_write_find, inventory.findings.finds)),
        "late": list(map(_write_probe, inventory.late)),
        "loads": [
            {
                "number": load.number,
                "probes": load.probes,
                "portrait": _write_portrait(load.portrait),
                "confidence": load.confidence,
                "suggestion": load.suggestion,
            }
            for load in inventory.loads
        ],
    }


def read_inventory(stored: Stored, finder: Finder | None, n_phases: int) -> Inventory:
    if finder is None or finder.loads is None:
        raise ValueError("a home's loads lack their network")
    early, late = ([_read_probe(p, n_phases) for p in stored.parts(k)] for k in ("early", "late"))
    finds = [_read_find(own, n_phases) for own in stored.parts("finds")]
    loads = [
        Load(
            own.get("number", int),
            tuple(own.each("probes", int)),
            _read_portrait(own.part("portrait")),
            own.get("confidence", float),
            own.get("suggestion", str),
        )
        for own in stored.parts("loads")
    ]
    places = range(min(len(early + late), MOST_PROBES + 1))
    if (
        len(places) > MOST_PROBES
        or any(not own.probes or not set(own.probes) <= set(places) for own in loads)
        or any(own.suggestion not in SUGGESTIONS for own in loads)
        or len({own.number for own in loads}) < len(loads)
        or len({own.kind for own in finds}) < len(finds)
    ):
        raise ValueError("a home's loads do not fit together")
    return Inventory(finder.loads, early, Findings(finder.kinds, finds, None), late, loads)


def write_profile(profile: Profile) -> State:
    portraits = list(map(_write_portrait, profile.portraits))
    watts = {"standby": profile.standby, "usual": profile.usual}
    return {"meaning": profile.meaning, "portraits": portraits} | watts


def read_profile(stored: Stored) -> Profile:
    portraits = list(map(_read_portrait, stored.parts("portraits")))
    standby, usual = (stored.get(key, float) for key in ("standby", "usual"))
    if min(standby, usual) < 0:
        raise ValueError("an appliance's standby is impossible")
    return Profile(stored.get("meaning", str), portraits, standby, usual)


def _write_probe(probe: Probe) -> State:
    return {"phases": probe.phases, "size": probe.size, "family": probe.family}


def _read_probe(stored: Stored, n_phases: int) -> Probe:
    phases, family = tuple(stored.each("phases", int)), stored.get("family", str)
    if not 0 < len(phases) == len(set(phases) & set(range(n_phases))) or family not in FAMILIES:
        raise ValueError("a load does not fit its phases or its network")
    if not 1 <= stored.get("size", float) <= 1e10:
        raise ValueError("a load's size is impossible")
    return Probe(phases, stored.get("size", float), family)


def _write_find(find: Find) -> State:
    habit, evidence = find.habit, find.evidence
    return {
        "kind": find.kind,
        "weights": find.weights,
        "levels": find.levels,
        "confidence": find.confidence,
        "habit": habit
        and {"centres": habit.centres, "spreads": habit.spreads, "weight": habit.weight},
        "evidence": evidence
        and {
            "certainty": evidence.certainty,
            "uses": evidence.uses,
            "likeness": evidence.likeness,
            "portrait": evidence.portrait and _write_portrait(evidence.portrait),
        },
    }


def _read_find(stored: Stored, n_phases: int) -> Find:
    habit = evidence = None
    if own := stored.optional_part("habit"):
        habit = Habit(own.array("centres"), own.array("spreads"), own.get("weight", float))
    if own := stored.optional_part("evidence"):
        seen = own.optional_part("portrait")
        shares = own.get("certainty", float), own.get("uses", int), own.get("likeness", float)
        evidence = Evidence(*shares, _read_portrait(seen) if seen else None)
    kind, weights, levels = stored.get("kind", str), stored.array("weights"), stored.array("levels")
    find = Find(kind, weights, habit, levels, stored.get("confidence", float), evidence)
    if (
        kind not in KINDS
        or (weights.shape, levels.ndim) != ((n_phases,), 1)
        or (weights < 0).any()
        or not len(levels)
        or find.present != (habit is not None)
        or (habit and not (habit.centres.shape == habit.spreads.shape == (3,)))
        or (habit and not ((habit.spreads > 0).all() and 0 <= habit.weight <= 1))
    ):
        raise ValueError("a kind does not fit its home")
    return find


def _write_portrait(own: Portrait) -> State:
    rates = {"uses_per_day": own.uses_per_day, "mean_watts": own.mean_watts}
    return {"watts": own.watts, "minutes": own.minutes} | rates


def _read_portrait(stored: Stored) -> Portrait:
    values = [stored.get(key, float) for key in ("watts", "minutes", "uses_per_day", "mean_watts")]
    if min(values) <= 0:
        raise ValueError("a load's figures are impossible")
    return Portrait(*values)
