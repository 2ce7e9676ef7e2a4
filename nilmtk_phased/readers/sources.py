"""Opens whatever the user has: a datastore, an archive, or one or more exports."""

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
from nilmtk_phased.readers.shifting import with_given_corrections
from nilmtk_phased.readers.text.containers import LOG_SUFFIXES, TABLE_SUFFIXES

Source = PathLike | Sequence[PathLike]
EXPORT_SUFFIXES = (*TABLE_SUFFIXES, ".zip", ".gz")


@contextmanager
def open_recording(
    source: Source, options: ReadOptions, ac_type: str = "active"
) -> Iterator[Recording]:
    """Open any source of one home's readings.

    Parameters
    ----------
    source : path or list of path
        Exports, a folder of them, a NILMTK datastore, an archive or a home's folder.
    options : ReadOptions
        What the user says of the source.
    ac_type : str
        The kind of power to prefer, where a datastore's site meters have several.

    Yields
    ------
    Recording
        Its blocks can be read until the context ends.
    """
    files = files_of(source)
    paths = _paths(source)
    if any(map(is_datastore, paths)):
        if len(set(paths)) > 1:
            raise PhasedError("A datastore cannot be merged with other files. Give it alone.")
        with closing(open_datastore(paths[0])) as store:
            recording = with_given_corrections(read_building(store, options, ac_type))
            yield recording.refuse_constant()
        return
    if options.building not in (None, 1):
        warn("Only a datastore has buildings, so the one that was given does not apply here.")
    if any(file.name == MANIFEST for file in files):
        recording = _read_archive(files, options)
    else:
        recording = read_exports(files, options)
    yield recording.refuse_constant()


def files_of(source: Source) -> list[Path]:
    """List the files that a source is read from, each once. Raises if there are none."""
    files = []
    for path in _paths(source):
        if not path.exists():
            raise PhasedError(f"{path} does not exist. Check the path.")
        if is_archive(path):
            files += [path / MANIFEST, *Archive.open(path).days()]
        elif path.is_dir() and is_datastore(path):
            files += files_in(path)
        elif path.is_dir():
            files += _exports_in(path)
        else:
            files.append(path)
    if not files:
        raise PhasedError(
            f"There is no CSV, Parquet, workbook or zip file in {source}. Check the path."
        )
    return list(dict.fromkeys(files))


def _paths(source: Source) -> list[Path]:
    """List a source's paths. A home's folder stands for its archive."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    paths = [path for name in source for path in _expand_wildcards(Path(name))]
    return [readings_of(path) if is_home(path) else path for path in paths]


def _expand_wildcards(path: Path) -> list[Path]:
    """Give the files that a pattern such as *.csv stands for. Windows' shells leave that to us."""
    if not ("*" in path.name or "?" in path.name) or path.exists():
        return [path]
    return sorted(path.parent.glob(path.name), key=str) or [path]


def _exports_in(folder: Path) -> list[Path]:
    """Choose a folder's exports. Beside plain files, a zip or a workbook is most often a copy."""
    visible = sorted(folder.glob("[!.~]*"), key=str)

    def ending_in(suffixes: Sequence[str]) -> list[Path]:
        return [file for file in visible if file.suffix.lower() in suffixes]

    exports = ending_in(EXPORT_SUFFIXES)
    plain = ending_in([suffix for suffix in TABLE_SUFFIXES if suffix != ".xlsx"])
    if not plain:
        return exports or ending_in(LOG_SUFFIXES)
    if others := [file.name for file in exports if file not in plain]:
        warn(f"Left out {others} in {folder}. To read them too, name them.")
    return plain


def _read_archive(files: list[Path], options: ReadOptions) -> Recording:
    folder = files[0].parent
    if any(file.parent != folder for file in files):
        raise PhasedError("An archive cannot be merged with other files. Give it alone.")
    options.warn_of_idle(f"{folder} is an archive")
    recording = read_archive(Archive.open(folder), options)
    if recording is None:
        raise PhasedError(f"{folder} has no readings of the phases. Pull again, or start earlier.")
    return with_given_corrections(recording)
