"""The model file: a zip of strict JSON and raw arrays, checksummed. docs/formats.md has it."""

import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.errors import PhasedError

FORMAT = "nilmtk-phased model"
VERSION = 6
MANIFEST = "manifest.json"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError),
    *(ValueError, KeyError, IndexError, TypeError, AttributeError, msgspec.ValidationError),
)
Loaded = TypeVar("Loaded")


def write_archive(
    path: PathLike, class_name: str, state: Mapping[str, Any] | msgspec.Struct
) -> None:
    """Store nested dicts, lists, tuples, numbers, strings and arrays."""
    members: dict[str, bytes] = {}
    members["state.json"] = json.dumps(_encode(state, members), allow_nan=False).encode()
    unpacked = sum(map(len, members.values()))
    limits.check(unpacked, limits.MODEL_BYTES, "bytes of model", "Fit fewer homes or appliances.")
    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    manifest = {"format": FORMAT, "version": VERSION, "kind": class_name, "sha256": checksums}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, data in {MANIFEST: json.dumps(manifest).encode(), **members}.items():
            # A ZipInfo's date is fixed, so equal models give equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def read_archive(path: PathLike, class_name: str, build: Callable[[Any, int], Loaded]) -> Loaded:
    """Verify the file, and hand its state and version to `build`, whose failures are damage too."""
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                version, members = _verified_members(archive, path, class_name)
            return build(_decode(json.loads(members["state.json"]), members), version)
        except PhasedError:
            raise
        except DAMAGE as error:
            raise PhasedError(
                f"{path} is damaged, cut off or not a model file ({error}). "
                "Restore it from a copy, or fit again."
            ) from error


def _verified_members(
    archive: zipfile.ZipFile, path: PathLike, class_name: str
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
    if manifest["kind"] != class_name:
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
    if isinstance(value, msgspec.Struct):
        value = dict(
            zip(value.__struct_encode_fields__, msgspec.structs.astuple(value), strict=True)
        )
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
