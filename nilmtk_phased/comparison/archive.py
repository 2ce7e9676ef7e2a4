"""The container of a saved comparison and of a kept trial: a zip of JSON and Parquet tables."""

import io
import json
import zipfile
import zlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.comparison.methods import as_json
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import to_frame

VERSION = 1
MANIFEST = "manifest.json"
# What reading a damaged file raises. pyarrow's errors derive from these.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    LookupError,
    TypeError,
)
Tables = Mapping[str, pd.DataFrame]
Loaded = TypeVar("Loaded")


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], tables: Tables) -> None:
    """Write a `header` of JSON values and some `tables`, as a file of the format named `kind`."""
    manifest = {"format": f"nilmtk-phased {kind}", "version": VERSION, **header}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps(manifest, allow_nan=False, indent=1))
        for name, table in tables.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), table.to_parquet())


def read_archive(
    path: PathLike, kind: str, build: Callable[[Mapping[str, Any], Tables], Loaded]
) -> Loaded:
    """Hand a file's header and tables to `build`.

    Raises
    ------
    PhasedError
        If the file is damaged, of another `kind`, or from a newer release.
    """
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                manifest = json.loads(archive.read(MANIFEST))
                _check_format(path, manifest, kind)
                tables = {
                    name.removesuffix(".parquet"): pd.read_parquet(io.BytesIO(archive.read(name)))
                    for name in archive.namelist()
                    if name.endswith(".parquet")
                }
            return build(manifest, tables)
        except PhasedError:
            raise
        except DAMAGE as error:
            raise PhasedError(
                f"{path} is damaged, cut off or not a saved {kind} ({error}). Restore it from a "
                "copy, or run compare again."
            ) from error


def _check_format(path: PathLike, manifest: Mapping[str, Any], kind: str) -> None:
    if manifest["format"] != f"nilmtk-phased {kind}":
        raise PhasedError(f"{path} holds a {manifest['format']}, and not a {kind}.")
    if manifest["version"] > VERSION:
        raise PhasedError(
            f"{path} has format version {manifest['version']}, and this release reads up to "
            f"{VERSION}. Upgrade nilmtk-phased."
        )


def pack_watts(watts: pd.DataFrame) -> tuple[list[Any], pd.DataFrame]:
    """Split a frame into its names as JSON, and a table with numbered columns and no index.

    Parquet cannot name a column ("light", 2), and the frames of one home share their times.
    """
    numbers = [str(number) for number in range(watts.shape[1])]
    return as_json(list(watts.columns)), pd.DataFrame(watts.to_numpy(), columns=numbers)


def unpack_watts(names: Sequence[Any], table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """Undo `pack_watts`, on the home's `index`."""
    if not names:  # Parquet does not count the rows of a table with no columns
        return to_frame(pd.DataFrame(index=index).to_numpy("float32"), index, [])
    columns: list[Hashable] = [tuple(name) if isinstance(name, list) else name for name in names]
    return to_frame(table.to_numpy(), index, columns)
