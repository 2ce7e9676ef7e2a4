"""What a name suggests that its channel measures. The readings have the last word."""

import re
from dataclasses import replace
from itertools import dropwhile

from nilmtk_phased.model.everyday_names import names_appliance
from nilmtk_phased.readers.names import Name, is_energy

PHASE_IDS = {
    spelling: f"L{number}"
    for number, letters in enumerate(("ar", "bs", "ct"), 1)
    for spelling in (*(f"{code}{number}" for code in ("l", "p", "w", "kw", "")), *letters)
}
MARKERS = {"phase", "mains", "main", "leg", "line", "channel", "ph", "fase", "l"}
POWER = set(
    "power apower watt watts w kw p leistung wirkleistung vermogen puissance potenza potencia "
    "effekt consumption load demand verbrauch verbruik".split()
)
FILLERS = POWER | set(
    "active act real energy wh kwh net mean avg average in of value reading first last ac "
    "instantaneous consumed usage use used".split()
)
WHOLE_HOME = set(
    "mains main total aggregate grid sum house home site meter overall whole household gesamt "
    "summe totaal haus netz hausverbrauch gesamtverbrauch gesamtleistung".split()
)
DRAWN = set(
    "consumption consumed import imported delivered usage drawn forward positive bezug".split()
)
RETURNED = set(
    "export exported returned return ret received reverse negative einspeisung feedin".split()
)
PRODUCED = {"production", "produced"}
GENERATION = PRODUCED | set(
    "solar pv photovoltaic photovoltaik inverter generation generated gen yield erzeugung "
    "wechselrichter zonnepanelen balkonkraftwerk turbine photovoltaics pv1 pv2 pv3 pv4 omvormer "
    "onduleur microinverter hoymiles opendtu".split()
)
ENERGY = {"energy", "energie"}
ACCUMULATED = set(
    "today yesterday daily day weekly week monthly month yearly year lifetime cumulative counter "
    "summation accumulated zählerstand 1d 1mon".split()
)
# Anywhere in a name, these say that it is not active power.
NOT_ACTIVE = set(
    "apparent apparente aprt reactive réactive react scheinleistung blindleistung".split()
)
QUANTITIES = set(
    "voltage pf factor frequency freq temperature temp humidity rssi spannung thd illuminance "
    "linkquality uptime pressure cost price tariff soc visibility dewpoint cloud precip wind "
    "signal wifi timestamp spanning tension stromstärke stromstarke stroom courant intensity phi "
    "neutral".split()
)
# These say so only as the last word: a circuit may well be called "current TV".
LAST_WORDS = set(
    "v va kva var kvar varh kvarh vah hz amps amp volt volts ma mw mwh current strom id serial "
    "srl sn seq status state level count number row".split()
)
# Of those, the ones that circuits are called by too: "Upper level", "Chevy Volt".
EVERYDAY = {"level", "volt", "wind", "cloud", "signal", "freq", "stroom", "courant"}
EXTREMES = {"max", "min", "maximum", "minimum", "peak"}
# What loggers call their columns. The second kind could be the names of breakers.
SURE_CODE = re.compile(r"(k?va|k?var|k?varh|k?vah|pf|cos|hz|[uvi]rms)(l?[123]|[abcn]|tot|avg)?")
DOUBTFUL_CODE = re.compile(r"[uvisqf](l?[123]n?|[abcn]n?|12|23|31|ln|ll|tot|avg)?|al?[123]")
# Names that some tables carry beside their readings, as one word.
NOT_READINGS = re.compile(
    r"(voltage|current|temp)l?\d|leg[123][va]|n|year|month|week|weekday|day|hour|minute|unix|epoch"
    r"|dataid|issues"
)


def other_quantity(name: Name) -> bool:
    """Volts, amperes, serial numbers and the like."""
    words = name.words
    if NOT_ACTIVE & set(words):
        return True
    if not words or name.unit or sole_phase(name):
        return False
    if re.search(r"[^\W_]\W*[(\[](V|°?[CF])[)\]]$|\d\W*[(\[]A[)\]]$|°|%\W?$", name.text):
        return True
    joined = "".join(words)
    if words[-1] in LAST_WORDS or SURE_CODE.fullmatch(joined) or NOT_READINGS.fullmatch(joined):
        return True
    if words[-1] in POWER or names_appliance(words[-1:]):
        return False
    amperes = {"current", "strom"} & set(words) and (phase_mentions(name) or len(words) <= 2)
    return bool(QUANTITIES & set(words) or (amperes and "power" not in words))


def doubtful_word(name: Name) -> bool:
    """Only an everyday word makes it another quantity, so its readings must decide."""
    rest = replace(name, words=[word if word not in EVERYDAY else "x" for word in name.words])
    return other_quantity(name) and not other_quantity(rest) and not phase_mentions(name)


def doubtful_code(name: Name) -> bool:
    return not name.unit and DOUBTFUL_CODE.fullmatch("".join(name.words)) is not None


def is_extreme(name: Name) -> bool:
    """A minimum or maximum, as in "L1 max W"."""
    words = set(name.words)
    rest = words - EXTREMES - MARKERS - FILLERS - WHOLE_HOME - set(PHASE_IDS)
    billed_peak = {"peak", "demand"} <= words
    return bool(EXTREMES & words) and len(words) > 1 and (rest <= LAST_WORDS or billed_peak)


def is_generic(name: Name) -> bool:
    """It names a quantity but no thing, as "Power" does. "AC" alone is an air conditioner."""
    words = set(name.words)
    return bool(words) and words <= FILLERS | {"current"} and not names_air_conditioner(name)


def names_air_conditioner(name: Name) -> bool:
    return "ac" in name.words and not phase_mentions(name)


def is_appliance(name: Name) -> bool:
    """In "AC power L1", AC is the current."""
    words = [word for word in name.words if word != "ac"]
    generating = GENERATION & set(words)
    return names_appliance(words) or (names_air_conditioner(name) and not generating)


def is_whole_home(name: Name) -> bool:
    words = set(name.words)
    known = WHOLE_HOME | FILLERS | DRAWN | RETURNED | {"electricity", "smart"}
    return bool(words) and words <= known and not names_air_conditioner(name)


def is_generation(name: Name) -> bool:
    return bool(GENERATION & set(name.words)) and not is_appliance(name)


def describes(name: Name, power: Name) -> bool:
    """Whether it is another reading of that one's device, as "washer rpm" of "washer power"."""
    if not (power.unit in ("W", "kW") or set(power.words[-1:]) & POWER) or name.unit:
        return False
    device = list(dropwhile(FILLERS.__contains__, power.words[::-1]))[::-1]
    rest = name.words[len(device) :]
    if not device or not rest or name.words[: len(device)] != device:
        return False
    return rest[-1] not in POWER and not rest[-1].isdigit() and not names_appliance(rest)


def is_battery(name: Name) -> bool:
    return bool({"battery", "batterie", "akku"} & set(name.words)) and not is_appliance(name)


def suggests_counter(name: Name) -> bool:
    words = set(name.words)
    return is_energy(name.unit) or bool(words & (ACCUMULATED | ENERGY))


def says_counter(name: Name) -> bool:
    """Of a name without a unit: "washer energy" does, and "energy meter power" does not."""
    if name.unit or set(name.words) & (POWER - {"consumption", "verbrauch", "verbruik"}):
        return False
    return suggests_counter(name) and not names_appliance(name.words[-1:])


def sole_phase(name: Name) -> str | None:
    """Where the name is a phase and nothing else: "A", "Phase 1", "l1_power", "W1"."""
    idle = MARKERS | FILLERS | WHOLE_HOME | DRAWN
    rest = [word for word in _without_port(name.words) if word not in idle]
    if len(rest) != 1:
        return None
    # "2" and "Load 2" number circuits as often as phases.
    numbered = name.words == rest or ("load" in name.words and not MARKERS & set(name.words))
    return None if numbered and rest[0].isdigit() else PHASE_IDS.get(rest[0])


def phase_mentions(name: Name) -> list[tuple[str, tuple[str, ...]]]:
    """Each phase that a longer name may mention, with the words around it: "Dryer L1"."""
    words, found = _without_port(name.words), []
    for at, word in enumerate(words):
        before, after = words[at - 1] if at else "", "".join(words[at + 1 : at + 2])
        letter = word in ("a", "b", "c") and (not after or {before, after} & {"power", "active"})
        if word in PHASE_IDS and (before in MARKERS or word[0] == "l" or letter):
            found.append((PHASE_IDS[word], (*words[:at], *words[at + 1 :])))
    return found


def _without_port(words: list[str]) -> list[str]:
    """A "P1 meter" is named after the port that it plugs into, not after a phase."""
    ports = {"meter", "monitor", "dsmr", "reader", "dongle"}
    return [word for word in words if word != "p1"] if ports & set(words) else words
