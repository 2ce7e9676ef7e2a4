"""The container of a model file: a zip of strict JSON and raw arrays, with checksums.

It stores any nested *state*, and knows nothing of what that means. Nothing in a file is ever run,
so one from a stranger is safe to load. docs/formats.md describes the layout.
"""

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
STATE = "state.json"
ARRAY_TYPES = ("<f2", "<f4", "<f8", "<i8", "|u1")
# What reading a damaged file can raise: from the zip, and then from a state of the wrong form.
DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    OverflowError,
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    AttributeError,
    msgspec.ValidationError,
)
Loaded = TypeVar("Loaded")


def write_archive(
    path: PathLike, class_name: str, state: Mapping[str, Any] | msgspec.Struct
) -> None:
    """Write a model file. Equal states give files that are equal to the byte.

    Parameters
    ----------
    path : path-like
        The file, which is replaced only once the new one is whole.
    class_name : str
        The class that can load it, such as "Phased".
    state : mapping or msgspec.Struct
        Nested dicts, structs, lists, tuples, numbers, strings and NumPy arrays.
    """
    members: dict[str, bytes] = {}
    encoded_state = _encode(state, members)
    members[STATE] = json.dumps(encoded_state, allow_nan=False).encode()
    n_bytes = sum(len(data) for data in members.values())
    limits.check(n_bytes, limits.MODEL_BYTES, "bytes of model", "Fit fewer homes or appliances.")

    checksums = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    manifest = {"format": FORMAT, "version": VERSION, "kind": class_name, "sha256": checksums}
    members = {MANIFEST: json.dumps(manifest).encode(), **members}
    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, data in members.items():
            # A new ZipInfo has a fixed date, and not today's.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


def read_archive(path: PathLike, class_name: str, build: Callable[[Any, int], Loaded]) -> Loaded:
    """Read a model file, verify it, and build an object from its state.

    Parameters
    ----------
    path : path-like
    class_name : str
        The class that must have written it.
    build : callable
        It takes the state and the file's format version. It may raise ValueError for a state that
        makes no sense, which is then reported as damage.

    Returns
    -------
    object
        What `build` returns.

    Raises
    ------
    PhasedError
        If the file is damaged, too large, of another class, or of a newer format.
    """
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                version, members = _read_verified(archive, path, class_name)
            state = _decode(json.loads(members[STATE]), members)
            return build(state, version)
        except PhasedError:
            raise
        except DAMAGE_ERRORS as error:
            raise PhasedError(
                f"{path} is damaged, cut off or not a model file ({error}). "
                "Restore it from a copy, or fit again."
            ) from error


def _read_verified(
    archive: zipfile.ZipFile, path: PathLike, class_name: str
) -> tuple[int, dict[str, bytes]]:
    """Check the sizes, the manifest and the checksums. Returns the version, and each member."""
    remedy = f"{path} was not written by this package. Fit again."
    n_bytes = sum(member.file_size for member in archive.infolist())
    limits.check(n_bytes, limits.MODEL_BYTES, "bytes of unpacked model", remedy)

    manifest = json.loads(_read_member(archive, MANIFEST, remedy))
    _check_manifest(manifest, path, class_name)
    members = {name: _read_member(archive, name, remedy) for name in manifest["sha256"]}
    for name, checksum in manifest["sha256"].items():
        if hashlib.sha256(members[name]).hexdigest() != checksum:
            raise ValueError(f"the checksum of {name} is wrong")
    return manifest["version"], members


def _read_member(archive: zipfile.ZipFile, name: str, remedy: str) -> bytes:
    """Unpack one member, and no more of it than its stated size."""
    info = archive.getinfo(name)
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed by an unknown method")
    if name.endswith(".json"):
        limits.check(info.file_size, limits.MANIFEST_BYTES, "bytes of JSON", remedy)
    with archive.open(info) as member:
        return member.read(info.file_size)


def _check_manifest(manifest: Mapping[str, Any], path: PathLike, class_name: str) -> None:
    if manifest["format"] != FORMAT or manifest["version"] < 1:
        raise ValueError("it has another format")
    if manifest["version"] > VERSION:
        raise PhasedError(
            f"{path} has format version {manifest['version']}, and this release reads up to "
            f"{VERSION}. Upgrade nilmtk-phased."
        )
    if manifest["kind"] != class_name:
        raise PhasedError(f"{path} holds a {manifest['kind']} model. Load it with that class.")


def _encode(value: Any, members: dict[str, bytes]) -> Any:
    """Turn a state into JSON's types. Each array goes to `members`, and leaves a reference."""
    if isinstance(value, np.ndarray):
        name = f"arrays/{len(members)}"
        little_endian = value.astype(value.dtype.newbyteorder("<"))
        members[name] = little_endian.tobytes()
        return {"$array": name, "dtype": little_endian.dtype.str, "shape": list(value.shape)}
    if isinstance(value, msgspec.Struct):
        stored_keys = value.__struct_encode_fields__
        value = dict(zip(stored_keys, msgspec.structs.astuple(value), strict=True))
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
    """Undo `_encode`. Numbers that are not finite are refused."""
    if isinstance(value, list):
        return [_decode(item, members) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("a number is not finite")
    if not isinstance(value, dict):
        return value
    if "$tuple" in value:
        return tuple(_decode(value["$tuple"], members))
    if "$array" in value:
        return _decode_array(value, members)
    return {key: _decode(item, members) for key, item in value.items()}


def _decode_array(reference: Mapping[str, Any], members: dict[str, bytes]) -> np.ndarray:
    if reference["dtype"] not in ARRAY_TYPES:
        raise ValueError(f"an array has the type {reference['dtype']!r}")
    # Popping keeps one member from being unpacked many times over.
    data = members.pop(reference["$array"])
    array = np.frombuffer(data, reference["dtype"]).reshape(reference["shape"])
    if not np.isfinite(array).all():
        raise ValueError("an array is not finite")
    return array.astype(array.dtype.newbyteorder("="))
