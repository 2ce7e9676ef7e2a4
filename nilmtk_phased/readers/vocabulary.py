"""Users' circuit names to nilm_metadata's appliance types. One unknown type breaks a building."""

from functools import cache
from typing import Any

from nilmtk_phased.errors import require
from nilmtk_phased.model.inputs.everyday_names import type_named


def appliance_type(name: str, category: str = "") -> str:
    """Give the type that the name stands for, else that of the meter's category, else unknown."""
    types = [known for known in appliance_types() if known != "appliance"]
    return type_named(name, types) or type_named(category, types) or "unknown"


@cache
def appliance_types() -> dict[str, dict[str, Any]]:
    return dict(require("nilm_metadata", "nilmtk").get_appliance_types())
