"""A column's or a sensor's name, parsed once into all that it suggests."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from nilmtk_phased.model.inputs.everyday_names import names_appliance, words_of
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.units import POWER_UNITS, as_typed, is_energy, split_unit

Stem = tuple[str, ...]


@dataclass(frozen=True)
class Name:
    text: str
    unit: str | None
    words: list[str]

    @classmethod
    def of(cls, header: str) -> "Name":
        text, unit = split_unit(as_typed(header))
        directed = text
        if unit or re.search(r"\d\.\d\.\d", text):
            directed = w.REGISTER.sub(
                lambda register: " import " if register[1] == "1" else " export ",
                w.REGISTER_ADDRESS.sub("", text),
            )
        return cls(text, unit, words_of(directed))

    def called(self, text: str) -> "Name":
        return Name(text, self.unit, words_of(text))

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)

    def only(self, words: frozenset[str]) -> bool:
        return bool(self.words) and words.issuperset(self.words)

    @cached_property
    def sole_phase(self) -> str | None:
        """The phase, where the name is that and nothing else: "A", "Phase 1" or "l1_power"."""
        idle = w.MARKERS | w.FILLERS | w.WHOLE_HOME | w.DRAWN
        rest = [word for word in self._without_port if word not in idle]
        # "2" and "Load 2" number circuits as often as phases.
        numbered = self.words == rest or ("load" in self.words and not self.has(w.MARKERS))
        return (
            None if len(rest) != 1 or (numbered and rest[0].isdigit()) else w.PHASE_IDS.get(rest[0])
        )

    @cached_property
    def mention(self) -> tuple[str, Stem] | None:
        """The last phase that a longer name may mention, and the words around it: "Dryer L1"."""
        words = self._without_port
        for at, word in reversed(list(enumerate(words))):
            before, after = words[at - 1] if at else "", "".join(words[at + 1 : at + 2])
            letter = word in ("a", "b", "c") and (
                not after or {before, after} & {"power", "active"}
            )
            if word in w.PHASE_IDS and (before in w.MARKERS or word[0] == "l" or letter):
                return w.PHASE_IDS[word], (*words[:at], *words[at + 1 :])
        return None

    @property
    def phase(self) -> str | None:
        return self.sole_phase or (self.mention[0] if self.mention else None)

    @cached_property
    def numbered(self) -> tuple[int, str] | None:
        """Its last number, if that could count a meter's clamps, and the rest of the name."""
        match = re.fullmatch(r"(.*\D)([0-3])(\D*)", " ".join(self.words))
        return (int(match[2]), f"{match[1]}#{match[3]}") if match else None

    @cached_property
    def thing(self) -> frozenset[str]:
        """The words that tell its device from any other."""
        idle = w.FILLERS | w.MARKERS | w.DRAWN | w.RETURNED | w.PRODUCED | {"total"}
        return frozenset(self.mention[1] if self.mention else self.words) - idle

    @cached_property
    def is_other_quantity(self) -> bool:
        """Whether it names volts, amperes, a serial number or the like."""
        words, joined = self.words, "".join(self.words)
        if self.has(w.NOT_ACTIVE) or self._is_no_electricity:
            return True
        if not words or self.unit or self.sole_phase:
            return False
        if re.search(r"[^\W_]\W*[(\[](V|°?[CF])[)\]]$|\d\W*[(\[]A[)\]]$|°|%\W?$", self.text):
            return True
        if (
            words[-1] in w.LAST_WORDS
            or w.SURE_CODE.fullmatch(joined)
            or w.NOT_READINGS.fullmatch(joined)
        ):
            return True
        if words[-1] in w.POWER or names_appliance(words[-1:]):
            return False
        if self.without_tariff and self.without_tariff.has(w.DRAWN | w.RETURNED | w.ENERGY):
            return self.has(w.QUANTITIES - {"tariff"})
        amperes = {"current", "strom"} & set(words) and (self.mention or len(words) <= 2)
        return bool(self.has(w.QUANTITIES) or (amperes and "power" not in words))

    @property
    def may_be_power(self) -> bool:
        """Whether a user could rightly insist that it is power, as for apparent power."""
        return not self._is_no_electricity

    @property
    def _is_no_electricity(self) -> bool:
        """Whether it names money, a share, emissions or a fuel, whatever unit stands beside it."""
        if w.SENSOR_UNIT.search(self.text) and not self.unit:
            return True
        if "per" in self.words and self.words[self.words.index("per") + 1 :] in ([], ["kwh"]):
            return is_energy(self.unit)
        if w.OTHER_UNIT.search(self.text):
            return not names_appliance(self.words[:-1])
        if self.has(w.MONEY | w.EMISSIONS) or re.search(r"[€$£¥%]|/ ?kwh", self.text.lower()):
            return self.unit not in POWER_UNITS and not names_appliance(self.words[-1:])
        burnt = names_appliance(self.words) or self.unit in POWER_UNITS
        return self.has(w.SHARES) or (self.has(w.FUELS) and not burnt)

    @cached_property
    def without_tariff(self) -> "Name | None":
        """The name of the meter that it is one tariff's register of, if it may be one."""
        numbered = w.REGISTER.search(self.text)
        text = " ".join(w.TARIFF.sub(" ", " ".join(self.words)).split())
        if text == " ".join(self.words) and not (numbered and numbered[0][-1] != "0"):
            return None
        return Name(text or "energy", self.unit, words_of(text or "energy"))

    @property
    def is_part_of_supply(self) -> bool:
        """Whether it names what the grid gives, or the home's own generation, and no thing."""
        sources = w.FROM_GRID | w.SELF_USED
        return self.has(sources) and self.only(sources | w.FILLERS | w.DRAWN | {"from", "total"})

    @cached_property
    def is_doubtful_word(self) -> bool:
        """Whether only an everyday word makes it another quantity, so that readings must decide."""
        rest = replace(self, words=["x" if word in w.EVERYDAY else word for word in self.words])
        return self.is_other_quantity and not rest.is_other_quantity and not self.mention

    @property
    def is_doubtful_code(self) -> bool:
        return not self.unit and w.DOUBTFUL_CODE.fullmatch("".join(self.words)) is not None

    @cached_property
    def is_extreme(self) -> bool:
        """Whether it names a minimum or a maximum, as "L1 max W" does."""
        known = w.EXTREMES | w.MARKERS | w.FILLERS | w.WHOLE_HOME | w.LAST_WORDS | set(w.PHASE_IDS)
        billed_peak = {"peak", "demand"} <= set(self.words)
        if not self.has(w.EXTREMES - {"peak"}) and self.unit not in POWER_UNITS:
            # The energy of the peak hours is a tariff's register.
            return billed_peak or (self.has(w.EXTREMES) and bool(self.phase))
        # Alone, Max may be a person, and Peak a tariff.
        named = self.words not in (["max"], ["peak"]) and self.only(known | w.DRAWN | w.RETURNED)
        return self.has(w.EXTREMES) and (named or billed_peak)

    @property
    def is_generic(self) -> bool:
        """Whether it names a quantity but no thing, as "Power" does and "AC" does not."""
        return self.only(w.FILLERS | {"current"}) and not self._may_cool

    @cached_property
    def is_known_appliance(self) -> bool:
        """Whether it names an appliance, as "battery charger" does and "plug-in battery" not."""
        head = [word for word in self.words if word not in w.FILLERS][-1:]
        return names_appliance(self.words) and not set(head) & (w.BATTERY | w.GENERATION)

    @property
    def is_appliance(self) -> bool:
        return self.is_known_appliance or (self._may_cool and not self.has(w.GENERATION))

    @property
    def is_whole_home(self) -> bool:
        known = w.WHOLE_HOME | w.FILLERS | w.DRAWN | w.RETURNED | {"electricity", "smart", "p1"}
        return self.only(known) and not self._may_cool

    @property
    def suggests_counter(self) -> bool:
        return is_energy(self.unit) or self.has(w.ACCUMULATED | w.ENERGY)

    @property
    def says_counter(self) -> bool:
        """Whether it names a running total with no unit, as "washer energy" does."""
        if self.unit or self.has(w.POWER - {"consumption", "verbrauch", "verbruik", "consumo"}):
            return False
        return self.suggests_counter and not names_appliance(self.words[-1:])

    def describes(self, power: "Name") -> bool:
        """Whether it is another reading of that one's device, as "washer rpm" of "washer power"."""
        if not (power.unit in POWER_UNITS or set(power.words[-1:]) & w.POWER) or self.unit:
            return False
        size = max(
            (n + 1 for n, word in enumerate(power.words) if word not in w.FILLERS), default=0
        )
        rest = self.words[size:]
        if not size or not rest or self.words[:size] != power.words[:size]:
            return False
        return rest[-1] not in w.POWER and not rest[-1].isdigit() and not names_appliance(rest)

    @property
    def _may_cool(self) -> bool:
        """Whether "AC" in it may be an air conditioner. In "AC power L1" it is the current."""
        return "ac" in self.words and not self.mention

    @property
    def _without_port(self) -> list[str]:
        """Its words without the "P1" of a P1 meter, which names a port and not a phase."""
        plugged = {"meter", "monitor", "dsmr", "reader", "dongle"} & set(self.words)
        return [word for word in self.words if word != "p1" or not plugged]


def sensor_name(sensor: str) -> Name:
    """Parse a sensor's name, less the ending that only says that it is a power sensor."""
    name = Name.of(sensor)
    ending = r"(?i)(_current|_active)?_(power|consumption)(_minute_average)?$"
    return replace(name, text=re.sub(ending, "", name.text))
