"""Which reading options an export is read with, and which a new export starts from.

Each export has options of its own. Those under [reading] in home.toml are the whole home's.
"""

import hashlib
import json
import re
from collections.abc import Collection, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.front.home.exports import Export
from nilmtk_phased.model.inputs.everyday_names import type_named
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.option_table import EVERY, OPTIONS, READING_OPTIONS, merge_options
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles.role import MAINS, OF_A_PHASE, Role

Options = dict[str, Any]
# Wherever these are given, they hold for the whole home.
HOME_OPTIONS = ("timezone", "max_watts", "drop_above")
# These name channels. Under [reading] they hold for every export that has such a channel.
CHANNEL_OPTIONS = ("channels", "phases", "flip", "shift", "scale", "unit")
# These choose among the rows of one export, and would hide those of the next.
ROW_OPTIONS = ("start", "end", "building", "period")
# These follow the owner's country, and so pass on to a file of any layout.
LOCALE_OPTIONS = ("date_order", "decimal", "encoding")
# Likeness of two files' first lines, from 0 to 1, from which they have one layout.
SAME_LAYOUT = 0.8
FIRST_LINE_BYTES = 400


def reading_options(own: Mapping[str, Any], settings: Settings) -> Options:
    """Give all options that an export is read with, from its own and the whole home's."""
    shared = {key: settings.reading[key] for key in HOME_OPTIONS if key in settings.reading}
    options = changed(shared | naming_channels(settings.reading), own)
    options["unit"] = _as_table(options.get("unit", {}))
    return options


def options_digest(options: Mapping[str, Any]) -> str:
    """Give the digest of an export's options, as an archive's `read_with` holds it."""
    return hashlib.sha256(json.dumps(sorted(options.items())).encode()).hexdigest()[:16]


def changed(options: Mapping[str, Any], changes: Mapping[str, Any]) -> Options:
    """Apply changes to reading options.

    What is said later of a channel wins. None removes an option, or one channel's entry in it.
    """
    known = [option.name for option in READING_OPTIONS]
    for key in changes:
        if key not in known:
            raise PhasedError(f"There is no reading option {key!r}.{nearest(key, known)}")
    given = {key: value for key, value in changes.items() if value is not None}
    kept = {key: value for key, value in options.items() if changes.get(key, value) is not None}
    # A channel has one role, whichever of the two options gave it.
    with_roles = [*given.get("channels", {}), *filter(None, given.get("phases", {}).values())]
    for key in ("channels", "phases"):
        if key in kept:
            kept |= {key: {}} | without_channels({key: kept[key]}, with_roles)
    merged = merge_options(kept, given)
    for key, value in merged.items():
        if isinstance(value, Mapping):
            merged[key] = {name: entry for name, entry in value.items() if entry is not None}
    return {key: value for key, value in merged.items() if value not in ({}, [], ())}


def parsed(form: Mapping[str, Any]) -> Options:
    """Convert a form's typed text to the types of the options. Empty text becomes None."""

    def converted(name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: converted(name, entry) for key, entry in value.items()}
        if not isinstance(value, str) or name not in OPTIONS:
            return value
        return OPTIONS[name].parse(value) if value.strip() else None

    return {name: converted(name, value) for name, value in form.items()}


def selectors_of(options: Mapping[str, Any]) -> list[str]:
    """List the channels and files that some options name."""
    selectors = []
    for key, value in naming_channels(options).items():
        selectors += value.values() if key == "phases" else value
    return list(dict.fromkeys(selectors))


def naming_channels(options: Mapping[str, Any]) -> Options:
    """Keep only what some options say of named channels."""
    named: Options = {key: options[key] for key in CHANNEL_OPTIONS if options.get(key)}
    if isinstance(named.get("flip"), str):
        named["flip"] = [named["flip"]]
    units = _as_table(named.pop("unit", {}))
    units.pop(EVERY, None)
    if units:
        named["unit"] = units
    return named


def about_the_file(options: Mapping[str, Any]) -> Options:
    """Keep only the options that say how a file is written, and name no channel."""
    others = (*HOME_OPTIONS, *CHANNEL_OPTIONS)
    kept = {key: value for key, value in options.items() if key not in others}
    if unit := _as_table(options.get("unit") or {}).get(EVERY):
        kept["unit"] = {EVERY: unit}
    return kept


def without_channels(options: Mapping[str, Any], selectors: Collection[str]) -> Options:
    """Drop what some options say of certain channels."""
    dropped = {selector.casefold() for selector in selectors}
    kept: Options = {}
    for key, value in options.items():
        if key == "phases":
            value = {phase: name for phase, name in value.items() if name.casefold() not in dropped}
        elif key == "flip":
            names = ReadOptions(flip=value).flip
            value = [name for name in names if name.casefold() not in dropped]
        elif key in CHANNEL_OPTIONS and isinstance(value, Mapping):
            value = {name: entry for name, entry in value.items() if name.casefold() not in dropped}
        if value not in ({}, []):
            kept[key] = value
    return kept


def only_channels(options: Mapping[str, Any], selectors: Collection[str]) -> Options:
    """Keep only what some options say of certain channels."""
    others = [selector for selector in selectors_of(options) if selector not in selectors]
    return without_channels(naming_channels(options), others)


def gives_phases(options: Mapping[str, Any]) -> bool:
    """Say whether some options call a channel a phase, or the whole home's meter."""
    roles = [role for role in (options.get("channels") or {}).values() if role is not None]
    kinds = {Role.parse(role).kind for role in roles}
    phases = options.get("phases") or {}
    return any(phases.values()) or not kinds.isdisjoint([MAINS, *OF_A_PHASE])


def without_rows(options: Mapping[str, Any]) -> Options:
    """Drop the options that hold for one giving of an export only."""
    return {key: value for key, value in options.items() if key not in ROW_OPTIONS}


def inherited_options(
    export: Export, earlier: Sequence[Export], settings: Settings, mains: bool
) -> Options:
    """Give the options that a new export starts from, so that last week's need not be repeated.

    Parameters
    ----------
    export : Export
        The new one.
    earlier : sequence of Export
        Those that count, in order. It takes the options of the one that it is most like.
    settings : Settings
        The home's. What [reading] says of files is the default.
    mains : bool
        Whether it is being tried as the meter's, or as that of plugs.
    """
    defaults = without_rows(about_the_file(settings.reading))
    of_its_kind = [other for other in earlier if settings.exports[other.id].mains == mains]
    if not of_its_kind:
        return defaults | _locale_of(earlier, settings)
    layout = _first_line(export)

    def layout_likeness(other: Export) -> float:
        return SequenceMatcher(None, layout, _first_line(other)).ratio()

    def name_likeness(other: Export) -> float:
        return SequenceMatcher(None, export.title, other.title).ratio()

    # Of equals, `max` takes the first, which is the latest.
    alike = [other for other in reversed(of_its_kind) if layout_likeness(other) >= SAME_LAYOUT]
    if not alike:
        latest = settings.exports[of_its_kind[-1].id].reading
        return defaults | _locale_of(earlier, settings) | naming_channels(latest)
    # Files of one layout are of one meter, unless their channels were given different roles.
    roles = {_roles_in(settings.exports[other.id].reading) for other in alike}
    nearest_export = max(alike, key=name_likeness) if len(roles) > 1 else alike[0]
    options = without_rows(settings.exports[nearest_export.id].reading)
    if not mains and _names_another_appliance(export, nearest_export):
        options.pop("channels", None)
    return changed(defaults, options)


def _names_another_appliance(export: Export, other: Export) -> bool:
    """Say whether a file's name shows that a plug has moved, as "kettle.csv" does."""
    named = type_named(export.title)
    return named is not None and named != type_named(other.title)


def _roles_in(options: Mapping[str, Any]) -> str:
    return repr((options.get("channels"), options.get("phases")))


def _locale_of(exports: Sequence[Export], settings: Settings) -> Options:
    locale: Options = {}
    for export in exports:
        options = settings.exports[export.id].reading
        locale |= {key: options[key] for key in LOCALE_OPTIONS if key in options}
    return locale


def _first_line(export: Export) -> str:
    """Give the start of an export without its numbers, or the suffix of one that is not text."""
    if not export.paths or not export.paths[0].is_file():
        return ""
    path = export.paths[0]
    if path.suffix.lower() in (".parquet", ".xlsx", ".zip", ".gz"):
        return path.suffix.lower()
    with path.open("rb") as file:
        line = file.readline(FIRST_LINE_BYTES).decode("latin-1")
    return re.sub(r"[\d\s]+", "", line)


def _as_table(unit: str | Mapping[str, str]) -> dict[str, str]:
    if isinstance(unit, Mapping):
        return dict(unit)
    return {EVERY: unit}
