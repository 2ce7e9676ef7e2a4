"""A home's folder on disk, and how home.toml is changed without losing what a person wrote."""

import re
import shutil
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from filelock import FileLock

from nilmtk_phased.atomic import write_text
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
# Later ones win, so their order is kept.
ORDERED_TABLES = ("tariff", "channels")


class Folder:
    """The paths of one home, and its settings.

    What the owner said has a lock that is held for moments. The readings and the model have
    another, so that an edit is saved at once while a search is running.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.cache = path, path / ".cache"
        self.marks, self.prices = path / "marks.csv", path / "prices.csv"
        self.exports, self.readings = path / "exports", path / home_folder.READINGS
        self.model, self.report = path / home_folder.MODEL, path / "report.html"
        self.saying, self.working = FileLock(path / ".said.lock"), FileLock(path / ".work.lock")

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """Open a home, or start one in a new or empty folder."""
        if path.exists() and not path.is_dir():
            raise PhasedError(f"{path} is a file. Name the home's folder first, then the exports.")
        held = [file.name for file in path.glob("[!.]*")]
        if held and not home_folder.is_home(path):
            remedy = "Name a new or empty folder, and give this one after it as a source."
            if home_folder.READINGS in held and not is_archive(path):
                remedy = "If it was a home, restore that file, or write 'version = 1' into one."
            raise PhasedError(f"{path} holds other files, and no {home_folder.SETTINGS}. {remedy}")
        path.mkdir(parents=True, exist_ok=True)
        folder = cls(path)
        with folder.saying:
            if not home_folder.is_home(path):
                write_text(path / home_folder.SETTINGS, NEW_SETTINGS)
        folder.settings()
        return folder

    def settings(self) -> Settings:
        settings = home_folder.read_settings(self.path)
        try:
            check(settings)
        except (PhasedError, msgspec.ValidationError, TypeError, AttributeError) as error:
            raise PhasedError(f"In {self.path / home_folder.SETTINGS}: {error}") from error
        return settings

    @contextmanager
    def editing(self) -> Iterator[Settings]:
        """Yield the settings, and save what was changed in them. Comments and order stay."""
        with self.saying:
            settings = home_folder.read_settings(self.path)
            before = as_dict(settings)
            yield settings
            if repr(after := as_dict(settings)) != repr(before):
                check(settings)
                text = home_folder.settings_text(self.path).replace("\r\n", "\n")
                document = tomlkit.parse(text)
                apply_changes(document, before, after)
                write_text(self.path / home_folder.SETTINGS, tomlkit.dumps(document))

    def revert(self, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
        """Undo one change of the settings, and leave any that were made since."""
        with self.editing() as settings:
            present = as_dict(settings)
            apply_changes(present, after, before)
            reverted = msgspec.convert(present, Settings)
            for name in Settings.__struct_fields__:
                setattr(settings, name, getattr(reverted, name))

    def stamp(self, with_readings: bool = True) -> list[tuple[int, int] | None]:
        """Give something that differs whenever a file that the report rests on has changed."""
        paths = [self.path / home_folder.SETTINGS, self.marks, self.prices, self.model]
        return [stamp_of(path) for path in paths + [self.readings / MANIFEST] * with_readings]

    def tidy(self) -> None:
        """Remove what a killed run left half-written. Only the holder of both locks may."""
        for parent in (self.path, self.cache, self.cache / "estimates", self.exports):
            for path in parent.glob(".*.partial"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def stamp_of(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None


def as_dict(settings: Settings) -> dict[str, Any]:
    return dict(msgspec.to_builtins(settings))


def pricing_of(settings: Settings) -> Pricing:
    return msgspec.convert({k: v for k, v in settings.costs.items() if k != "prices"}, Pricing)


def check(settings: Settings) -> None:
    ReadOptions.parse(settings.reading)
    pricing = pricing_of(settings)
    if not settings.costs.get("prices"):
        pricing.as_tariff()
    for colour in settings.colours.values():
        if not re.fullmatch(r"#[0-9a-fA-F]{6}", colour):
            raise PhasedError(f"{colour!r} is no colour. Write one as #1f77b4.")
    if "time" in (name.strip().casefold() for name in settings.names.values()):
        raise PhasedError("No appliance can be called 'time'. Choose another name.")
    if re.search(r"[\x00-\x08\x0e-\x1f\x7f\ud800-\udfff]", "".join(_texts(as_dict(settings)))):
        raise PhasedError("A name holds a character that cannot be printed. Type it again.")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _texts(item)
    else:
        yield str(value)


def apply_changes(
    target: MutableMapping[str, Any], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    """Change in `target` what differs from `before` to `after`, table by table."""
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if repr(old) == repr(new):
            continue
        is_table = isinstance(new if old is None else old, dict) and key not in ORDERED_TABLES
        if is_table and isinstance(target.get(key), MutableMapping):
            apply_changes(target[key], old or {}, new or {})
            if not target[key]:
                del target[key]
        elif new is None:
            target.pop(key, None)
        else:
            target[key] = new
