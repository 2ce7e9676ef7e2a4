"""Keeps a copy of each export that a home was given, so that it can be read again.

That is what lets the owner correct a role, a unit or the time zone afterwards.
"""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from nilmtk_phased.atomic import sync
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.archive import ArchivedExport

NOTE = "export.json"


class Note(msgspec.Struct):
    """What is kept beside an export's files."""

    number: int  # in the order of adding. Where exports differ, the later wins
    files: list[str]  # within its folder
    options: dict[str, Any]  # for reading it, beside those of the whole home
    # A datastore or an archive is kept as a table of its minutes, which this describes.
    converted: ArchivedExport | None = None


@dataclass(frozen=True)
class Export:
    """Files that were given together."""

    name: str
    paths: list[Path]  # where its files are now
    note: Note

    @classmethod
    def of(cls, paths: Sequence[Path], number: int) -> "Export":
        """Describe new files. The same files get the same name, wherever they lie."""
        digests = []
        for path in paths:
            with path.open("rb") as file:
                digests.append(f"{path.name} {hashlib.file_digest(file, 'sha256').hexdigest()}")
        digest = hashlib.sha256(os.fsencode("\n".join(sorted(digests)))).hexdigest()
        stem = re.sub(r"[^\w-]+", "-", min(path.stem for path in paths)).strip("-")[:40]
        # A file's folder may tell one meter from another, so its name is kept too.
        whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100
        root = Path(os.path.commonpath([path.parent for path in whole])).parent
        files = [path.relative_to(root).as_posix() for path in whole]
        return cls(f"{stem}-{digest[:10]}", list(paths), Note(number, files, {}))

    def with_options(self, options: dict[str, Any]) -> "Export":
        return replace(self, note=msgspec.structs.replace(self.note, options=options))

    def keep_in(self, folder: Path) -> None:
        """Copy it into the folder of exports, whole or not at all."""
        folder.mkdir(exist_ok=True)
        target = folder / self.name
        with tempfile.TemporaryDirectory(".partial", ".", folder) as scratch:
            partial = Path(scratch) / self.name
            partial.mkdir()
            for path, name in zip(self.paths, self.note.files, strict=True):
                if not target.exists():
                    (partial / name).parent.mkdir(parents=True, exist_ok=True)
                    sync(shutil.copyfile(path, partial / name))
            (partial / NOTE).write_bytes(msgspec.json.format(msgspec.json.encode(self.note)))
            sync(partial / NOTE)
            if target.exists():
                (partial / NOTE).replace(target / NOTE)
            else:
                partial.rename(target)


def kept_exports(folder: Path) -> dict[str, Export]:
    """List a home's exports by name, in the order in which they were added."""
    exports = []
    for path in folder.glob(f"[!.]*/{NOTE}"):
        try:
            note = msgspec.json.decode(path.read_bytes(), type=Note)
        except msgspec.DecodeError as error:
            raise PhasedError(
                f"{path} is damaged ({error}). Delete its folder: its readings will stay."
            ) from error
        exports.append(Export(path.parent.name, [path.parent / f for f in note.files], note))
    return {e.name: e for e in sorted(exports, key=lambda export: export.note.number)}
