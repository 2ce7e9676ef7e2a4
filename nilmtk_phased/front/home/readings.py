"""Writes a home's archive, a file for each day, from the tables of its exports.

Each day's digest is kept with that of the tables that it was made from. So a day is written again
if those have changed, or if it was deleted, damaged or left behind by a killed run. The columns
that Home Assistant's sensors filled are given, and not derived: they are never touched.
"""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from nilmtk_phased.atomic import remove
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home import cache
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.planning import Plan
from nilmtk_phased.front.home.tables import DAY_SECONDS, merged, tables_folder
from nilmtk_phased.readers.archive import (
    DAY_FILES,
    MANIFEST,
    Archive,
    DamagedArchive,
    is_archive,
    is_export_column,
    locked,
    read_day,
    write_day,
)

# For each day's file, the digest of what it was made from and its own digest.
DayDigests = dict[str, tuple[str, str]]
# Days that are merged at once, which bounds the memory.
DAYS_AT_ONCE = 400


def held_archive(folder: Folder) -> Archive:
    """Open the folder's archive as it is now, or give an empty one if it can be made again."""
    try:
        if is_archive(folder.readings):
            return Archive.open(folder.readings)
    except DamagedArchive:
        if _has_sensor_columns(folder.readings):
            raise
    else:
        if _has_sensor_columns(folder.readings):
            raise PhasedError(
                f"{folder.readings / MANIFEST} is missing. It lists the sensors that were pulled "
                "from Home Assistant, so restore it from a copy."
            )
    return Archive(folder.readings, "UTC", {})


def write_readings(plan: Plan) -> str:
    """Bring the archive into line with a plan, and give a digest of what its exports hold."""
    folder = plan.folder
    for export_id, table in plan.fresh.items():
        cache.save(tables_folder(folder) / export_id, table)
    plan.fresh = {}
    with locked(folder.readings):
        # Home Assistant may have pulled more since the plan was made.
        plan.held = held_archive(folder)
        archive = plan.archive
        if archive.exports or plan.held.exports or not archive.sensors:
            _write_days(plan, archive)
        is_in_order = list(archive.exports) == list(plan.held.exports)
        if not archive.exports and not archive.sensors:
            remove(folder.readings / MANIFEST)
        elif archive != plan.held or not is_in_order:
            archive.save()
    return cache.digest_of([table.key for table in plan.tables])


def _write_days(plan: Plan, archive: Archive) -> None:
    keys: dict[int, list[str]] = {_day_of(path): [] for path in archive.days()}
    for table in plan.tables:
        for day in table.days:
            keys.setdefault(day, []).append(table.key)
    sources = {day: cache.digest_of(archive.period, keys[day]) for day in sorted(keys)}
    paths = {day: archive.folder / _file_name(day) for day in sources}
    digests_file = plan.folder.cache / "days"
    recorded = cache.load(digests_file, DayDigests) or {}
    digests = {path.name: (sources[day], cache.file_digest(path)) for day, path in paths.items()}
    stale = [day for day, path in paths.items() if recorded.get(path.name) != digests[path.name]]

    rows_a_day = DAY_SECONDS // archive.period
    for first in range(0, len(stale), DAYS_AT_ONCE):
        days = stale[first : first + DAYS_AT_ONCE]
        watts = merged(plan.tables, days, archive.period)
        for number, day in enumerate(days):
            rows = watts.iloc[number * rows_a_day : (number + 1) * rows_a_day]
            _write_day(paths[day], rows, bool(archive.sensors))
            digests[paths[day].name] = (sources[day], cache.file_digest(paths[day]))
    if digests != recorded:
        cache.save(digests_file, digests)


def _write_day(path: Path, exported: pd.DataFrame, has_sensors: bool) -> None:
    """Write one day's exported columns beside those of any sensors, unless they are there."""
    watts = exported.dropna(how="all", axis=1)
    if has_sensors and path.exists():
        kept = read_day(path)
        if watts.empty and not any(map(is_export_column, kept)):
            return
        watts = watts.join(kept[[name for name in kept if not is_export_column(name)]], how="outer")
    write_day(path, watts)


def _has_sensor_columns(readings: Path) -> bool:
    for path in readings.glob(DAY_FILES):
        with suppress(DamagedArchive):
            if not all(map(is_export_column, read_day(path))):
                return True
    return False


def _day_of(path: Path) -> int:
    return int(pd.Timestamp(path.stem).timestamp()) // DAY_SECONDS


def _file_name(day: int) -> str:
    return f"{pd.Timestamp(day * DAY_SECONDS, unit='s'):%Y-%m-%d}.parquet"
