"""Matches what people call an appliance to a nilm_metadata type, without nilm_metadata.

Every part of the package that reads a name asks `type_named`. A name is searched for *phrases*,
which are the known names of one or more words.
"""

import re
from collections.abc import Collection
from functools import cache

# Each type, and the other phrases that stand for it.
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
# Single words that stand for themselves.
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
PHRASES_BY_RANK = {
    FITTING: "light, lights, lighting, licht, lamp, fan, hood, extractor, extender, vent",
    FAMILY: "oven, backofen, range, stove, cooker, car, tesla, boiler",
    MECHANISM: "heat pump, heatpump, wärmepumpe, compressor",
    PART: "heater, pump, ac, a c",
    OUTLET: "sockets, socket, outlet, outlets, receptacles, plug, circuit, subpanel, sub panel, "
    "pool, laundry, charger",
    ROOM: "kitchen, bedroom, bathroom, garage, office",
}
RANK_BY_PHRASE = {
    phrase: rank for rank, phrases in PHRASES_BY_RANK.items() for phrase in phrases.split(", ")
}
# Machines of their own, though a part of the name is another appliance's.
COMPOUNDS = (
    "hair dryer, hand dryer, boot dryer, dish dryer, pressure washer, power washer, rice cooker, "
    "slow cooker, pressure cooker, air fryer, water cooler"
)
# Where the order of the words decides: an oven fan is a fan, but a fan oven is an oven.
ORDERED_COMPOUNDS = {"fan oven": "oven", "fan heater": "space heater", "hot water pump": "pump"}

CAMEL_CASE_BORDER = re.compile(r"(?<=[a-z])(?=[A-Z])")
# As in "phasea" and "leg1".
JOINED_PHASE = re.compile(r"\b(phase|mains|leg|line|channel|ph)([abc123])(?![^\W_])")
# As in "activepower".
JOINED_QUANTITY = re.compile(r"(?<=apparent|reactive)(?=power|energy)|(?<=active)(?=power)")
LETTERS_OR_DIGITS = re.compile(r"[^\W_]+")


def words_of(text: str) -> list[str]:
    """Split a name or a header into lower-case words, also where they are written as one.

    Examples
    --------
    >>> words_of("PhaseA_activepower (kW)")
    ['phase', 'a', 'active', 'power', 'kw']
    """
    # The unit is not camel case.
    text = re.sub(r"\bkW", "kw", text)
    text = CAMEL_CASE_BORDER.sub(" ", text).casefold()
    text = JOINED_PHASE.sub(r"\1 \2", text)
    text = JOINED_QUANTITY.sub(" ", text)
    text = text.replace("powerfactor", "power factor")
    return LETTERS_OR_DIGITS.findall(text)


def type_named(name: str, vocabulary: Collection[str] = ()) -> str | None:
    """Find the appliance type that a name stands for, whatever the order of its words.

    Parameters
    ----------
    name : str
        Any name, such as "Kitchen Dishwasher 2".
    vocabulary : collection of str, optional
        The only types that may be returned. Each also stands for itself.

    Returns
    -------
    str or None
        The type, such as "dish washer", or None if the name is unknown.
    """
    type_by_phrase = _type_by_phrase(tuple(vocabulary))
    text = " ".join(words_of(name))
    for compound, meaning in ORDERED_COMPOUNDS.items():
        text = re.sub(rf"\b{compound}\b", meaning, text)
    phrases = _without_parts(_phrases_in(text.split(), type_by_phrase))
    if not phrases:
        return None
    appliance_type = type_by_phrase[min(phrases, key=_precedence)]
    # A hood that the vocabulary lacks is unknown, and not the stove that it hangs over.
    if vocabulary and appliance_type not in vocabulary:
        return None
    return appliance_type


def names_appliance(words: list[str]) -> bool:
    """Say whether a column's header, split by `words_of`, names an appliance or a room."""
    phrases = _phrases_in(words, _type_by_phrase(()))
    return any(phrase not in AMBIGUOUS for phrase in phrases)


def _phrases_in(words: list[str], phrases: Collection[str]) -> list[str]:
    """List the phrases whose words are all among these, which may each end in a number."""
    present = {word.rstrip("0123456789") for word in words}
    return [phrase for phrase in phrases if present.issuperset(phrase.split())]


def _without_parts(phrases: list[str]) -> list[str]:
    """Drop each phrase that is part of another, as "washer" is of "dish washer"."""
    word_sets = [set(phrase.split()) for phrase in phrases]
    return [
        phrase
        for phrase, words in zip(phrases, word_sets, strict=True)
        if not any(words < other_words for other_words in word_sets)
    ]


def _precedence(phrase: str) -> tuple[int, int]:
    """Give a sort key that puts the lowest rank first, and within it the most words."""
    return RANK_BY_PHRASE.get(phrase, MACHINE), -phrase.count(" ")


@cache
def _type_by_phrase(vocabulary: tuple[str, ...]) -> dict[str, str]:
    """Map each phrase to its type. Of two with equal precedence, the earlier one here wins."""
    type_by_phrase = {}
    for appliance_type, synonyms in EVERYDAY_NAMES.items():
        for phrase in (appliance_type, *synonyms.split(", ")):
            type_by_phrase[phrase] = appliance_type
    for phrase in (*OTHER_APPLIANCES.split(), *COMPOUNDS.split(", ")):
        type_by_phrase[phrase] = phrase

    # A type of the vocabulary stands for itself, unless it is a synonym of another type there.
    synonyms_in_vocabulary = {
        phrase: name for phrase, name in type_by_phrase.items() if name in vocabulary
    }
    for name in vocabulary:
        type_by_phrase[" ".join(words_of(name))] = name
    type_by_phrase.update(synonyms_in_vocabulary)
    return type_by_phrase
