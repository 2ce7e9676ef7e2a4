"""Users' circuit names to nilm_metadata's appliance types. One unknown type breaks a building."""

from functools import cache
from typing import Any

from nilmtk_phased.errors import require
from nilmtk_phased.model.inputs.everyday_names import EVERYDAY_NAMES, words_of


def appliance_type(name: str, category: str = "") -> str:
    """The type whose name is the longest in `name`, else in the meter's category, else unknown."""
    for text in (name, category):
        spaced = f" {' '.join(words_of(text))} "
        matches = [phrase for phrase in _phrases() if f" {phrase} " in spaced]
        if matches:
            return _phrases()[
                max(matches, key=lambda phrase: (phrase.count(" "), spaced.rfind(phrase)))
            ]
    return "unknown"


@cache
def appliance_types() -> dict[str, dict[str, Any]]:
    return dict(require("nilm_metadata", "nilmtk").get_appliance_types())


@cache
def _phrases() -> dict[str, str]:
    types = appliance_types()
    phrases = {" ".join(words_of(name)): name for name in types if name != "appliance"}
    for name, spellings in EVERYDAY_NAMES.items():
        phrases |= dict.fromkeys(spellings.split(", "), name) if name in types else {}
    return phrases
