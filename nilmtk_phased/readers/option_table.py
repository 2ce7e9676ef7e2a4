"""Describes each option for reading and for costs once, for the flags, home.toml and the page.

It imports nothing heavy, so that --help answers at once. `options.ReadOptions` checks the values.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from nilmtk_phased.errors import PhasedError, flag_of
from nilmtk_phased.limits import PHASE_WATTS

# The name under which an entry applies to every channel, or a price to all other times.
EVERY = "*"


class Shape(Enum):
    """How an option's value is held in Python and in home.toml."""

    SINGLE = "one value"
    SWITCH = "true if it is given"
    NAMES = "a list of channels"
    BY_NAME = "a table of values, by channel or by other name"
    BY_PHASE = "a table of channels, by phase"


@dataclass(frozen=True)
class Option:
    """One option.

    Attributes
    ----------
    name : str
        The keyword argument, and the key in home.toml.
    label : str
        What a form calls it, in an owner's words.
    help : str
        What --help says of it.
    metavar : str
        How its flag's value is written.
    shape : Shape
        Whether it is one value, a list or a table.
    value_type : type
        That of the value, or of each entry: str, int, float or bool.
    values : dict
        The owner's words for each usual value.
    is_closed : bool
        Whether `values` holds all that it can take.
    """

    name: str
    label: str
    help: str
    metavar: str = ""
    shape: Shape = Shape.SINGLE
    value_type: type = str
    values: Mapping[Any, str] = field(default_factory=dict)
    is_closed: bool = False

    @property
    def flag(self) -> str:
        """The command's flag, such as "--date-order"."""
        return flag_of(self.name)

    def parse(self, text: str) -> Any:
        """Convert one typed value or entry to `value_type`. A decimal comma is allowed."""
        text = text.strip()
        if self.value_type is str:
            return text
        if self.value_type is bool:
            return text.casefold() in ("yes", "true", "on")
        try:
            return self.value_type(text.replace(",", "."))
        except ValueError:
            kind = "a whole number" if self.value_type is int else "a number"
            raise PhasedError(f"{self.label}: {text!r} is not {kind}.") from None

    def describe(self, value: Any) -> list[str]:
        """Say in an owner's words what a value of this option means, with a line for each entry."""
        if self.shape is Shape.SWITCH:
            return [self.label] if value else []
        if isinstance(value, Mapping):
            return [self._describe_entry(name, entry) for name, entry in value.items()]
        if isinstance(value, list | tuple):
            return [f"{self.label}: {', '.join(map(str, value))}"]
        return [self._describe_entry(EVERY, value)]

    def _describe_entry(self, name: str, value: Any) -> str:
        words = self.values.get(value, value)
        if name == EVERY:
            return f"{self.label}: {words}"
        return f"{self.label} ({name}): {words}"


UNIT_WORDS = {
    "W": "watts (W)",
    "kW": "kilowatts (kW)",
    "mW": "milliwatts (mW)",
    "Wh": "watt-hours (Wh)",
    "kWh": "kilowatt-hours (kWh)",
    "W:signed": "watts (W), with negative ones written as very large ones",
    "kW:signed": "kilowatts (kW), with negative ones written as very large ones",
    "Wh:counter": "a running total of watt-hours (Wh)",
    "kWh:counter": "a running total of kilowatt-hours (kWh)",
    "Wh:interval": "the watt-hours (Wh) of each row",
    "kWh:interval": "the kilowatt-hours (kWh) of each row",
}
ROLE_WORDS = {
    "appliance": "an appliance or a circuit",
    "mains": "the whole home's meter",
    **{f"L{n}": f"phase L{n} of the home" for n in (1, 2, 3)},
    **{f"L{n}:drawn": f"what phase L{n} draws from the grid" for n in (1, 2, 3)},
    **{f"L{n}:returned": f"what phase L{n} returns to the grid" for n in (1, 2, 3)},
    "total": "the sum of the phases",
    "generation": "solar or other generation",
    "battery": "a home battery",
    "ignore": "something to leave out",
}
PRICE_UNIT_WORDS = {
    "kWh": "whole currency for a kWh",
    "ct/kWh": "cents or pence for a kWh",
    "MWh": "whole currency for a MWh",
}

READING_OPTIONS = (
    Option("timezone", "Time zone", "the zone of times that name none, and of the results", "ZONE"),
    Option(
        "date_order",
        "Order of dates",
        "whether 01/02 has the day or month first",
        values={"dmy": "the day comes first", "mdy": "the month comes first"},
        is_closed=True,
    ),
    Option(
        "decimal",
        "Decimal mark",
        "the decimal mark: . or ,",
        "MARK",
        values={".": "a point, as in 1.5", ",": "a comma, as in 1,5"},
        is_closed=True,
    ),
    Option(
        "encoding", "Text encoding", "that of a file which is not Unicode (default: cp1252)", "NAME"
    ),
    Option(
        "unit",
        "Unit",
        "the unit, if none is named: mW, W (default), kW, Wh or kWh",
        "[NAME=]UNIT",
        Shape.BY_NAME,
        values=UNIT_WORDS,
    ),
    Option(
        "scale",
        "Multiply by",
        "multiply a channel's or a file's readings; 1 says that they are true",
        "NAME=FACTOR",
        Shape.BY_NAME,
        float,
    ),
    Option("phases", "Channel of a phase", "which channel is a phase", "L1=NAME", Shape.BY_PHASE),
    Option(
        "channels",
        "What it measures",
        "a channel's or a file's role: L1, L1:drawn, L1:returned, mains, total, generation, "
        "battery, appliance, appliance:NEW_NAME or ignore. Channels of one name are summed",
        "NAME=ROLE",
        Shape.BY_NAME,
        values=ROLE_WORDS,
    ),
    Option(
        "flip",
        "Reads the wrong way round",
        "a channel whose sign is the other way round",
        "NAME",
        Shape.NAMES,
    ),
    Option(
        "table_start",
        "Line where the table starts",
        "the line of the header, or the first row",
        "LINE",
        value_type=int,
    ),
    Option(
        "columns",
        "Names of all columns",
        "the names of all columns, if the file has none",
        "NAME,NAME",
    ),
    Option(
        "time_column",
        "Column of the time",
        "the time's column, or the date's and the time's",
        "NAME[,NAME]",
    ),
    Option(
        "stamp",
        "Time of a row",
        "which end of its interval a row's time is",
        values={"start": "the start of its interval", "end": "the end of its interval"},
        is_closed=True,
    ),
    Option(
        "shift",
        "Minutes to move its times by",
        "move a channel's or a file's times; 0 says that they are true",
        "NAME=MINUTES",
        Shape.BY_NAME,
        float,
    ),
    Option(
        "hold",
        "Between rows",
        "whether a row lasts until the next",
        value_type=bool,
        values={True: "each reading lasts until the next", False: "readings are missing"},
        is_closed=True,
    ),
    Option(
        "max_watts",
        "Most watts on a phase",
        f"the most on a phase (default: {PHASE_WATTS})",
        "WATTS",
        value_type=float,
    ),
    Option(
        "drop_above",
        "Leave out readings above (W)",
        "take larger readings as gaps",
        "WATTS",
        value_type=float,
    ),
    Option(
        "allow_constant",
        "A phase truly never changes",
        "read a phase that never changes",
        shape=Shape.SWITCH,
        value_type=bool,
    ),
    Option(
        "period",
        "Seconds to average over",
        "average the readings to this period",
        "SECONDS",
        value_type=float,
    ),
    Option("start", "Read from", "read from this time on", "TIME"),
    Option("end", "Read until", "read up to, and not including, this time", "TIME"),
    Option("building", "Building", "the building, if a datastore has several", "N", value_type=int),
)

COST_OPTIONS = (
    Option("price", "Price of a kWh", "the price of a kWh, to show costs", value_type=float),
    Option(
        "tariff",
        "Price at certain times",
        "as 'jun-sep mon-fri 7-21=0.35'. --price is then for all other times",
        "WHEN=PRICE",
        Shape.BY_NAME,
        float,
    ),
    Option(
        "tiers",
        "Price past so many kWh",
        "what --price becomes once a bill has passed so many kWh",
        "KWH=PRICE",
        Shape.BY_NAME,
        float,
    ),
    Option("prices", "File of prices", "a table of times and prices", "FILE"),
    Option(
        "price_column",
        "Column of the prices",
        "the column of --prices to read, if it has several",
        "NAME",
    ),
    Option(
        "price_unit",
        "Prices are in",
        "the prices' unit: kWh, MWh, or ct/kWh for cents",
        "UNIT",
        values=PRICE_UNIT_WORDS,
    ),
    Option(
        "price_factor",
        "Multiply each price by",
        "multiplies each of --prices, as a tax does",
        value_type=float,
    ),
    Option(
        "price_fee",
        "Fee on each kWh",
        "is then added to the price of each kWh",
        value_type=float,
    ),
    Option(
        "own_price",
        "Price of a kWh of your own solar",
        "the price of a kWh of your own solar",
        value_type=float,
    ),
    Option(
        "export_price",
        "Credit for an exported kWh",
        "what the bill credits for an exported kWh",
        value_type=float,
    ),
    Option(
        "standing_charge",
        "Standing charge for a day",
        "what the bill adds for each day",
        "AMOUNT",
        value_type=float,
    ),
    Option(
        "bill_day",
        "Day of the month that a bill starts",
        "the day of the month that a bill starts on",
        "DAY",
        value_type=int,
    ),
    Option("currency", "Currency", "shown beside costs"),
)

OPTIONS = {option.name: option for option in (*READING_OPTIONS, *COST_OPTIONS)}


def describe_options(options: Mapping[str, Any]) -> list[str]:
    """Say in an owner's words what each of some options means, one line for each entry."""
    return [line for name, value in options.items() for line in OPTIONS[name].describe(value)]


def merge_options(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Add an answer to the options that were given before it.

    Tables and lists gain the later entries, and any other value is replaced.
    """
    merged = dict(earlier)
    for name, value in later.items():
        shape = OPTIONS[name].shape
        if shape in (Shape.BY_NAME, Shape.BY_PHASE):
            entries = _as_table(value)
            before = _as_table(merged.get(name, {}))
            kept = {key: entry for key, entry in before.items() if key not in entries}
            merged[name] = kept | entries
        elif shape is Shape.NAMES:
            names = [*_as_list(merged.get(name, ())), *_as_list(value)]
            merged[name] = list(dict.fromkeys(names))
        else:
            merged[name] = value
    return merged


def _as_table(value: Any) -> dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else {EVERY: value}


def _as_list(names: str | Iterable[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else list(names)
