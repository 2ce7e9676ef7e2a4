"""What an appliance's name stands for, and how columns get the names that users give them."""

from collections.abc import Hashable, Sequence

from nilmtk_phased.core.loads import suggestions
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.model.inputs.everyday_names import everyday_type, words_of
from nilmtk_phased.model.inputs.frames import display_name

# The everyday types that each suggestion stands for.
SUGGESTED = {
    suggestions.CAR: ("electric vehicle", "car", "tesla"),
    suggestions.WATER_HEATER: ("electric water heating appliance",),
    suggestions.HEATING: (
        *("heat pump", "air conditioner", "electric furnace", "electric space heater"),
        *("air handling unit", "compressor"),
    ),
    suggestions.SHOWER: ("shower",),
    suggestions.COOKING: ("oven", "electric stove", "stove", "cooker"),
    suggestions.PUMP: ("water pump", "swimming pool pump", "well"),
}
# Their last word alone would make them space heaters, or freezers.
COMPOUNDS = {
    "immersion": suggestions.WATER_HEATER,
    "shower": suggestions.SHOWER,
    "fridge": "fridge",
    "freezer": "fridge",
}


def load_name(number: int) -> str:
    return f"load {number}"


def meaning_of(name: Hashable) -> str:
    """Give the appliance type or the suggestion that a name stands for, or ""."""
    words = words_of(display_name(name))
    known = everyday_type(words) or ("air conditioner" if "ac" in words else None)
    meanings = [meaning for word, meaning in COMPOUNDS.items() if word in words]
    meanings += [suggestion for suggestion, types in SUGGESTED.items() if known in types]
    return next(iter(meanings), known if known in APPLIANCE_TYPES else "")


def types_beside(names: Sequence[Hashable]) -> list[str]:
    """List the pretrained types that none of these names stands for."""
    named = {everyday_type(words_of(display_name(name))) for name in names}
    return [type_name for type_name in APPLIANCE_TYPES if type_name not in named]
