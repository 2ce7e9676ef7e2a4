"""Opens whatever the user has: a datastore, or one or more exports."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.datastore.building import read_building
from nilmtk_phased.readers.datastore.hdf import Datastore, is_datastore
from nilmtk_phased.readers.exports.merging import read_exports
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording

Source = PathLike | Sequence[PathLike]
EXPORT_SUFFIXES = (".csv", ".tsv", ".parquet")


def files_of(source: Source) -> list[Path]:
    """A folder stands for the exports in it."""
    files = []
    for path in map(Path, [source] if isinstance(source, str | os.PathLike) else source):
        if not path.exists():
            raise PhasedError(f"{path} does not exist. Check the path.")
        if path.is_dir():
            inside = sorted(path.glob("[!.]*"))
            files += [file for file in inside if file.suffix.lower() in EXPORT_SUFFIXES]
        else:
            files.append(path)
    if not files:
        raise PhasedError(f"There is no CSV or Parquet file in {source}. Check the path.")
    return list(dict.fromkeys(files))


@contextmanager
def open_recording(source: Source, options: ReadOptions) -> Iterator[Recording]:
    files = files_of(source)
    if not any(map(is_datastore, files)):
        yield read_exports(files, options)
    elif len(files) > 1:
        raise PhasedError("A datastore cannot be merged with other files. Give it alone.")
    else:
        with closing(Datastore(files[0])) as store:
            yield read_building(store, options)
