"""Finds the layout of a file among the modules of this folder."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from types import ModuleType

from nilmtk_phased.readers.layouts import plain
from nilmtk_phased.readers.layouts.base import Header, Layout

OTHER_MODULES = {"base", "plain", "registry"}


def recognise(header: Header) -> Layout:
    """Give a file's layout: that of the first make that knows its header, or else the plain one."""
    for make in makes():
        layout: Layout | None = make.recognise(header)
        if layout is not None:
            return layout
    return plain.recognise(header)


@cache
def makes() -> list[ModuleType]:
    """Import the module of each make, in alphabetical order. A new module needs no entry here."""
    folder = str(Path(__file__).parent)
    names = {module.name for module in pkgutil.iter_modules([folder])} - OTHER_MODULES
    return [importlib.import_module(f"{__package__}.{name}") for name in sorted(names)]
