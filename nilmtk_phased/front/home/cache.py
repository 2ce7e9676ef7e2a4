"""Files of the folder's .cache. Each starts with its own digest, so a damaged one is missing."""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from nilmtk_phased.atomic import remove, replacing

Value = TypeVar("Value")
CHECKSUM_BYTES = 32


def digest_of(*values: object) -> str:
    """Give a short key for some values that JSON can hold."""
    text = json.dumps(values, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    """Give the SHA-256 of a file, or "" if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load(path: Path, kind: type[Value]) -> Value | None:
    """Read what `save` wrote, or give None if it is missing, damaged or of another kind."""
    try:
        content = path.read_bytes()
        payload = content[CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != content[:CHECKSUM_BYTES]:
            return None
        return msgspec.msgpack.decode(payload, type=kind)
    except (OSError, msgspec.DecodeError):
        return None


def save(path: Path, value: object) -> None:
    """Write any value that msgspec can encode, whole or not at all."""
    payload = msgspec.msgpack.encode(value)
    with replacing(path) as partial:
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)


def keep_only(folder: Path, names: Collection[str]) -> None:
    """Delete a folder's other files. One that cannot be deleted now does no harm."""
    for path in folder.glob("[!.]*"):
        if path.name not in names:
            with suppress(OSError):
                remove(path)
