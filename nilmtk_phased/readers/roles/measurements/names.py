"""A column's or a sensor's name, parsed once into all that it suggests."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from nilmtk_phased.model.inputs.everyday_names import names_appliance, words_of
from nilmtk_phased.readers.roles.measurements import words as lexicon
from nilmtk_phased.readers.units import POWER_UNITS, as_typed, is_energy, split_unit

# The words of a name, less the one that is its phase.
Stem = tuple[str, ...]

# A name that ends in volts, amperes or degrees in brackets, has a degree sign, or ends in percent.
OTHER_QUANTITY_SIGN = re.compile(r"[^\W_]\W*[(\[](V|°?[CF])[)\]]$|\d\W*[(\[]A[)\]]$|°|%\W?$")
PRICE_OR_SHARE_SIGN = re.compile(r"[€$£¥%]|/ ?kwh")
# A utility meter's (OBIS) code, such as "1.8.0".
DOTTED_CODE = re.compile(r"\d\.\d\.\d")
# Beside these, "P1" is a smart meter's port, and not a phase.
PORT_WORDS = frozenset({"meter", "monitor", "dsmr", "reader", "dongle"})
# These count as power, unless other words make them a running total.
CONSUMPTION_WORDS = frozenset({"consumption", "verbrauch", "verbruik", "consumo"})
POWER_SENSOR_ENDING = re.compile(r"(?i)(_current|_active)?_(power|consumption)(_minute_average)?$")


@dataclass(frozen=True)
class Name:
    """A channel's name, with a property for each thing that it may suggest.

    Attributes
    ----------
    text : str
        The name as it was written, less its unit.
    unit : str or None
        The unit of power or energy that it stated, such as "kW".
    words : list of str
        Its lower-case words. A meter's register code is "import" or "export" here.
    """

    text: str
    unit: str | None
    words: list[str]

    @classmethod
    def of(cls, header: str) -> "Name":
        """Parse a column's header, such as "Phase A power (kW)"."""
        text, unit = split_unit(as_typed(header))
        may_be_register = unit or DOTTED_CODE.search(text)
        return cls(text, unit, words_of(_spell_registers(text) if may_be_register else text))

    def called(self, text: str) -> "Name":
        """Make a name of another text, with the same unit."""
        return Name(text, self.unit, words_of(text))

    def has(self, words: frozenset[str]) -> bool:
        """Say whether any of its words is among these."""
        return not words.isdisjoint(self.words)

    def only(self, words: frozenset[str]) -> bool:
        """Say whether it has words, and all of them are among these."""
        return bool(self.words) and words.issuperset(self.words)

    @cached_property
    def sole_phase(self) -> str | None:
        """The phase, where the name is that and nothing else: "A", "Phase 1" or "l1_power"."""
        ignored = lexicon.MARKERS | lexicon.FILLERS | lexicon.WHOLE_HOME | lexicon.DRAWN
        remaining = [word for word in self._words_without_port if word not in ignored]
        if len(remaining) != 1:
            return None
        # "2" and "Load 2" number circuits as often as phases.
        is_bare = self.words == remaining
        is_a_load = "load" in self.words and not self.has(lexicon.MARKERS)
        if remaining[0].isdigit() and (is_bare or is_a_load):
            return None
        return lexicon.PHASE_IDS.get(remaining[0])

    @cached_property
    def mention(self) -> tuple[str, Stem] | None:
        """The last phase that a longer name may mention, and the words around it: "Dryer L1"."""
        words = self._words_without_port
        for position in reversed(range(len(words))):
            if _is_phase_word(words, position):
                stem = (*words[:position], *words[position + 1 :])
                return lexicon.PHASE_IDS[words[position]], stem
        return None

    @property
    def phase(self) -> str | None:
        """The phase that it is or mentions, as "L1", "L2" or "L3"."""
        if self.sole_phase:
            return self.sole_phase
        return self.mention[0] if self.mention else None

    @cached_property
    def numbered(self) -> tuple[int, str] | None:
        """Its last number, if that could count a meter's clamps, and the name with # for that."""
        match = re.fullmatch(r"(.*\D)([0-3])(\D*)", " ".join(self.words))
        if match is None:
            return None
        before, number, after = match.groups()
        return int(number), f"{before}#{after}"

    @cached_property
    def thing(self) -> frozenset[str]:
        """The words that tell its device from any other: not those of a phase or a direction."""
        directions = lexicon.DRAWN | lexicon.RETURNED | lexicon.PRODUCED
        words = self.mention[1] if self.mention else self.words
        return frozenset(words) - lexicon.FILLERS - lexicon.MARKERS - directions - {"total"}

    @cached_property
    def is_other_quantity(self) -> bool:
        """Whether it names volts, amperes, a serial number or the like."""
        if self.has(lexicon.NOT_ACTIVE) or self._is_not_electricity:
            return True
        if not self.words or self.unit or self.sole_phase:
            return False

        last_word = self.words[-1]
        if OTHER_QUANTITY_SIGN.search(self.text) or last_word in lexicon.LAST_WORDS:
            return True
        as_one_word = "".join(self.words)
        if lexicon.SURE_CODE.fullmatch(as_one_word) or lexicon.NOT_READINGS.fullmatch(as_one_word):
            return True
        if last_word in lexicon.POWER or self._ends_in_appliance:
            return False

        meter = self.without_tariff
        if meter and meter.has(lexicon.DRAWN | lexicon.RETURNED | lexicon.ENERGY):
            # It is one tariff's register, so the word "tariff" does not make it a price.
            return self.has(lexicon.QUANTITIES - {"tariff"})
        return self.has(lexicon.QUANTITIES) or self._names_amperes

    @property
    def _names_amperes(self) -> bool:
        """Whether "current" in it is the quantity, as in "L1 current" but not "current power"."""
        if "power" in self.words or not self.has(frozenset({"current", "strom"})):
            return False
        return self.mention is not None or len(self.words) <= 2

    @property
    def may_be_power(self) -> bool:
        """Whether a user could rightly insist that it is power, as for apparent power."""
        return not self._is_not_electricity

    @property
    def _is_not_electricity(self) -> bool:
        """Whether it names money, a share, emissions or a fuel, whatever unit stands beside it."""
        if lexicon.SENSOR_UNIT.search(self.text) and not self.unit:
            return True
        if "per" in self.words and self.words[self.words.index("per") + 1 :] in ([], ["kwh"]):
            # As in "cost per kWh", whose kWh was taken for its unit.
            return is_energy(self.unit)
        if lexicon.OTHER_UNIT.search(self.text):
            return not names_appliance(self.words[:-1])

        is_in_watts = self.unit in POWER_UNITS
        has_sign = PRICE_OR_SHARE_SIGN.search(self.text.lower())
        if has_sign or self.has(lexicon.MONEY | lexicon.EMISSIONS):
            return not is_in_watts and not self._ends_in_appliance
        if self.has(lexicon.SHARES):
            return True
        # A "gas boiler" draws electricity too.
        return self.has(lexicon.FUELS) and not is_in_watts and not names_appliance(self.words)

    @cached_property
    def without_tariff(self) -> "Name | None":
        """The name of the meter that it is one tariff's register of, if it may be one."""
        text = " ".join(self.words)
        stripped = " ".join(lexicon.TARIFF.sub(" ", text).split())
        # A register's code ends in its tariff's number, and in 0 for the sum of all tariffs.
        register = lexicon.REGISTER.search(self.text)
        has_tariff_code = register is not None and not register[0].endswith("0")
        if stripped == text and not has_tariff_code:
            return None
        return self.called(stripped or "energy")

    @property
    def is_part_of_supply(self) -> bool:
        """Whether it names what the grid gives, or the home's own generation, and no thing."""
        sources = lexicon.FROM_GRID | lexicon.SELF_USED
        allowed = sources | lexicon.FILLERS | lexicon.DRAWN | {"from", "total"}
        return self.has(sources) and self.only(allowed)

    @cached_property
    def is_doubtful_word(self) -> bool:
        """Whether only an everyday word makes it another quantity, so that readings must decide."""
        if self.mention or not self.is_other_quantity:
            return False
        masked_words = ["x" if word in lexicon.EVERYDAY else word for word in self.words]
        return not replace(self, words=masked_words).is_other_quantity

    @property
    def is_doubtful_code(self) -> bool:
        """Whether it may be a logger's code for volts or amperes, as "U1", or a breaker's name."""
        return not self.unit and lexicon.DOUBTFUL_CODE.fullmatch("".join(self.words)) is not None

    @cached_property
    def is_extreme(self) -> bool:
        """Whether it names a minimum or a maximum, as "L1 max W" does."""
        if not self.has(lexicon.EXTREMES):
            return False
        if "peak" in self.words and "demand" in self.words:
            return True
        if not self.has(lexicon.EXTREMES - {"peak"}) and self.unit not in POWER_UNITS:
            # The energy of the peak hours is a tariff's register, which no phase has.
            return bool(self.phase)
        # Alone, Max may be a person, and Peak a tariff.
        if self.words in (["max"], ["peak"]):
            return False
        of_a_phase = lexicon.MARKERS | set(lexicon.PHASE_IDS) | lexicon.WHOLE_HOME
        of_a_quantity = lexicon.FILLERS | lexicon.LAST_WORDS | lexicon.DRAWN | lexicon.RETURNED
        return self.only(lexicon.EXTREMES | of_a_phase | of_a_quantity)

    @property
    def is_generic(self) -> bool:
        """Whether it names a quantity but no thing, as "Power" does and "AC" does not."""
        return self.only(lexicon.FILLERS | {"current"}) and not self._may_be_air_conditioner

    @cached_property
    def is_known_appliance(self) -> bool:
        """Whether it names an appliance, as "battery charger" does and "plug-in battery" not."""
        if not names_appliance(self.words):
            return False
        nouns = [word for word in self.words if word not in lexicon.FILLERS]
        return not nouns or nouns[-1] not in lexicon.BATTERY | lexicon.GENERATION

    @property
    def is_appliance(self) -> bool:
        """Whether it names an appliance, counting "AC" as one unless it is an inverter's."""
        if self.is_known_appliance:
            return True
        return self._may_be_air_conditioner and not self.has(lexicon.GENERATION)

    @property
    def is_whole_home(self) -> bool:
        """Whether it names the home's meter and nothing narrower, as "Grid import power" does."""
        directions = lexicon.DRAWN | lexicon.RETURNED
        allowed = lexicon.WHOLE_HOME | lexicon.FILLERS | directions | {"electricity", "smart", "p1"}
        return self.only(allowed) and not self._may_be_air_conditioner

    @property
    def suggests_counter(self) -> bool:
        """Whether its unit or its words allow that it is a running total of energy."""
        return is_energy(self.unit) or self.has(lexicon.ACCUMULATED | lexicon.ENERGY)

    @property
    def says_counter(self) -> bool:
        """Whether it names a running total with no unit, as "washer energy" does."""
        if self.unit or self.has(lexicon.POWER - CONSUMPTION_WORDS):
            return False
        return self.suggests_counter and not self._ends_in_appliance

    def describes(self, power: "Name") -> bool:
        """Say whether it is another reading of a device, as "washer rpm" is of "washer power"."""
        ends_in_power = bool(power.words) and power.words[-1] in lexicon.POWER
        if self.unit or not (power.unit in POWER_UNITS or ends_in_power):
            return False
        device = list(power.words)
        while device and device[-1] in lexicon.FILLERS:
            device.pop()
        reading = self.words[len(device) :]
        if not device or not reading or self.words[: len(device)] != device:
            return False
        is_another_circuit = reading[-1].isdigit() or names_appliance(reading)
        return reading[-1] not in lexicon.POWER and not is_another_circuit

    @property
    def _ends_in_appliance(self) -> bool:
        return names_appliance(self.words[-1:])

    @property
    def _may_be_air_conditioner(self) -> bool:
        """Whether "AC" in it may be an air conditioner. In "AC power L1" it is the current."""
        return "ac" in self.words and not self.mention

    @property
    def _words_without_port(self) -> list[str]:
        """Its words without the "P1" of a P1 meter, which names a port and not a phase."""
        if not self.has(PORT_WORDS):
            return self.words
        return [word for word in self.words if word != "p1"]


def sensor_name(sensor: str) -> Name:
    """Parse a sensor's name, less the ending that only says that it is a power sensor."""
    name = Name.of(sensor)
    return replace(name, text=POWER_SENSOR_ENDING.sub("", name.text))


def _spell_registers(text: str) -> str:
    """Replace a utility meter's register codes by their directions: "1.8.0" by "import"."""

    def direction(register: re.Match[str]) -> str:
        return " import " if register[1] == "1" else " export "

    return lexicon.REGISTER.sub(direction, lexicon.REGISTER_ADDRESS.sub("", text))


def _is_phase_word(words: list[str], position: int) -> bool:
    """Say whether a word is a phase. A mere number or letter needs its neighbours to say so."""
    word = words[position]
    if word not in lexicon.PHASE_IDS:
        return False
    before = words[position - 1] if position > 0 else ""
    after = words[position + 1] if position + 1 < len(words) else ""
    if word.startswith("l") or before in lexicon.MARKERS:
        return True
    is_beside_power = before in ("power", "active") or after in ("power", "active")
    return word in ("a", "b", "c") and (not after or is_beside_power)
