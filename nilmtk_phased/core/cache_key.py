"""Keys a kernel's compiled code on all the source that it can reach.

numba watches only a kernel's own file, though it compiles into the kernel the helpers and the
constants of other files. After an upgrade it would run their old code, in silence.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

IMPORT = re.compile(r"^\s*from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """Hash a module's source, and that of all that it imports from its own package."""
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent.parent
    reached, waiting = set[Path](), list(_files(root, module))
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += _imported_by(path, root, package)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(reached))).hexdigest()


@cache
def _imported_by(path: Path, root: Path, package: str) -> list[Path]:
    return [
        file
        for source, names in IMPORT.findall(path.read_text("utf-8"))
        if source.partition(".")[0] == package
        for module in (source, *(f"{source}.{name}" for name in re.findall(r"\w+", names)))
        for file in _files(root, module)
    ]


def _files(root: Path, module: str) -> Iterator[Path]:
    if (path := root.joinpath(*module.split(".")).with_suffix(".py")).is_file():
        yield path
