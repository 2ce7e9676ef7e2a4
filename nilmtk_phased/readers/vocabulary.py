"""Users' circuit names to nilm_metadata's appliance types. One unknown type breaks a building."""

from functools import cache
from typing import Any

from nilmtk_phased.errors import require
from nilmtk_phased.readers.names import words_of

EVERYDAY_NAMES = {
    "fridge": "refrigerator, kühlschrank, koelkast, frigo",
    "freezer": "gefrierschrank, gefriertruhe, vriezer",
    "dish washer": "dishwasher, geschirrspüler, spülmaschine, vaatwasser",
    "washing machine": "washer, clothes washer, laundry, waschmaschine, wasmachine",
    "tumble dryer": "dryer, clothes dryer, trockner",
    "electric water heating appliance": "water heater, hot water, geyser, electric water heater",
    "air conditioner": "ac, a c, aircon, air conditioning, hvac, klimaanlage",
    "electric vehicle": "ev, ev charger, car charger, wallbox, evse",
    "electric stove": "range, cooktop, hob, herd",
    "oven": "backofen",
    "electric furnace": "furnace",
    "electric space heater": "heater, space heater, baseboard",
    "heat pump": "heatpump, wärmepumpe",
    "air handling unit": "air handler",
    "television": "tv, fernseher",
    "light": "lights, lighting, licht",
    "sockets": "socket, outlet, outlets, receptacles",
    "laptop computer": "laptop",
    "computer": "pc",
    "broadband router": "router",
    "coffee maker": "coffee, espresso",
    "kettle": "wasserkocher",
    "microwave": "mikrowelle",
    "swimming pool pump": "pool pump, pool",
    "water pump": "pump",
    "subpanel": "sub panel",
    "waste disposal unit": "disposal",
}


OTHER_APPLIANCES = (
    "boiler toaster iron fan lamp charger aquarium sauna spa jacuzzi stove cooker hood server nas "
    "printer monitor console dehumidifier humidifier compressor shower well kitchen bedroom "
    "bathroom garage office plug circuit car tesla"
)


def names_appliance(words: list[str]) -> bool:
    """By everyday words alone, so that reading a file needs no nilm_metadata."""
    spaced = f" {' '.join(word.rstrip('0123456789') for word in words)} "
    return any(f" {phrase} " in spaced for phrase in _everyday_phrases())


@cache
def _everyday_phrases() -> list[str]:
    spellings = [own for names in EVERYDAY_NAMES.values() for own in names.split(", ")]
    return [*EVERYDAY_NAMES, *(set(spellings) - {"ac", "a c"}), *OTHER_APPLIANCES.split()]


def appliance_type(name: str, category: str = "") -> str:
    """The type whose name is the longest in `name`, else in the meter's category, else unknown."""
    for text in (name, category):
        spaced = f" {' '.join(words_of(text))} "
        matches = [phrase for phrase in _phrases() if f" {phrase} " in spaced]
        if matches:
            return _phrases()[max(matches, key=lambda own: (own.count(" "), spaced.rfind(own)))]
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
