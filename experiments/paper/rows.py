"""Our reading of which circuits make each row of the paper's Table 1. The paper does not say.

Circuits go by the names that their recorders gave them. NILMTK's types would misfile four: ECO 1's
dryer, the tablets of ECO 4 and 5, and one of REDD 6's air conditioners.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nilmtk_phased import PhasedError

# The misspelling is REDD's own.
ROW_OF_NAME = {
    "REDD": {
        "refrigerator": "fridge",
        "dishwaser": "dishwasher",
        "microwave": "microwave",
        "washer_dryer": "washer/dryer",
        "stove": "stove",
        "air_conditioning": "AC",
        "bathroom_gfi": "bathroom GFI",
        "outlets_unknown": "unknown outlets",
        "kitchen_outlets": "kitchen outlets",
        "lighting": "lighting",
    },
    "ECO": {
        "fridge": "fridge",
        "dishwasher": "dishwasher",
        "microwave": "microwave",
        "washing machine": "washer/dryer",
        "dryer": "washer/dryer",
        "stove": "stove",
        "freezer": "freezer",
        "pc": "work station",
        "laptop": "work station",
        "laptops": "work station",
        "entertainment": "TV and stereo",
        "tv": "TV and stereo",
        "stereo": "TV and stereo",
        "tablet": "tablets",
    },
}
# ECO's own names of its plugs, for a copy that has kept only NILMTK's types.
ECO_NAME_OF_TYPE = {
    "dish washer": "dishwasher",
    "hair dryer": "dryer",
    "computer": "pc",
    "laptop computer": "laptop",
    "HTPC": "entertainment",
    "television": "tv",
    "audio system": "stereo",
    "tablet computer charger": "tablet",
    "games console": "tablet",
}
ECO_NAME_IN_HOUSE = {(4, "laptop computer"): "stereo and laptop", (5, "laptop computer"): "tablet"}
# In ECO 2, these plugs measure again what the plug "entertainment" measures.
PARTS_OF_ENTERTAINMENT = ("tv", "stereo")


@dataclass(frozen=True)
class Circuit:
    """One circuit or plug, which is fitted as an appliance of its own.

    Attributes
    ----------
    name : str
        Its recorders' name for it, with its first meter's number to tell namesakes apart.
    meters : tuple of int
        The meters that add up to it. A 240 V load has two.
    row : str or None
        Its row in the table, or None if it is fitted but not shown.
    """

    name: str
    meters: tuple[int, ...]
    row: str | None


def circuits_of(dataset: str, house: int, appliances: Sequence[Mapping[str, Any]]) -> list[Circuit]:
    """List a house's circuits from its NILMTK metadata, so that no watt is counted twice."""
    names = [_original_name(dataset, house, appliance) for appliance in appliances]
    circuits = []
    counted: set[int] = set()
    for name, appliance in zip(names, appliances, strict=True):
        meters = tuple(appliance["meters"])
        is_part = name in PARTS_OF_ENTERTAINMENT and "entertainment" in names
        if is_part or counted.intersection(meters):
            continue
        counted.update(meters)
        circuits.append(Circuit(f"{name} {meters[0]}", meters, ROW_OF_NAME[dataset].get(name)))
    return circuits


def _original_name(dataset: str, house: int, appliance: Mapping[str, Any]) -> str:
    if "original_name" in appliance:
        return appliance["original_name"].lower()
    nilmtk_type = appliance["type"]
    if dataset == "REDD":
        raise PhasedError(
            f"The {nilmtk_type} of REDD {house} has no original_name, by which the table's rows "
            "go. Give a datastore from NILMTK's convert_redd."
        )
    usual_name = ECO_NAME_OF_TYPE.get(nilmtk_type, nilmtk_type)
    return ECO_NAME_IN_HOUSE.get((house, nilmtk_type), usual_name)
