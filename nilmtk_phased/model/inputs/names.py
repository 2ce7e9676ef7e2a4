"""Says which pretrained type or suggestion an appliance's name stands for.

It also has the names that found loads start with: "load 1", "load 2" and so on.
"""

import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import count

from nilmtk_phased.core.discovery.loads import suggestions
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.model.inputs.everyday_names import type_named
from nilmtk_phased.model.inputs.frames import display_name

# The everyday types that each suggestion stands for.
SUGGESTED = {
    suggestions.CAR: ("electric vehicle", "car", "tesla"),
    suggestions.WATER_HEATER: ("electric water heating appliance",),
    suggestions.HEATING: (
        "heat pump",
        "air conditioner",
        "electric furnace",
        "electric space heater",
        "air handling unit",
        "compressor",
    ),
    suggestions.SHOWER: ("shower",),
    suggestions.COOKING: ("oven", "electric stove", "stove", "cooker"),
    suggestions.PUMP: ("water pump", "swimming pool pump", "well"),
}
# Machines that the network knows under another type, or under two.
PRETRAINED_AS = {
    "fridge freezer": ("fridge",),
    "washer dryer": ("washing machine", "tumble dryer"),
}


def load_name(number: int) -> str:
    """Give the name of the found load with this number."""
    return f"load {number}"


def is_load_name(name: Hashable) -> bool:
    """Say whether a name is one that `load_name` gives."""
    return bool(re.fullmatch(r"load \d+", str(name)))


def free_numbers(taken: Collection[Hashable]) -> Iterator[int]:
    """Count up through the numbers whose load names are not `taken`."""
    return (number for number in count(1) if load_name(number) not in taken)


def meaning_of(name: Hashable) -> str:
    """Give the appliance type or the suggestion that a name stands for, or ""."""
    everyday_type = _types_of(name)[0]
    if everyday_type == "freezer":
        return "fridge"
    for suggestion, types in SUGGESTED.items():
        if everyday_type in types:
            return suggestion
    return everyday_type if everyday_type in APPLIANCE_TYPES else ""


def types_beside(names: Sequence[Hashable]) -> list[str]:
    """List the pretrained types that none of these names stands for."""
    named_types: set[str] = set()
    for name in names:
        named_types.update(_types_of(name))
    return [type_name for type_name in APPLIANCE_TYPES if type_name not in named_types]


def _types_of(name: Hashable) -> tuple[str, ...]:
    """Give a name's type, or ("",) for none. A washer dryer has two."""
    everyday_type = type_named(display_name(name)) or ""
    return PRETRAINED_AS.get(everyday_type, (everyday_type,))
