"""Parses the units in channels' names and in options, and restores names as they were typed."""

import re
import unicodedata

from nilmtk_phased.errors import PhasedError

# Watts, or watt-hours, per unit.
UNITS = {"mW": 0.001, "W": 1.0, "kW": 1000.0, "Wh": 1.0, "kWh": 1000.0}
POWER_UNITS = ("mW", "W", "kW")
SPELLINGS = {
    **dict.fromkeys(("mw", "milliwatt", "milliwatts"), "mW"),
    **dict.fromkeys(("w", "watt", "watts"), "W"),
    **dict.fromkeys(("kw", "kwatt", "kwatts", "kilowatt", "kilowatts"), "kW"),
    **dict.fromkeys(("wh", "whs"), "Wh"),
    **dict.fromkeys(("kwh", "kwhs"), "kWh"),
}
# What may follow a unit and a colon. Energy is a running total or each interval's own. Power is
# "signed" if its negative values were written as large positive ones.
COUNTER = "counter"
INTERVAL = "interval"
SIGNED = "signed"
# The units of a hub's other sensors. No appliance is called by one of them.
SENSOR_UNITS = r"lux|lx|ppm|ppb|dbm|lqi|hpa|kpa|mbar|psi|rpm|mph|kph|km/h|m/s|[µμu]g/m[3³]|w/m[2²]"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

_UNIT_AT_END = re.compile(r"(.+?)(?: ?[(\[] ?(\w+) ?[)\]]|(?: in | ?/ ?|[ _-])([a-zA-Z]+))")
# As in "kWh.first" or "used_kW_170". In "2 kW heater" it is the heater's size.
_UNIT_INSIDE = re.compile(r"(?i)(?:^|(?<=[^\W\d_][ _.-])|(?<=[(\[]))(kwh?|wh)(?![a-z])")
# As in "usageKwh".
_UNIT_IN_CAMEL_CASE = re.compile(r"(?<=[a-z])(K[Ww][Hh]?|(?<!k)Wh|Mw)(?![a-z])")


def unit_spelt(text: str) -> str | None:
    """Give the unit of power or energy that a text spells, or None. "MW" is no milliwatt."""
    if text == "MW":
        return None
    return SPELLINGS.get(text.lower())


def split_unit(name: str) -> tuple[str, str | None]:
    """Split a channel's name from its unit.

    Returns
    -------
    text : str
        The name, less a unit at its end.
    unit : str or None
        One of `UNITS`, if the name states it anywhere.
    """
    text = name.replace("（", "(").replace("）", ")")
    text = re.sub(r"(?i)(?<=[(\[]k) (?=w)", "", text)
    if at_end := _UNIT_AT_END.fullmatch(text):
        spelling = at_end[2] or at_end[3]
        if text.isupper():
            # A name that is all in capitals cannot tell mega from milli, and no home needs mega.
            spelling = spelling.lower()
        if unit := unit_spelt(spelling):
            return at_end[1].strip(), unit
    if inside := _UNIT_INSIDE.search(text) or _UNIT_IN_CAMEL_CASE.search(text):
        return text, unit_spelt(inside[1])
    return text, None


def parse_unit(text: str) -> tuple[str, str | None]:
    """Parse an option such as "kWh:counter" into the unit and the word after its colon, if any."""
    spelling, _, suffix = text.partition(":")
    unit = unit_spelt(spelling.strip())
    suffix = suffix.lower()
    allowed = (COUNTER, INTERVAL) if is_energy(unit) else (SIGNED,)
    if unit is None or (suffix and suffix not in allowed):
        raise PhasedError(
            f"The unit {text!r} is unknown. Use {', '.join(UNITS)}. After Wh or kWh, :counter "
            "or :interval may follow, and after the others, :signed."
        )
    return unit, suffix or None


def is_energy(unit: str | None) -> bool:
    """Say whether a unit is one of energy, and not one of power."""
    return unit in ("Wh", "kWh")


def as_text(cell: str) -> str:
    """Mark a cell so that a spreadsheet does not run it as a formula."""
    if cell.startswith(FORMULA_STARTS):
        return f"'{cell}"
    return cell


def as_typed(cell: str) -> str:
    """Strip stray spaces, the quotes that some programs leave, and the mark of `as_text`."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    if quoted := re.fullmatch(r"'([^']+)'|\"([^\"]+)\"|[‘“]([^’”]+)[’”]", text):
        return next(filter(None, quoted.groups())).strip()
    if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
        return text[1:]
    return text
