"""Brings a home's archive into line with its exports and with what the owner said of them.

All reading is done into a copy of the archive. So a refused export changes nothing, and a run that
is killed leaves an archive that the next one completes.
"""

import filecmp
import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError, nearest, warn
from nilmtk_phased.front.home.exports import Export, kept_exports
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.importing import Imported, check_is_the_meter, imported, read_export
from nilmtk_phased.front.home.remembering import FOR_ONE_EXPORT, with_reading
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.storage.home_folder import is_home
from nilmtk_phased.readers.archive import MANIFEST, PERIOD, Archive, is_archive, locked
from nilmtk_phased.readers.datastore.csv_store import is_datastore
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.sources import files_of, open_recording

# These hold for all of a home's exports, as do the units of named channels. Any other option says
# how a file is written, so each export keeps those that it was added with.
OF_THE_HOME = ("timezone", "channels", "phases", "flip", "shift", "max_watts", "drop_above")
Progress = Callable[[str, float], object]


def update_readings(
    folder: Folder, sources: Sequence[Path], given: Mapping[str, Any], progress: Progress
) -> str | None:
    """Add any sources, and remember the reading options `given`. Return their export's name."""
    if not sources and (idle := [key for key in FOR_ONE_EXPORT if key in given]):
        raise PhasedError(f"--{idle[0]} is about an export that is being added. Give one with it.")
    given = _by_file_names(given, sources)
    settings, exports = folder.settings(), kept_exports(folder.exports)
    reading = with_reading(settings.reading, given)
    ReadOptions.parse({**reading, **given})
    folder.cache.mkdir(exist_ok=True)
    with (
        locked(folder.readings),
        tempfile.TemporaryDirectory(".partial", ".", folder.cache) as work,
    ):
        held = Archive.find(folder.readings) or Archive(folder.readings, "UTC", {})
        new = _new_export(sources, reading, given, exports, Path(work)) if sources else None
        is_changed = new is not None and new != exports.get(new.name)
        exports |= {new.name: new} if new else {}
        left_out = [name for name in settings.left_out if new is None or name != new.name]
        options = {n: _options(e, reading) for n, e in exports.items() if n not in left_out}
        staged = _staged(held, exports, options, left_out, Path(work), given, progress)
        with folder.editing() as saved:
            saved.reading = with_reading(saved.reading, given)
            saved.left_out = [name for name in saved.left_out if new is None or name != new.name]
        if new and is_changed:
            new.keep_in(folder.exports)
        if staged:
            _commit(staged, held)
    return new.name if new else None


def _by_file_names(given: Mapping[str, Any], sources: Sequence[Path]) -> dict[str, Any]:
    """Call a file by its name where a flag has its path, as its copy will have another."""
    names, renamed = {str(path): path.name for path in sources}, dict(given)
    for key in given.keys() & {"channels", "unit", "shift"}:
        renamed[key] = {names.get(said, said): value for said, value in given[key].items()}
    return renamed


def _new_export(
    sources: Sequence[Path],
    reading: Mapping[str, Any],
    given: Mapping[str, Any],
    kept: Mapping[str, Export],
    scratch: Path,
) -> Export:
    """Describe the sources as an export. One that is given again keeps its own options."""
    number = max((export.note.number for export in kept.values()), default=0) + 1
    files = files_of(sources)
    if any(is_home(path) or is_archive(path) or is_datastore(path) for path in sources):
        with open_recording(sources, ReadOptions.parse(given)) as recording:
            table = imported(recording, sources)
        path = scratch / "converted" / f"{sources[0].resolve().stem}.parquet"
        path.parent.mkdir()
        table.watts.to_parquet(path)
        export = Export.of([path], number)
        export.note.converted = table.record
        return kept.get(export.name, export)
    export = Export.of(files, number)
    earlier = kept.get(export.name)
    own = earlier.note.options if earlier else _own_options(reading)
    return (earlier or export).with_options(own | _own_options(given))


def _own_options(reading: Mapping[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in reading.items() if key not in (*OF_THE_HOME, "unit")}
    unit = ReadOptions(unit=reading.get("unit")).unit_of()
    return own | ({"unit": unit} if unit else {})


def _options(export: Export, reading: Mapping[str, Any]) -> dict[str, Any]:
    """Give all options by which an export is read."""
    if export.note.converted:
        return {}
    options = export.note.options | {key: reading[key] for key in OF_THE_HOME if key in reading}
    units = reading["unit"] if isinstance(reading.get("unit"), Mapping) else {}
    named = {name: unit for name, unit in units.items() if name != "*"}
    return options | {"unit": named | ({"*": options["unit"]} if "unit" in options else {})}


def _digest(options: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(sorted(options.items())).encode()).hexdigest()[:16]


def _staged(
    held: Archive,
    exports: Mapping[str, Export],
    options: Mapping[str, Mapping[str, Any]],
    left_out: Sequence[str],
    scratch: Path,
    given: Mapping[str, Any],
    progress: Progress,
) -> Archive | None:
    """Give a copy of the archive that is up to date, or None if the archive itself is."""
    read = {name: record.read_with for name, record in held.exports.items()}
    due = [name for name in options if read.get(name) != _digest(options[name])]
    if not due and not read.keys() & left_out:
        return None
    staged = replace(held, folder=scratch / "readings", exports=dict(held.exports))
    shutil.copytree(held.folder, staged.folder, ignore=shutil.ignore_patterns(".*"))
    staged.period = PERIOD if held.sensors or not held.exports else held.period
    if read.keys() & {*due, *left_out}:
        # What one export overwrote is restored only by reading all of them again.
        due = list(options)
        for name in read.keys() & {*due, *left_out}:
            staged.erase(staged.exports.pop(name))
        if lost := [name for name in staged.exports if name not in exports]:
            warn(f"{lost} are gone from the exports' folder, so they stay as they were first read.")
    unused = {name.casefold(): name for name in _selectors(given)}
    for number, name in enumerate(due):
        progress(f"Reading {exports[name].paths[0].name}", number / len(due))
        export = _read(exports[name], options[name], staged)
        export.record.read_with = _digest(options[name])
        unused = {key: said for key, said in unused.items() if key in export.unused}
        _store(staged, name, export)
    for said in unused.values() if due else ():
        known = [role["channel"] for export in staged.exports.values() for role in export.roles]
        raise PhasedError(f"No channel with readings is called {said!r}.{nearest(said, known)}")
    zones = [export.zone for export in staged.exports.values() if export.zone not in (None, "UTC")]
    staged.zone = held.zone if held.sensors else (zones[-1] if zones else None) or "UTC"
    staged.save()
    return staged


def _selectors(given: Mapping[str, Any]) -> list[str]:
    named = [name for key in ("channels", "unit", "shift", "flip") for name in given.get(key, ())]
    return [name for name in (*named, *given.get("phases", {}).values()) if name != "*"]


def _read(export: Export, options: Mapping[str, Any], archive: Archive) -> Imported:
    if record := export.note.converted:
        table = Imported(pd.read_parquet(export.paths[0]), msgspec.structs.replace(record))
        check_is_the_meter(table, archive)
        return table
    return read_export(export.paths, options, archive)


def _store(archive: Archive, name: str, export: Imported) -> None:
    """Merge an export into the archive. Its rows replace those kept, unless these are finer."""
    record, watts, others = export.record, export.watts, list(archive.exports.values())
    if (others or archive.sensors) and archive.naive != (record.zone is None):
        raise PhasedError("Some of this home's exports name no time zone. Give --timezone.")
    if not others and not archive.sensors:
        archive.period = record.period
    elif record.period < archive.period and export.phases:
        kept = archive.between(min(e.start for e in others), max(e.stop for e in others))
        archive.store(_spread(kept, archive.period, record.period), {})
        archive.period = record.period
    if record.period > archive.period:
        watts = _spread(watts, record.period, archive.period)
        kept = archive.between(record.start, record.stop).reindex_like(watts)
        finer = np.full(len(watts), bool(archive.sensors))
        seconds = watts.index.asi8 // SECOND
        for other in (other for other in others if other.period < record.period):
            finer |= (seconds >= other.start) & (seconds < other.stop)
        watts = watts.mask(kept.notna() & finer[:, None])
    elif record.period < archive.period:
        watts = watts.groupby(watts.index.floor(f"{archive.period}s")).mean()
    archive.store(watts, {})
    archive.exports[name] = record


def _spread(watts: pd.DataFrame, period: int, finer: int) -> pd.DataFrame:
    """Repeat each row at a finer period."""
    steps = np.arange(0, period, finer) * SECOND
    times = pd.to_datetime(np.add.outer(watts.index.asi8, steps).ravel(), utc=True)
    return pd.DataFrame(watts.to_numpy().repeat(len(steps), axis=0), times, watts.columns)


def _commit(staged: Archive, held: Archive) -> None:
    """Move the days that changed into the archive, and its manifest last."""
    if any(staged.exports.get(name) != record for name, record in held.exports.items()):
        # Should this be cut short, the next run must read every export again.
        for record in held.exports.values():
            record.read_with = ""
    held.save()
    days = {path.name: path for path in staged.days()}
    for path in (path for path in held.days() if path.name not in days):
        path.unlink()
    for name, path in days.items():
        if not ((held.folder / name).exists() and filecmp.cmp(path, held.folder / name)):
            path.replace(held.folder / name)
    (staged.folder / MANIFEST).replace(held.folder / MANIFEST)
