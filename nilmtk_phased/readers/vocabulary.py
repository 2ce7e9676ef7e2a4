"""Maps users' names for circuits to nilm_metadata's appliance types.

A datastore may hold no other type, as NILMTK fails on a building with one that it does not know.
"""

from functools import cache
from importlib.resources import files
from typing import Any

from nilmtk_phased.errors import optional
from nilmtk_phased.model.inputs.everyday_names import type_named


def appliance_type(name: str, category: str = "") -> str:
    """Choose the appliance type under which a circuit is filed.

    Parameters
    ----------
    name : str
        The user's name for it, such as "Kitchen Dishwasher".
    category : str, optional
        What its meter's app files it under. It counts only if the name stands for no type.

    Returns
    -------
    str
        One of `appliance_types`, such as "dish washer", or else "unknown".
    """
    # "appliance" is the root of all types, and says nothing.
    types = [known for known in appliance_types() if known != "appliance"]
    return type_named(name, types) or type_named(category, types) or "unknown"


@cache
def appliance_types() -> dict[str, dict[str, Any]]:
    """Give nilm_metadata's record of each type. If that is not installed, the records are empty."""
    nilm_metadata = optional("nilm_metadata")
    if nilm_metadata is not None:
        return dict(nilm_metadata.get_appliance_types())
    return {name: {} for name in listed_types()}


def listed_types() -> list[str]:
    """Read this package's own list of the names of nilm_metadata's types."""
    return files(__package__).joinpath("appliance_types.txt").read_text("utf-8").splitlines()
