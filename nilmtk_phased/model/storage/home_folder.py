"""A home's folder as other commands see it: its files, and its names (see docs/formats.md)."""

import tomllib
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.model.model import Model

VERSION = 1
SETTINGS, MODEL, READINGS = "home.toml", "model.phased", "readings"


class LoadDescription(msgspec.Struct, forbid_unknown_fields=True):
    """What tells a named load again, should the model lose it."""

    phases: list[str]
    watts: float


class Settings(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """All that home.toml holds. An appliance's key is the name that it had at first."""

    version: int
    title: str = ""
    dismissed: list[str] = []
    all_marked: list[str] = []
    left_out: list[str] = []  # of the folders in exports/
    reading: dict[str, Any] = {}
    costs: dict[str, Any] = {}
    names: dict[str, str] = {}
    loads: dict[str, LoadDescription] = {}
    colours: dict[str, str] = {}

    def given_name(self, key: str) -> str | None:
        """Give the owner's name for a key, if there is one."""
        names = {spelling_key(named): name for named, name in self.names.items()}
        return " ".join(names.get(spelling_key(key), "").split()) or None

    def spelt(self, name: str) -> str:
        """Spell a name as the owner first did, so that "dishwasher" and "dish washer" are one."""
        alike = (own for own in self.names.values() if spelling_key(own) == spelling_key(name))
        return " ".join(next(alike, name).split())

    def is_dismissed(self, key: str) -> bool:
        unnamed = (named for named, name in self.names.items() if not name.strip())
        return spelling_key(key) in map(spelling_key, (*self.dismissed, *unnamed))

    def name_of(self, key: str) -> str:
        """Give the name that a key is shown by, or "" if it is dismissed."""
        return "" if self.is_dismissed(key) else self.spelt(self.given_name(key) or key)


def is_home(folder: Path) -> bool:
    return (folder / SETTINGS).is_file()


def readings_of(folder: Path) -> Path:
    """Give a home's archive, which must hold readings."""
    read_settings(folder)
    if not any((folder / READINGS).glob("*.parquet")):
        raise PhasedError(f"{folder} has no readings yet. Add some: nilmtk-phased home FOLDER FILE")
    return folder / READINGS


def settings_text(folder: Path) -> str:
    path = folder / SETTINGS
    content = path.read_bytes()
    try:
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeError:
        raise PhasedError(f"{path} is not Unicode. Save it as UTF-8.") from None


def read_settings(folder: Path) -> Settings:
    path = folder / SETTINGS
    try:
        stored = tomllib.loads(settings_text(folder))
        if isinstance(stored.get("version"), int) and stored["version"] > VERSION:
            raise PhasedError(f"{folder} was written by a newer release. Upgrade nilmtk-phased.")
        return msgspec.convert(stored, Settings)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise PhasedError(f"{path} cannot be read: {error}. Correct it there.") from error


def with_names(model: Model, settings: Settings) -> Model:
    """Give a home's own model the owner's names. Its aliases only say which keys are one."""

    def named(keys: Iterable[Hashable], aliases: Any) -> dict[Hashable, str]:
        names = {key: settings.name_of(aliases.get(key) or display_name(key)) for key in keys}
        return {key: name for key, name in names.items() if name != display_name(key)}

    homes = [replace(home, aliases=named(home.load_keys, home.aliases)) for home in model.homes]
    aliases = named([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)
