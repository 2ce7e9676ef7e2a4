"""The model file: a zip of strict JSON and raw arrays, checksummed. docs/formats.md has it."""

import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError

FORMAT = "nilmtk-phased model"
VERSION = 3
MANIFEST = "manifest.json"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError),
    *(ValueError, KeyError, IndexError, TypeError, AttributeError),
)
Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class Stored:
    """A dict from a model file. Each value is checked against the type that it is asked for as."""

    values: Mapping[str, Any]

    def get(self, key: str, kind: Any) -> Any:
        return _typed(self.values[key], kind)

    def array(self, key: str) -> Array:
        return self.get(key, np.ndarray)

    def each(self, key: str, kind: Any) -> list[Any]:
        return [_typed(item, kind) for item in self.get(key, list | tuple)]

    def part(self, key: str) -> "Stored":
        return Stored(self.get(key, dict))

    def optional_part(self, key: str) -> "Stored | None":
        return None if self.values[key] is None else self.part(key)

    def parts(self, key: str) -> list["Stored"]:
        return [Stored(item) for item in self.each(key, dict)]


def _typed(value: Any, kind: Any) -> Any:
    kinds = get_args(kind) or (kind,)
    if type(value) not in kinds:
        raise TypeError(f"a {type(value).__name__} stands for a {kinds[0].__name__}")
    return value


def write_archive(path: PathLike, kind: str, state: Mapping[str, Any]) -> None:
    """Store nested dicts, lists, tuples, numbers, strings and arrays."""
    members: dict[str, bytes] = {}
    members["state.json"] = json.dumps(_encode(state, members), allow_nan=False).encode()
    unpacked = sum(map(len, members.values()))
    limits.check(unpacked, limits.MODEL_BYTES, "bytes of model", "Fit fewer homes or appliances.")
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    manifest = {"format": FORMAT, "version": VERSION, "kind": kind, "sha256": checksums}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, data in {MANIFEST: json.dumps(manifest).encode(), **members}.items():
            # A ZipInfo's date is fixed, so equal models give equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def read_archive(path: PathLike, kind: str, build: Callable[[Any, int], Loaded]) -> Loaded:
    """Verify the file, and hand its state and version to `build`, whose failures are damage too."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                version, members = _verified_members(archive, path, kind)
            return build(_decode(json.loads(members["state.json"]), members), version)
        except PhasedError:
            raise
        except DAMAGE as error:
            raise PhasedError(
                f"{path} is damaged, cut off or not a model file ({error}). "
                "Restore it from a copy, or fit again."
            ) from error


def _verified_members(
    archive: zipfile.ZipFile, path: PathLike, kind: str
) -> tuple[int, dict[str, bytes]]:
    remedy = f"{path} was not written by this package. Fit again."
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check(unpacked, limits.MODEL_BYTES, "bytes of unpacked model", remedy)

    def read(name: str) -> bytes:
        info = archive.getinfo(name)
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is packed by an unknown method")
        if name.endswith(".json"):
            limits.check(info.file_size, limits.MANIFEST_BYTES, "bytes of JSON", remedy)
        with archive.open(info) as member:
            return member.read(info.file_size)

    manifest = json.loads(read(MANIFEST))
    if manifest["format"] != FORMAT or manifest["version"] < 1:
        raise ValueError("it has another format")
    if manifest["version"] > VERSION:
        raise PhasedError(
            f"{path} has format version {manifest['version']}, and this release reads up to "
            f"{VERSION}. Upgrade nilmtk-phased."
        )
    if manifest["kind"] != kind:
        raise PhasedError(f"{path} holds a {manifest['kind']} model. Load it with that class.")
    members = {name: read(name) for name in manifest["sha256"]}
    for name, checksum in manifest["sha256"].items():
        if hashlib.sha256(members[name]).hexdigest() != checksum:
            raise ValueError(f"the checksum of {name} is wrong")
    return manifest["version"], members


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"arrays/{len(members)}"
        stored = value.astype(value.dtype.newbyteorder("<"))
        members[name] = stored.tobytes()
        return {"$array": name, "dtype": stored.dtype.str, "shape": list(value.shape)}
    if isinstance(value, Mapping):
        return {key: _encode(item, members) for key, item in value.items()}
    if isinstance(value, tuple):
        return {"$tuple": [_encode(item, members) for item in value]}
    if isinstance(value, list):
        return [_encode(item, members) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise PhasedError(f"{value!r} cannot be saved. Name appliances by text or (type, instance).")


def _decode(value: Any, members: dict[str, bytes]) -> Any:
    if isinstance(value, list):
        return [_decode(item, members) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("a number is not finite")
    if not isinstance(value, dict):
        return value
    if "$tuple" in value:
        return tuple(_decode(value["$tuple"], members))
    if "$array" not in value:
        return {key: _decode(item, members) for key, item in value.items()}
    if value["dtype"] not in ("<f2", "<f4", "<f8", "<i8", "|u1"):
        raise ValueError(f"an array has the type {value['dtype']!r}")
    # Popping keeps one member from being unpacked many times over.
    array = np.frombuffer(members.pop(value["$array"]), value["dtype"]).reshape(value["shape"])
    if not np.isfinite(array).all():
        raise ValueError("an array is not finite")
    return array.astype(array.dtype.newbyteorder("="))
