"""Lets a package export names whose modules, and their heavy dependencies, load on first use."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Make a package's module-level `__getattr__`, which imports each name when it is asked for.

    Parameters
    ----------
    package : str
        The package's `__name__`.
    modules : mapping
        For each exported name, the submodule that defines it, such as "plugin.phased".

    Returns
    -------
    callable
        The function to assign to the package's `__getattr__`.
    """

    def import_name(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{modules[name]}")
        return getattr(module, name)

    return import_name
