"""Matches what people call an appliance to a nilm_metadata type, without nilm_metadata.

Every part of the package that reads a name asks `type_named`.
"""

import re
from collections.abc import Collection
from functools import cache

EVERYDAY_NAMES = {
    "fridge freezer": "refrigerator freezer",
    "fridge": "refrigerator, kühlschrank, koelkast, frigo",
    "freezer": "gefrierschrank, gefriertruhe, vriezer",
    "dish washer": "dishwasher, geschirrspüler, spülmaschine, vaatwasser",
    "washer dryer": "washer drier",
    "washing machine": "washer, clothes washer, laundry, waschmaschine, wasmachine",
    "tumble dryer": "dryer, clothes dryer, trockner",
    "electric water heating appliance": "water heater, hot water, geyser, immersion",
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
    "shower boiler toaster iron fan lamp charger aquarium sauna spa jacuzzi stove cooker hood "
    "server nas printer monitor console dehumidifier humidifier compressor well kitchen bedroom "
    "bathroom garage office plug circuit car tesla extractor extender vent"
)
# In a header, AC is far more often the current than an air conditioner.
AMBIGUOUS = ("ac", "a c")
# Where a name holds several phrases, the one that is the appliance itself has the lowest rank.
# An oven light is a light, a microwave oven a microwave, and a heat pump dryer a dryer.
FITTING, MACHINE, FAMILY, MECHANISM, PART, OUTLET, ROOM = range(7)
RANKED = {
    FITTING: "light, lights, lighting, licht, lamp, fan, hood, extractor, extender, vent",
    FAMILY: "oven, backofen, range, stove, cooker, car, tesla, boiler",
    MECHANISM: "heat pump, heatpump, wärmepumpe, compressor",
    PART: "heater, pump, ac, a c",
    OUTLET: "sockets, socket, outlet, outlets, receptacles, plug, circuit, subpanel, sub panel, "
    "pool, laundry, charger",
    ROOM: "kitchen, bedroom, bathroom, garage, office",
}
RANKS = {phrase: rank for rank, phrases in RANKED.items() for phrase in phrases.split(", ")}
# Machines of their own, though a part of the name is another appliance's.
COMPOUNDS = (
    "hair dryer, hand dryer, boot dryer, dish dryer, pressure washer, power washer, rice cooker, "
    "slow cooker, pressure cooker, air fryer, water cooler"
)
# Where the order of the words decides: an oven fan is a fan, but a fan oven is an oven.
IN_ORDER = {"fan oven": "oven", "fan heater": "space heater", "hot water pump": "pump"}


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"\bkW", "kw", text)).casefold()
    spaced = re.sub(r"\b(phase|mains|leg|line|channel|ph)([abc123])(?![^\W_])", r"\1 \2", spaced)
    spaced = re.sub(r"(?<=apparent|reactive)(?=power|energy)|(?<=active)(?=power)", " ", spaced)
    return re.findall(r"[^\W_]+", spaced.replace("powerfactor", "power factor"))


def type_named(name: str, vocabulary: Collection[str] = ()) -> str | None:
    """Give the appliance type that a name stands for, whatever the order of its words.

    With a `vocabulary` of types, only those are given, and each also stands for itself.
    """
    types = _types(tuple(vocabulary))
    text = " ".join(words_of(name))
    for compound, meant in IN_ORDER.items():
        text = re.sub(rf"\b{compound}\b", meant, text)
    found = _phrases_in(text.split(), types)
    # "washer" says nothing more where "dish washer" was found.
    whole = [p for p in found if not any(set(p.split()) < set(q.split()) for q in found)]
    best = min(
        whole, key=lambda phrase: (RANKS.get(phrase, MACHINE), -phrase.count(" ")), default=None
    )
    if best is None:
        return None
    # A hood that the vocabulary lacks is unknown, and not the stove that it hangs over.
    return types[best] if not vocabulary or types[best] in vocabulary else None


def names_appliance(words: list[str]) -> bool:
    """Say whether some words of a column's header name an appliance or a room."""
    return any(phrase not in AMBIGUOUS for phrase in _phrases_in(words, _types(())))


def _phrases_in(words: list[str], phrases: Collection[str]) -> list[str]:
    present = {word.rstrip("0123456789") for word in words}
    return [phrase for phrase in phrases if present.issuperset(phrase.split())]


@cache
def _types(vocabulary: tuple[str, ...]) -> dict[str, str]:
    """Map each phrase to its type. Of two that rank alike, the earlier one wins."""
    types: dict[str, str] = {}
    for name, spellings in EVERYDAY_NAMES.items():
        types |= dict.fromkeys((name, *spellings.split(", ")), name)
    types |= {name: name for name in (*OTHER_APPLIANCES.split(), *COMPOUNDS.split(", "))}
    known = {phrase: name for phrase, name in types.items() if name in vocabulary}
    return types | {" ".join(words_of(name)): name for name in vocabulary} | known
