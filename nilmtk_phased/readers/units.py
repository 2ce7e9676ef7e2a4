"""Parses the units in channels' names and in flags, and restores names as they were typed."""

import re
import unicodedata

from nilmtk_phased.errors import PhasedError

# Watts, or watt-hours, per unit.
UNITS = {"W": 1.0, "kW": 1000.0, "Wh": 1.0, "kWh": 1000.0}
SPELLINGS = {
    **dict.fromkeys(("w", "watt", "watts"), "W"),
    **dict.fromkeys(("kw", "kwatt", "kwatts", "kilowatt", "kilowatts"), "kW"),
    **dict.fromkeys(("wh", "whs"), "Wh"),
    **dict.fromkeys(("kwh", "kwhs"), "kWh"),
}
COUNTER, INTERVAL = "counter", "interval"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def split_unit(name: str) -> tuple[str, str | None]:
    """The name without a unit at its end, and any unit that it states."""
    text = re.sub(r"(?i)(?<=[(\[]k) (?=w)", "", name.replace("（", "(").replace("）", ")"))
    match = re.fullmatch(r"(.+?)(?: ?[(\[] ?(\w+) ?[)\]]|(?: in | ?/ ?|[ _-])([a-zA-Z]+))", text)
    if match and (unit := SPELLINGS.get((match[2] or match[3]).lower())):
        return match[1].strip(), unit
    # As in "kWh.first" or "used_kW_170". In "2 kW heater" it is the heater's size.
    inside = re.search(r"(?i)(?:^|(?<=[^\W\d_][ _.-])|(?<=[(\[]))(kwh?|wh)(?![a-z])", text)
    return text, SPELLINGS[inside[1].lower()] if inside else None


def parse_unit(text: str) -> tuple[str, str | None]:
    """Parse text such as "kWh:counter" into the unit and how its energy is counted."""
    spelt, _, counting = text.lower().partition(":")
    unit = SPELLINGS.get(spelt.strip())
    if unit is None or (counting and not (is_energy(unit) and counting in (COUNTER, INTERVAL))):
        raise PhasedError(
            f"The unit {text!r} is unknown. Use {', '.join(UNITS)}; after Wh or kWh, :counter "
            "or :interval may follow."
        )
    return unit, counting or None


def is_energy(unit: str | None) -> bool:
    return unit in ("Wh", "kWh")


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell


def as_typed(cell: str) -> str:
    """Strip stray spaces, the quotes that some programs leave, and the mark of `as_text`."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    if quoted := re.fullmatch(r"'([^']+)'|\"([^\"]+)\"|[‘“]([^’”]+)[’”]", text):
        return next(filter(None, quoted.groups())).strip()
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
