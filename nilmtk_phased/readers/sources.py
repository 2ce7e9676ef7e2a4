"""Opens whatever the user has: a datastore, or one or more exports."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.storage.home_folder import is_home, readings_of
from nilmtk_phased.readers.archive import MANIFEST, Archive, is_archive, read_archive
from nilmtk_phased.readers.datastore.building import read_building
from nilmtk_phased.readers.datastore.csv_store import files_in, is_datastore, open_datastore
from nilmtk_phased.readers.exports.assembly import read_exports
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.shifting import with_given_shifts
from nilmtk_phased.readers.text.containers import LOG_SUFFIXES, TABLE_SUFFIXES

Source = PathLike | Sequence[PathLike]
EXPORT_SUFFIXES = (*TABLE_SUFFIXES, ".zip", ".gz")


def _paths(source: Source) -> list[Path]:
    """List a source's paths. A home's folder stands for its archive."""
    names = [source] if isinstance(source, str | os.PathLike) else source
    paths = [path for name in names for path in _expand_wildcards(Path(name))]
    return [readings_of(path) if is_home(path) else path for path in paths]


def _expand_wildcards(path: Path) -> list[Path]:
    """Give the files that a pattern such as *.csv stands for. Windows' shells leave that to us."""
    if not ("*" in path.name or "?" in path.name) or path.exists():
        return [path]
    return sorted(path.parent.glob(path.name), key=str) or [path]


def files_of(source: Source) -> list[Path]:
    """List a source's files. A folder stands for the exports in it."""
    files = []
    for path in _paths(source):
        if not path.exists():
            raise PhasedError(f"{path} does not exist. Check the path.")
        if is_archive(path):
            files += [path / MANIFEST, *Archive.open(path).days()]
        elif path.is_dir() and is_datastore(path):
            files += files_in(path)
        elif path.is_dir():
            inside = sorted(path.glob("[!.~]*"), key=str)
            tables = [file for file in inside if file.suffix.lower() in TABLE_SUFFIXES]
            plain = [file for file in tables if file.suffix.lower() != ".xlsx"]
            exports = [file for file in inside if file.suffix.lower() in EXPORT_SUFFIXES]
            # Beside plain files, a zip or a workbook is most often a copy of them.
            files += (
                plain or exports or [file for file in inside if file.suffix.lower() in LOG_SUFFIXES]
            )
            if plain and len(exports) > len(plain):
                others = [file.name for file in exports if file not in plain]
                warn(f"Left out {others} in {path}. To read them too, name them.")
        else:
            files.append(path)
    if not files:
        raise PhasedError(
            f"There is no CSV, Parquet, workbook or zip file in {source}. Check the path."
        )
    return list(dict.fromkeys(files))


@contextmanager
def open_recording(
    source: Source, options: ReadOptions, ac_type: str = "active"
) -> Iterator[Recording]:
    """Open any source. `ac_type` is preferred where a datastore's site meters have several."""
    files = files_of(source)
    if stores := [path for path in _paths(source) if is_datastore(path)]:
        if len(set(_paths(source))) > 1:
            raise PhasedError("A datastore cannot be merged with other files. Give it alone.")
        with closing(open_datastore(stores[0])) as store:
            yield with_given_shifts(read_building(store, options, ac_type)).refuse_constant()
        return
    if options.building not in (None, 1):
        warn("Only a datastore has buildings, so the one that was given does not apply here.")
    archived = any(file.name == MANIFEST for file in files)
    yield (_archived if archived else read_exports)(files, options).refuse_constant()


def _archived(files: list[Path], options: ReadOptions) -> Recording:
    folder = files[0].parent
    if any(file.parent != folder for file in files):
        raise PhasedError("An archive cannot be merged with other files. Give it alone.")
    options.warn_of_idle(f"{folder} is an archive")
    recording = read_archive(Archive.open(folder), options)
    if recording is None:
        raise PhasedError(f"{folder} has no readings of the phases. Pull again, or start earlier.")
    return with_given_shifts(recording)
