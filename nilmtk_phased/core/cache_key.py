"""Makes the key under which a kernel's compiled code is cached, from all the source it can reach.

numba watches only a kernel's own file, though it compiles into the kernel the helpers and the
constants of other files. After an upgrade it would silently run their old code.
"""

import hashlib
import re
import sys
from functools import cache
from pathlib import Path

# Only this form of import is followed. A test checks that `core/` uses no other for its own files.
FROM_IMPORT = re.compile(r"^\s*from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """Hash a module's source, and that of all that it imports from its own package.

    Parameters
    ----------
    module : str
        Its full name, such as "nilmtk_phased.core.signals". Its package must be imported already.

    Returns
    -------
    str
        A SHA-256 digest, in hexadecimal.
    """
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__file__ or "").parent.parent
    reached: set[Path] = set()
    to_visit = _source_files(root, [module])
    while to_visit:
        path = to_visit.pop()
        if path not in reached:
            reached.add(path)
            to_visit += _files_imported_by(path, root, package)
    source = b"".join(path.read_bytes() for path in sorted(reached))
    return hashlib.sha256(source).hexdigest()


@cache
def _files_imported_by(path: Path, root: Path, package: str) -> list[Path]:
    """List the package's files that this file imports from directly."""
    modules = []
    for parent, names in FROM_IMPORT.findall(path.read_text("utf-8")):
        if parent.partition(".")[0] == package:
            modules.append(parent)
            # Any of the imported names may be a module too.
            modules += [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
    return _source_files(root, modules)


def _source_files(root: Path, modules: list[str]) -> list[Path]:
    """Find the file of each dotted name that is a module. Other names are left out."""
    paths = [root.joinpath(*module.split(".")).with_suffix(".py") for module in modules]
    return [path for path in paths if path.is_file()]
