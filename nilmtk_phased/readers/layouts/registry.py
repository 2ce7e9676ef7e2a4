"""Finds the layout of a file among the modules of this folder."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from types import ModuleType

from nilmtk_phased.readers.layouts import plain
from nilmtk_phased.readers.layouts.base import Header, Layout


def recognise(header: Header) -> Layout:
    for make in makes():
        layout: Layout | None = make.recognise(header)
        if layout is not None:
            return layout
    return plain.recognise(header)


@cache
def makes() -> list[ModuleType]:
    names = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])}
    modules = sorted(names - {"base", "registry", "plain"})
    return [importlib.import_module(f"{__package__}.{name}") for name in modules]
