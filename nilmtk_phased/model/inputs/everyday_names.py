"""What people call their appliances, by nilm_metadata's type. It needs no nilm_metadata."""

import re
from functools import cache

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


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\bkW", "kw", text)).casefold()
    spaced = re.sub(r"\b(phase|mains|leg|line|channel|ph)([abc123])(?![^\W_])", r"\1 \2", spaced)
    spaced = re.sub(r"(?<=apparent|reactive)(?=power|energy)|(?<=active)(?=power)", " ", spaced)
    return re.findall(r"[^\W_]+", spaced.replace("powerfactor", "power factor"))


def everyday_type(words: list[str]) -> str | None:
    """The type whose everyday name is the longest among these words, and then the last."""
    spaced = f" {' '.join(word.rstrip('0123456789') for word in words)} "
    found = [phrase for phrase in _types() if f" {phrase} " in spaced]
    best = max(found, key=lambda phrase: (phrase.count(" "), spaced.rfind(phrase)), default=None)
    return best and _types()[best]


def names_appliance(words: list[str]) -> bool:
    return everyday_type(words) is not None


@cache
def _types() -> dict[str, str]:
    types = {name: name for name in (*EVERYDAY_NAMES, *OTHER_APPLIANCES.split(), "hair dryer")}
    for name, spellings in EVERYDAY_NAMES.items():
        # In a header, AC is far more often the current.
        types |= {
            spelling: name for spelling in spellings.split(", ") if spelling not in ("ac", "a c")
        }
    return types
