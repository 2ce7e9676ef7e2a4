"""A home's folder as other commands see it: its files, and what home.toml holds.

docs/formats.md describes the format. `front/home` writes it.
"""

import tomllib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.names.matching import LoadDescription

VERSION = 2
SETTINGS = "home.toml"
MODEL = "model.phased"
READINGS = "readings"


class ExportSettings(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """How one export is read.

    Attributes
    ----------
    number : int
        Where exports overlap and are equally fine, the one with the higher number wins.
    mains : bool
        Whether it is the home's meter's. If not, it is of plugs, an inverter or a battery.
    reading : dict
        Its own reading options. They win over those of the whole home.
    """

    number: int
    mains: bool
    reading: dict[str, Any] = {}


class Settings(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """All that home.toml holds. An appliance's key is the name that it had at first."""

    version: int
    title: str = ""
    dismissed: list[str] = []
    all_marked: list[str] = []
    left_out: list[str] = []  # exports, each by its folder in exports/ or by a file's name
    reading: dict[str, Any] = {}
    costs: dict[str, Any] = {}
    names: dict[str, str] = {}
    exports: dict[str, ExportSettings] = {}
    loads: dict[str, LoadDescription] = {}
    colours: dict[str, str] = {}

    @property
    def given_names(self) -> Names:
        """The owner's renames and dismissals."""
        return Names(dict(self.names), list(self.dismissed))

    def set_names(self, names: Names) -> None:
        """Replace the owner's renames and dismissals."""
        self.names = dict(names.given)
        self.dismissed = list(names.dismissed)


def is_home(folder: Path) -> bool:
    """Say whether a path is a home's folder."""
    return (folder / SETTINGS).is_file()


def readings_of(folder: Path) -> Path:
    """Give the path of a home's archive, which must hold readings."""
    read_settings(folder)
    if not any((folder / READINGS).glob("*.parquet")):
        raise PhasedError(f"{folder} has no readings yet. Add some: nilmtk-phased home FOLDER FILE")
    return folder / READINGS


def settings_text(folder: Path) -> str:
    """Read home.toml as text, in any of the encodings that Notepad calls Unicode."""
    path = folder / SETTINGS
    content = path.read_bytes()
    is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeError:
        raise PhasedError(f"{path} is not Unicode. Save it as UTF-8.") from None


def read_settings(folder: Path) -> Settings:
    """Read a home's home.toml, of this format version or an earlier one."""
    path = folder / SETTINGS
    try:
        stored = tomllib.loads(settings_text(folder))
        if isinstance(stored.get("version"), int) and stored["version"] > VERSION:
            raise PhasedError(f"{folder} was written by a newer release. Upgrade nilmtk-phased.")
        return msgspec.convert(stored, Settings)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise PhasedError(f"{path} cannot be read: {error}. Correct it there.") from error


def with_names(model: Model, settings: Settings) -> Model:
    """Give a home's own model the owner's names. Its stored aliases only say which keys are one."""
    names = settings.given_names

    def named(keys: Iterable[Hashable], joined: Mapping[Hashable, str]) -> dict[Hashable, str]:
        shown = {key: names.name_of(joined.get(key) or display_name(key)) for key in keys}
        return {key: name for key, name in shown.items() if name != display_name(key)}

    homes = [replace(home, aliases=named(home.load_keys, home.aliases)) for home in model.homes]
    aliases = named([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)
