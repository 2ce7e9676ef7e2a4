"""Keeps a copy of each export that a home was given, and checks the copies by their digests.

The copies are what lets the owner correct a role, a unit or the time zone afterwards.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from nilmtk_phased.atomic import move, replacing, write_text
from nilmtk_phased.errors import PhasedError, listed, nearest, warn
from nilmtk_phased.front.home.cache import file_digest
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import ArchivedExport

NOTE = "export.json"
# The suffix of an export's hidden folder while it is being added or taken back.
PENDING = ".pending"
# The folder, within its copy, of the table that stands for a datastore or an archive.
CONVERTED = "converted"
ID_DIGITS = 10


class Note(msgspec.Struct, omit_defaults=True):
    """What export.json holds.

    Attributes
    ----------
    number, options
        Its place and its reading options when it was added. They count only if home.toml does
        not list the export.
    files : list of str
        The paths within its folder.
    sha256 : list of str
        The digest of each file. Format version 1 has none.
    converted : ArchivedExport or None
        A datastore or an archive is kept as a table of its minutes, which this describes.
    """

    number: int
    files: list[str]
    options: dict[str, Any]
    sha256: list[str] = []
    converted: ArchivedExport | None = None


class ExportFault(PhasedError):
    """One export keeps the folder from being read. `export` is its id."""

    export = ""


@dataclass(frozen=True)
class Export:
    """Files that were given together.

    Attributes
    ----------
    id : str
        The name of its folder in exports/. It ends in a digest of the files' names and contents.
    paths : list of Path
        Where its files are now. Empty if its whole folder is gone.
    note : Note
        What is kept beside them.
    """

    id: str
    paths: list[Path]
    note: Note

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "Export":
        """Describe new files. The same files get the same id, wherever they lie."""
        digests = [file_digest(path) for path in paths]
        stem = re.sub(r"[^\w-]+", "-", min(path.stem for path in paths)).strip("-")[:40]
        note = Note(0, _relative_names(paths), {}, digests)
        return cls(f"{stem}-{_joint_digest(paths, digests)}", list(paths), note)

    @property
    def file_names(self) -> list[str]:
        """Its files' names, as the owner knows them."""
        return [path.name for path in self.paths] or [self.id[: -ID_DIGITS - 1]]

    @property
    def title(self) -> str:
        """What a message calls it."""
        names = self.file_names
        if len(names) > 3:
            return f"{names[0]} and {len(names) - 1} other files"
        return listed(names)

    def lost_files(self) -> list[str]:
        """Name the files whose copies are missing, or are not what was given."""
        digests = [_current_digest(path) for path in self.paths]
        if self.id.endswith(_joint_digest(self.paths, digests)):
            return []
        changed = zip(self.paths, digests, self.note.sha256, strict=False)
        return [path.name for path, now, then in changed if now != then] or self.file_names

    def fault(self, error: PhasedError) -> ExportFault:
        """Blame this export for an error, and call its files by their names alone."""
        fault = ExportFault(error.cause_naming(self.paths), *error.choices)
        fault.export = self.id
        return fault

    def copy_to(self, folder: Folder) -> None:
        """Copy a new export into the folder, where `settle` shows it once home.toml lists it.

        If the folder has it already, any of its files that are lost are restored.
        """
        target = folder.exports / self.id
        if target.exists():
            if kept_export(folder, self.id).lost_files() or _read_note(target) is None:
                self._write(target)
            return
        partial = folder.exports / f".{self.id}.partial"
        self._write(partial)
        move(partial, _pending(folder, self.id))

    def _write(self, target: Path) -> None:
        for path, name in zip(self.paths, self.note.files, strict=True):
            with replacing(target / name) as partial:
                shutil.copyfile(path, partial)
        write_text(target / NOTE, msgspec.json.format(msgspec.json.encode(self.note)).decode())


def kept_export(folder: Folder, export_id: str) -> Export:
    """Describe the copy of an export, however much of it is left."""
    path = folder.exports / export_id
    note = _read_note(path)
    if note is None:
        files = [file for file in sorted(path.rglob("[!.]*")) if file.is_file()]
        names = [file.relative_to(path).as_posix() for file in files if file.name != NOTE]
        # A converted table cannot be read without its note.
        note = Note(0, [name for name in names if not name.startswith(f"{CONVERTED}/")], {})
    return Export(export_id, [path / name for name in note.files], note)


def listed_exports(folder: Folder, settings: Settings) -> dict[str, Export]:
    """Give the exports that home.toml lists, by id. Each wins over those before it."""
    ids = sorted(settings.exports, key=lambda name: (settings.exports[name].number, name))
    return {name: kept_export(folder, name) for name in ids}


def unlisted_exports(folder: Folder, settings: Settings) -> list[Export]:
    """Give the copies that home.toml does not list, in the order in which they were added."""
    ids = [path.parent.name for path in folder.exports.glob(f"[!.]*/{NOTE}")]
    exports = [kept_export(folder, name) for name in ids if name not in settings.exports]
    return sorted(exports, key=lambda export: (export.note.number, export.id))


def left_out_ids(settings: Settings, exports: Mapping[str, Export]) -> set[str]:
    """Give the ids of the exports that do not count. The owner may name a file in place of one."""
    return {name for entry in settings.left_out for name in _called(entry, exports)}


def warn_of_unknown_left_out(settings: Settings, exports: Mapping[str, Export]) -> None:
    """Warn of each entry of `left_out` that names no export."""
    files = [name for export in exports.values() for name in export.file_names]
    for entry in settings.left_out:
        if not _called(entry, exports):
            hint = nearest(entry, files)
            warn(f"home.toml leaves out {entry!r}, but no export has that name.{hint}")


def set_left_out(
    settings: Settings, exports: Mapping[str, Export], export_id: str, is_left_out: bool
) -> None:
    """Leave one export out or let it count, and change nothing for the others."""
    before = left_out_ids(settings, exports)
    if (export_id in before) == is_left_out:
        return
    if is_left_out:
        settings.left_out = [*settings.left_out, export_id]
        return
    kept = [entry for entry in settings.left_out if export_id not in _called(entry, exports)]
    settings.left_out = kept
    namesakes = before - left_out_ids(settings, exports) - {export_id}
    settings.left_out = [*kept, *sorted(namesakes)]


def hide_copy(folder: Folder, export_id: str) -> None:
    """Begin to take an export back. `settle` deletes it once home.toml no longer lists it."""
    if (folder.exports / export_id).exists():
        move(folder.exports / export_id, _pending(folder, export_id))


def settle(folder: Folder, settings: Settings) -> None:
    """Finish adding or taking back exports. home.toml decides, so a kill leaves no half of it."""
    for path in folder.exports.glob(f".*{PENDING}"):
        export_id = path.name[1 : -len(PENDING)]
        if export_id in settings.exports and not (folder.exports / export_id).exists():
            move(path, folder.exports / export_id)
        else:
            shutil.rmtree(path, ignore_errors=True)


def _pending(folder: Folder, export_id: str) -> Path:
    return folder.exports / f".{export_id}{PENDING}"


def _called(entry: str, exports: Mapping[str, Export]) -> list[str]:
    if entry in exports:
        return [entry]
    wanted = PurePosixPath(entry.replace("\\", "/")).name.casefold()
    return [
        export.id
        for export in exports.values()
        if wanted in (name.casefold() for name in (export.id, *export.file_names))
    ]


def _read_note(path: Path) -> Note | None:
    try:
        return msgspec.json.decode((path / NOTE).read_bytes(), type=Note)
    except (OSError, msgspec.DecodeError, UnicodeError):
        return None


def _joint_digest(paths: Sequence[Path], digests: Sequence[str]) -> str:
    lines = sorted(f"{path.name} {digest}" for path, digest in zip(paths, digests, strict=True))
    text = "\n".join(lines).encode("utf-8", "surrogateescape")
    return hashlib.sha256(text).hexdigest()[:ID_DIGITS]


def _current_digest(path: Path) -> str:
    if not path.is_file():
        return ""
    status = path.stat()
    return _remembered_digest(path, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(4096)
def _remembered_digest(path: Path, _stamp: object) -> str:
    """Spare a served page from reading every export again after each edit."""
    return file_digest(path)


def _relative_names(paths: Sequence[Path]) -> list[str]:
    """Name each file within the copy. Its folder's name stays, as it may tell meters apart."""
    absolute = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100
    drives = list(dict.fromkeys(path.anchor for path in absolute))
    if len(drives) > 1:
        return [
            PurePosixPath(str(number), path.parent.name, path.name).as_posix()
            for number, path in enumerate(absolute)
        ]
    root = Path(os.path.commonpath([path.parent for path in absolute])).parent
    return [path.relative_to(root).as_posix() for path in absolute]
