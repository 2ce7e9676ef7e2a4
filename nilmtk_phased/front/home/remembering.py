"""Puts what the owner says, by a flag or in the page, into a home's settings."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from nilmtk_phased.errors import PhasedError, nearest, warn
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.loads import described, keys_of, own_model
from nilmtk_phased.front.home.marks import Marks
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.model.renaming import old_and_new
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.roles.role import APPLIANCE

# These choose among the rows of one export, and would hide those of the next.
FOR_ONE_EXPORT = ("start", "end", "building", "period")


class UnknownAppliance(PhasedError):
    """A name to change is of no appliance that the home has now."""


def with_reading(reading: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Add reading options to those remembered. What is said later of a channel wins."""
    merged = dict(reading)
    for key, value in given.items():
        if key == "flip":
            merged[key] = list(dict.fromkeys([*merged.get(key, ()), *value]))
        elif isinstance(value, Mapping):
            held = merged.get(key, {})
            held = held if isinstance(held, Mapping) else {"*": held}
            merged[key] = {**held, **value}
        elif key not in FOR_ONE_EXPORT:
            merged[key] = value
    for phase, name in reading.get("phases", {}).items():
        said_again = name in (*given.get("channels", {}), *given.get("phases", {}).values())
        if said_again and phase not in given.get("phases", {}):
            merged["phases"] = {p: n for p, n in merged["phases"].items() if p != phase}
    return merged


def with_costs(costs: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Add cost settings to those remembered. Typed prices and a file's replace each other."""
    replaced: tuple[str, ...] = ("price", "tariff", "tiers") if "prices" in given else ()
    replaced += ("prices",) * bool(given.keys() & {"price", "tariff"})
    merged = {key: value for key, value in costs.items() if key not in replaced} | dict(given)
    return {key: value for key, value in merged.items() if value not in ({}, "")}


def rename(folder: Folder, texts: Sequence[str]) -> None:
    """Apply texts of the form OLD=NEW, where either name may hold a = too."""
    settings, pairs = folder.settings(), []
    keys = _keys(folder, settings)
    for text in texts:
        cuts = old_and_new(text)
        known = [(old, new) for old, new in cuts if _keys_called(old, keys, settings)]
        if not known and _keys_called(cuts[0][1], keys, settings):
            warn(f"There is no {cuts[0][0]!r}, and {cuts[0][1]!r} has its name already.")
        else:
            pairs.append((known or cuts)[0])
    give_names(folder, pairs)


def give_names(folder: Folder, pairs: Iterable[tuple[str, str]]) -> None:
    """Give each old name a new one, all at once. An empty one dismisses it."""
    with folder.editing() as settings:
        keys, new_names = _keys(folder, settings), dict[str, str]()
        for old, new in pairs:
            if not (chosen := _keys_called(old, keys, settings)):
                shown = list(dict.fromkeys(settings.name_of(key) or key for key in keys))
                raise UnknownAppliance(f"This home has no {old.strip()!r}.{nearest(old, shown)}")
            new = " ".join(new.split())
            if any(new_names.setdefault(key, new) != new for key in chosen):
                raise PhasedError(f"{old!r} is given two names. Keep one.")
            if new and (colour := settings.colours.get(settings.name_of(chosen[0]))):
                settings.colours.setdefault(new, colour)
        for key, new in new_names.items():
            if not new:
                settings.dismissed += [key] * (key not in settings.dismissed)
                continue
            settings.dismissed = [
                k for k in settings.dismissed if spelling_key(k) != spelling_key(key)
            ]
            settings.names[key] = new
        if model := own_model(folder):
            settings.loads = described(model, settings)


def set_all_marked(folder: Folder, names: Iterable[str], all_marked: bool = True) -> None:
    with folder.editing() as settings:
        marked = list(dict.fromkeys(mark.appliance for mark in Marks(folder).read()))
        for name in names:
            if not (chosen := _keys_called(name, marked, settings)):
                raise PhasedError(f"{name!r} has no marks, as --all-marked has it. Check the name.")
            kept = [key for key in settings.all_marked if all_marked or key not in chosen]
            settings.all_marked = list(dict.fromkeys(kept + chosen * all_marked))


def _keys(folder: Folder, settings: Settings) -> list[str]:
    """List the keys of all that can be named: the model's columns, circuits and marks."""
    model, archive = own_model(folder), Archive.find(folder.readings)
    roles = (
        [*archive.exported.values(), *(s.role for s in archive.sensors.values())] if archive else []
    )
    keys = [*(keys_of(model) if model else ()), *(r.name for r in roles if r.kind == APPLIANCE)]
    keys += [mark.appliance for mark in Marks(folder).read()]
    return list(dict.fromkeys([*keys, *settings.names, *settings.dismissed]))


def _keys_called(name: str, keys: Sequence[str], settings: Settings) -> list[str]:
    """Find the keys that go by a name now, or else the one that had it at first."""
    wanted = spelling_key(" ".join(name.split()))
    now = [key for key in keys if spelling_key(settings.given_name(key) or key) == wanted]
    return now or [key for key in keys if spelling_key(key) == wanted]
