"""A home's folder on disk, and how home.toml is changed without losing what a person wrote."""

import re
import shutil
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from filelock import FileLock

from nilmtk_phased.atomic import remove, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report.pricing import Pricing
from nilmtk_phased.model.storage import home_folder
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import MANIFEST, is_archive
from nilmtk_phased.readers.options import ReadOptions

NEW_SETTINGS = f"""\
# What you have said about this home. You may edit it: the next run follows your changes.
version = {home_folder.VERSION}
"""
# In these tables a later entry wins, so they are written whole to keep their order.
ORDERED_TABLES = ("tariff", "channels")
UNPRINTABLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff]")
# A file's time of change and its size, or None if it does not exist.
Stamp = tuple[int, int] | None


class FileFault(PhasedError):
    """A file that the owner edits cannot be read. `file` is its name within the folder."""

    file = ""

    @classmethod
    def of(cls, path: Path, cause: str) -> "FileFault":
        """Make the error for one file."""
        fault = cls(cause)
        fault.file = path.name
        return fault


class Folder:
    """The paths of one home, its locks and its settings.

    Attributes
    ----------
    settings_lock : FileLock
        Guards home.toml, marks.csv and prices.csv. It is held for moments, so that an edit is
        saved at once while a search is running.
    update_lock : FileLock
        Guards the exports and all that is derived. Take it first if both are needed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.settings_file = path / home_folder.SETTINGS
        self.marks = path / "marks.csv"
        self.prices = path / "prices.csv"
        self.exports = path / "exports"
        self.readings = path / home_folder.READINGS
        self.model = path / home_folder.MODEL
        self.report = path / "report.html"
        self.cache = path / ".cache"
        self.settings_lock = FileLock(path / ".said.lock")
        self.update_lock = FileLock(path / ".work.lock")

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """Open a home, or start one in a new or empty folder. home.toml is not yet read."""
        if path.exists() and not path.is_dir():
            raise PhasedError(f"{path} is a file. Name the home's folder first, then the exports.")
        contents = [file.name for file in path.glob("[!.]*")]
        if contents and not home_folder.is_home(path):
            remedy = "Name a new or empty folder, and give this one after it as a source."
            if home_folder.READINGS in contents and not is_archive(path):
                remedy = "If it was a home, restore that file, or write 'version = 1' into one."
            raise PhasedError(f"{path} holds other files, and no {home_folder.SETTINGS}. {remedy}")
        path.mkdir(parents=True, exist_ok=True)
        folder = cls(path)
        with folder.settings_lock:
            if not home_folder.is_home(path):
                write_text(folder.settings_file, NEW_SETTINGS)
        return folder

    def settings(self) -> Settings:
        """Read and check home.toml. Raises `FileFault` if it cannot be used."""
        try:
            settings = home_folder.read_settings(self.path)
        except PhasedError as error:
            raise FileFault.of(self.settings_file, error.cause) from error
        try:
            check_settings(settings)
        except (PhasedError, msgspec.ValidationError, TypeError, AttributeError) as error:
            raise FileFault.of(self.settings_file, f"In {self.settings_file}: {error}") from error
        return settings

    @contextmanager
    def editing(self) -> Iterator[Settings]:
        """Yield the settings, and save what was changed in them. Comments and order stay."""
        with self.settings_lock:
            settings = self.settings()
            before = as_dict(settings)
            yield settings
            if settings.exports:
                # Version 1 had no such table. A folder without it still opens in older releases.
                settings.version = home_folder.VERSION
            after = as_dict(settings)
            if repr(after) != repr(before):
                check_settings(settings)
                text = home_folder.settings_text(self.path).replace("\r\n", "\n")
                document = tomlkit.parse(text)
                _apply_changes(document, before, after)
                write_text(self.settings_file, tomlkit.dumps(document))

    def stamp(self, with_readings: bool = True) -> list[Stamp]:
        """Give something that differs whenever a file that the report rests on has changed."""
        paths = [self.settings_file, self.marks, self.prices, self.model]
        if with_readings:
            paths.append(self.readings / MANIFEST)
        return [stamp_of(path) for path in paths]

    def remove_partial_files(self) -> None:
        """Remove what a killed run left half-written. The caller holds `update_lock`."""
        with self.settings_lock:
            partial = [*self.path.glob(".*.partial"), *self.exports.glob(".*.partial")]
            for path in (*partial, *self.cache.rglob(".*.partial")):
                with suppress(OSError):
                    if path.is_dir():
                        shutil.rmtree(path)
                    else:
                        remove(path)


def stamp_of(path: Path) -> Stamp:
    """Give something that differs whenever a file has been written."""
    if not path.exists():
        return None
    status = path.stat()
    return status.st_mtime_ns, status.st_size


def as_dict(settings: Settings) -> dict[str, Any]:
    """Give the settings as home.toml holds them."""
    return dict(msgspec.to_builtins(settings))


def copy_changes(before: Settings, after: Settings, target: Settings) -> None:
    """Make in `target` the changes that lead from `before` to `after`, and no others."""
    values = as_dict(target)
    _apply_changes(values, as_dict(before), deepcopy(as_dict(after)))
    changed = msgspec.convert(values, Settings)
    for name in Settings.__struct_fields__:
        setattr(target, name, getattr(changed, name))


def pricing_of(settings: Settings) -> Pricing:
    """Give the owner's costs, without the name of any file of prices."""
    costs = {key: value for key, value in settings.costs.items() if key != "prices"}
    return msgspec.convert(costs, Pricing)


def check_settings(settings: Settings) -> None:
    """Refuse settings that could not be used, whatever the readings are."""
    ReadOptions.parse(settings.reading)
    for export in settings.exports.values():
        ReadOptions.parse(export.reading)
    pricing = pricing_of(settings)
    if not settings.costs.get("prices"):
        pricing.as_tariff()
    for colour in settings.colours.values():
        if not re.fullmatch(r"#[0-9a-fA-F]{6}", colour):
            raise PhasedError(f"{colour!r} is no colour. Write one as #1f77b4.")
    for text in _texts(as_dict(settings)):
        check_printable(text)


def check_printable(text: str) -> None:
    """Refuse a text that holds control characters."""
    if UNPRINTABLE.search(text):
        raise PhasedError("A name holds a character that cannot be printed. Type it again.")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    else:
        yield str(value)


def _apply_changes(
    target: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    """Change in `target` what differs from `before` to `after`, table by table."""
    for key in {**before, **after}:
        old = before.get(key)
        new = after.get(key)
        if repr(old) == repr(new):
            continue
        are_tables = all(isinstance(value, dict | None) for value in (old, new))
        if are_tables and key not in ORDERED_TABLES and isinstance(target.get(key), MutableMapping):
            _apply_changes(target[key], old or {}, new or {})
            if not target[key]:
                del target[key]
        elif new is None:
            target.pop(key, None)
        else:
            target[key] = new
