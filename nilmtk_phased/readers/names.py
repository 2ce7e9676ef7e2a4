"""A column's or a sensor's name, split into the user's own words and a unit."""

import re
import unicodedata
from dataclasses import dataclass

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.everyday_names import words_of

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


@dataclass(frozen=True)
class Name:
    text: str
    unit: str | None
    words: list[str]

    @classmethod
    def of(cls, header: str) -> "Name":
        text = as_typed(header).replace("（", "(").replace("）", ")")
        text = re.sub(r"(?i)(?<=[(\[]k) (?=w)", "", text)
        match = re.fullmatch(
            r"(.+?)(?: ?[(\[] ?(\w+) ?[)\]]|(?: in | ?/ ?|[ _-])([a-zA-Z]+))", text
        )
        unit = SPELLINGS.get((match[2] or match[3]).lower()) if match else None
        if match and unit:
            text = match[1].strip()
        # As in "kWh.first", "kW1" or a bare "Wh".
        elif leading := re.match(r"(?i)(kwh?|wh)(?![a-z])", text):
            unit = SPELLINGS[leading[1].lower()]
        return cls(text, unit, words_of(text))

    def called(self, text: str) -> "Name":
        return Name(text, self.unit, words_of(text))


def parse_unit(text: str) -> tuple[str, str | None]:
    """ "kWh:counter" gives the unit, and how the energy is counted if that is said."""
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
    """Without stray spaces, the quotes that some programs leave, or the mark of `as_text`."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    if quoted := re.fullmatch(r"'([^']+)'|\"([^\"]+)\"|[‘“]([^’”]+)[’”]", text):
        return next(filter(None, quoted.groups())).strip()
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text
