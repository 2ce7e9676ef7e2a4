"""Describes what a home was given, for its page: exports, appliances, marks and costs."""

from typing import Any

from nilmtk_phased.front.home import exports, naming, options
from nilmtk_phased.front.home.clock import Clock
from nilmtk_phased.front.home.estimates import Estimates
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.marks import Marks
from nilmtk_phased.front.home.tables import Table, cached_table, replacements
from nilmtk_phased.model.names.spelling import name_key
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.option_table import describe_options

Json = dict[str, Any]


def describe_home(settings: Settings, archive: Archive) -> Json:
    """Describe what holds for the whole home."""
    return {
        "has_mains": bool(archive.phases),
        "from_home_assistant": bool(archive.sensors),
        "timezone": settings.reading.get("timezone", ""),
        "naive": Clock.of(settings, archive).naive,
        "costs": settings.costs,
    }


def describe_exports(folder: Folder, settings: Settings, archive: Archive) -> list[Json]:
    """Describe each export, from the earliest given to the latest."""
    clock = Clock.of(settings, archive)
    listed = exports.listed_exports(folder, settings)
    left_out = exports.left_out_ids(settings, listed)
    tables = {name: cached_table(folder, name) for name in listed}
    counted = [table for name, table in tables.items() if table and name in archive.exports]
    replaced_by = {old: listed[new].title for old, new in replacements(counted).items()}
    described = []
    for name, export in listed.items():
        own = settings.exports[name]
        own_options = options.changed(options.naming_channels(settings.reading), own.reading)
        lost_files = export.lost_files()
        entry = {
            "id": name,
            "title": export.title,
            "files": export.file_names,
            "mains": own.mains,
            "left_out": name in left_out,
            "counts": name in archive.exports and name not in replaced_by,
            "replaced_by": replaced_by.get(name, ""),
            "lost_files": lost_files,
            "options": own_options,
            "option_lines": describe_options(own_options),
            "can_change": not (lost_files or export.note.converted),
        }
        described.append(entry | _describe_table(tables[name], clock))
    return described


def describe_appliances(
    folder: Folder, settings: Settings, estimates: Estimates | None
) -> list[Json]:
    """Describe each row of the report by its keys, and each appliance that is dismissed."""
    names = settings.given_names
    kinds = naming.current_keys(folder)
    rows = set(map(name_key, estimates.labels(names))) if estimates else set()
    metered = set(map(name_key, estimates.circuits_by_name(names))) if estimates else set()
    described = []
    for name, keys in names.groups(naming.nameable_keys(kinds, settings)).items():
        is_dismissed = all(map(names.is_dismissed, keys))
        is_marked = any(kinds.get(key) == naming.MARKED for key in keys)
        if not (name_key(name) in rows or is_dismissed or is_marked):
            continue
        described.append(
            {
                "name": name,
                "keys": [{"key": key, "kind": kinds.get(key, naming.kind_of(key))} for key in keys],
                "is_named": any(map(names.given_name, keys)),
                "is_dismissed": is_dismissed,
                "is_metered": name_key(name) in metered,
                "all_marked": any(key in settings.all_marked for key in keys),
            }
        )
    return described


def describe_marks(folder: Folder, settings: Settings) -> list[Json]:
    """Describe each mark, with its times on the owner's clock."""
    marks = Marks(folder)
    names = settings.given_names
    return [
        {
            "key": mark.appliance,
            "name": names.label_of(mark.appliance),
            "start": marks.clock.iso_time(mark.start),
            "end": marks.clock.iso_time(mark.end),
        }
        for mark in marks.read()
    ]


def _describe_table(table: Table | None, clock: Clock) -> Json:
    if table is None:
        return {"first_day": "", "last_day": "", "period": 0, "kwh": 0, "channels": [], "notes": []}
    record = table.record
    channels = [role | {"unit": table.units.get(role["channel"], "")} for role in record.roles]
    return {
        "first_day": clock.iso_day(record.start),
        "last_day": clock.iso_day(record.stop - 1),
        "period": record.period,
        "kwh": table.kwh,
        "channels": channels,
        "notes": table.notes,
    }
