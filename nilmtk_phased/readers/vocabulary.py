"""Users' circuit names to nilm_metadata's appliance types. One unknown type breaks a building."""

from functools import cache
from importlib.resources import files
from typing import Any

from nilmtk_phased.errors import optional
from nilmtk_phased.model.inputs.everyday_names import type_named


def appliance_type(name: str, category: str = "") -> str:
    """Give the type that the name stands for, else that of the meter's category, else unknown."""
    types = [known for known in appliance_types() if known != "appliance"]
    return type_named(name, types) or type_named(category, types) or "unknown"


@cache
def appliance_types() -> dict[str, dict[str, Any]]:
    """Give the types of the installed nilm_metadata, or where there is none its types' names."""
    if installed := optional("nilm_metadata"):
        return dict(installed.get_appliance_types())
    return {name: {} for name in listed_types()}


def listed_types() -> list[str]:
    return files(__package__).joinpath("appliance_types.txt").read_text("utf-8").splitlines()
