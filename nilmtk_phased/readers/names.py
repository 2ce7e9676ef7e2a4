"""What a column's or a sensor's name says: a unit, a phase, or another quantity."""

import re
import unicodedata
from dataclasses import dataclass

from nilmtk_phased.errors import PhasedError

# Watts, or watt-hours, per unit.
UNITS = {"W": 1.0, "kW": 1000.0, "Wh": 1.0, "kWh": 1000.0}
SPELLINGS = {
    **dict.fromkeys(("w", "watt", "watts"), "W"),
    **dict.fromkeys(("kw", "kwatt", "kwatts", "kilowatt", "kilowatts"), "kW"),
    **dict.fromkeys(("wh", "whs"), "Wh"),
    **dict.fromkeys(("kwh", "kwhs"), "kWh"),
}
OTHER_UNITS = set("v va kva var kvar varh kvarh vah hz c f amps amp volts ma mw mwh".split())
OTHER_QUANTITIES = set(
    "voltage current pf factor frequency reactive apparent temperature humidity cost "
    "price rssi spannung strom thd".split()
)
EXTREMES = {"max", "min", "maximum", "minimum", "peak"}
PHASE_IDS = {
    spelling: f"L{number}"
    for number, letters in enumerate(("ar", "bs", "ct"), 1)
    for spelling in (f"l{number}", f"p{number}", str(number), *letters)
}
MARKERS = {"phase", "mains", "main", "leg", "line", "channel", "ph", "fase", "l"}
FILLERS = set("power active act real p energy leistung wirkleistung net mean avg in of".split())
WHOLE_HOME = set("mains main total aggregate grid sum house home site meter consumption".split())
PHASE_FLAGS = "Say which is which: --phase L1=NAME --phase L2=NAME."
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Name:
    """A header split into the user's own name and its unit."""

    text: str
    unit: str | None
    words: list[str]

    @classmethod
    def of(cls, header: str) -> "Name":
        text = " ".join(unicodedata.normalize("NFC", header).split())
        text = re.sub(r"(?i)(?<=[(\[]k) (?=w)", "", text.replace("（", "(").replace("）", ")"))
        if text.startswith("'") and text[1:].startswith(FORMULA_STARTS):
            text = text[1:]
        match = re.fullmatch(
            r"(.+?)(?: ?[(\[] ?(\w+) ?[)\]]|(?: in | ?/ ?|[ _-])([a-zA-Z]+))", text
        )
        unit = SPELLINGS.get((match[2] or match[3]).lower()) if match else None
        if match and unit:
            text = match[1].strip()
        return cls(text, unit, words_of(text))

    @property
    def is_other_quantity(self) -> bool:
        """Volts, amperes and the like. A circuit may well be called "current TV"."""
        words = self.words
        if not words or self.unit or self.phase:
            return False
        on_phase = self.phase_in_passing is not None or words[0] in PHASE_IDS
        if re.search(r"\d\W*[(\[]A[)\]]$|°|%\W?$", self.text):
            return True
        if words[-1] in OTHER_UNITS - {"c", "f"} or words[-1] in OTHER_QUANTITIES:
            return True
        return bool(OTHER_QUANTITIES & set(words)) and (on_phase or len(words) <= 2 < len(words[0]))

    @property
    def is_extreme(self) -> bool:
        """A phase's or the home's minimum or maximum, as in "L1 max W"."""
        rest = set(self.words) - EXTREMES - MARKERS - FILLERS - WHOLE_HOME - set(PHASE_IDS)
        return bool(EXTREMES & set(self.words)) and len(self.words) > 1 and rest <= OTHER_UNITS

    @property
    def phase(self) -> str | None:
        """Where the name is a phase and nothing else: "A", "Phase 1", "l1_power"."""
        rest = [word for word in self.words if word not in MARKERS | FILLERS | WHOLE_HOME]
        if len(rest) != 1 or self.words in (["1"], ["2"], ["3"]):
            return None
        return PHASE_IDS.get(rest[0])

    @property
    def phase_in_passing(self) -> str | None:
        """Where a longer name mentions a phase: "meter_channel_a_power", "Dryer L1"."""
        words = self.words
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            letter = word in ("a", "b", "c") and "power" in (before, after)
            if word in PHASE_IDS and (before in MARKERS or word[0] == "l" or letter):
                return PHASE_IDS[word]
        return None

    @property
    def is_whole_home(self) -> bool:
        return bool(self.words) and set(self.words) <= WHOLE_HOME | FILLERS


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    spaced = re.sub(r"\b(phase|mains|leg|line|channel|ph)([abc123])(?![^\W_])", r"\1 \2", spaced)
    return re.findall(r"[^\W_]+", spaced)


def parse_unit(text: str) -> str:
    if text.lower() not in SPELLINGS:
        raise PhasedError(f"The unit {text!r} is unknown. Use {', '.join(UNITS)}.")
    return SPELLINGS[text.lower()]


def two_phases_error(one: str, other: str, phase: str) -> PhasedError:
    return PhasedError(f"Both {one!r} and {other!r} may be the phase {phase}. {PHASE_FLAGS}")


def as_text(cell: str) -> str:
    """Keeps a spreadsheet from running a name as a formula. `Name.of` undoes it."""
    return f"'{cell}" if cell.startswith(FORMULA_STARTS) else cell
