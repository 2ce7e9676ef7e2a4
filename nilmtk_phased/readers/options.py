"""Checks the reading options, by which a user says what a file itself does not."""

import codecs
import re
import zoneinfo
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.errors import Blank, Choice, PhasedError, nearest, warn
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.params import check_choice, check_number, check_whole
from nilmtk_phased.readers.channels import NEVER
from nilmtk_phased.readers.option_table import EVERY
from nilmtk_phased.readers.roles.role import PHASE, Overrides, Role, matches
from nilmtk_phased.readers.text.dates import is_ambiguous

# The options that mean nothing for a datastore or an archive.
FOR_EXPORTS = (
    "decimal",
    "encoding",
    "unit",
    "time_column",
    "table_start",
    "columns",
    "hold",
    "stamp",
)
# Two numbers, a year, and then any time of day.
YEAR_LAST_DATE = re.compile(r"\s*(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\b[.,]?(.*)")


@dataclass(frozen=True)
class ReadOptions:
    """The reading options, checked, and in one spelling so that equal ones compare equal.

    `option_table.py` describes each field, and docs/exports.md explains them. The one exception is
    `progress`, a function that is told how many more bytes were parsed.

    A *selector* in an option is a channel's or a file's name, in any case, perhaps with ``*``. The
    methods take `names`: all the names that one channel goes by.
    """

    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    unit: str | Mapping[str, str] | None = None
    phases: Mapping[str, str] = field(default_factory=dict)
    period: float | None = None
    start: str | None = None
    end: str | None = None
    building: int | None = None
    channels: Mapping[str, str] = field(default_factory=dict)
    progress: Callable[[int], object] | None = field(default=None, repr=False)
    flip: str | Sequence[str] = ()
    time_column: str | None = None
    table_start: int | None = None
    columns: str | Sequence[str] | None = None
    hold: bool | None = None
    max_watts: float = limits.PHASE_WATTS
    allow_constant: bool = False
    drop_above: float | None = None
    stamp: str | None = None
    shift: Mapping[str, float] = field(default_factory=dict)  # minutes, by channel or file
    scale: Mapping[str, float] = field(default_factory=dict)  # factors, by channel or file

    @classmethod
    def parse(cls, options: Mapping[str, Any]) -> "ReadOptions":
        """Check a caller's keyword options, of which a misspelt one is refused."""
        known = [option.name for option in fields(cls)]
        for key in options:
            if key not in known:
                raise PhasedError(f"There is no reading option {key!r}.{nearest(key, known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        self._check_names()
        self._check_choices_and_numbers()
        normalised = {
            "unit": self._units(),
            "flip": _as_names(self.flip),
            "columns": _as_column_names(self.columns),
            "start": _with_year_first("start", self.start, self.date_order),
            "end": _with_year_first("end", self.end, self.date_order),
            "phases": _texts_by_name("phases", self.phases, '{"L1": "NAME"}'),
            "channels": _texts_by_name("channels", self.channels, '{"NAME": "ignore"}'),
            "shift": _minutes_by_name(self.shift or {}),
            "scale": _factors_by_name(self.scale or {}),
        }
        for key, value in normalised.items():
            # The class is frozen.
            object.__setattr__(self, key, value)
        self._check_roles()

    def _check_names(self) -> None:
        """Check the options that name a time zone, an encoding or a column."""
        for key in ("timezone", "encoding", "time_column"):
            value = getattr(self, key)
            if not isinstance(value, str | None):
                raise PhasedError(f"'{key}' is {value!r}. Give its name as text.")
        if self.timezone is not None and find_zone(self.timezone) is None:
            raise PhasedError(
                f"The time zone {self.timezone!r} is unknown. Use a name such as Europe/Berlin.",
                Choice(timezone=Blank("ZONE")),
            )
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError as error:
            raise PhasedError(
                f"The encoding {self.encoding!r} is unknown. Use one such as cp1252."
            ) from error

    def _check_choices_and_numbers(self) -> None:
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ("dmy", "mdy"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.period is not None:
            check_number("period", self.period, 0.001)
        check_number("max_watts", self.max_watts, 1)
        if self.drop_above is not None:
            check_number("drop_above", self.drop_above, 1)
        check_choice("stamp", self.stamp, (None, "start", "end"))
        check_choice("hold", self.hold, (None, False, True))
        if self.table_start is not None:
            check_whole("table_start", self.table_start, 1)

    def _check_roles(self) -> None:
        for role in self.channels.values():
            Role.parse(role)
        for phase in self.phases:
            check_choice("phase", phase, PHASE_NAMES)
        if len({name.casefold() for name in self.phases.values()}) < len(self.phases):
            raise PhasedError("One channel is given for two phases. Give each its own.")

    @property
    def overrides(self) -> Overrides:
        """The options that the rules for roles need."""
        return Overrides(self.phases, self.channels, self.flip, self.drop_above)

    @property
    def unit_names(self) -> list[str]:
        """The selectors that a unit is given for, other than that of every channel."""
        return [selector for selector in self._units() if selector != EVERY]

    def warn_of_idle(self, source: str) -> None:
        """Warn of any options for exports. `source` says what is read in place of an export."""
        ignored = [key for key in FOR_EXPORTS if getattr(self, key) not in (None, {})]
        if ignored:
            warn(f"{source}, so the options {ignored} do not apply to it.")

    def unit_of(self, *names: str) -> str | None:
        """Find a channel's given unit: by an exact name, by a pattern, or as that of all."""
        units = self._units()
        exact_first = sorted(self.unit_names, key=lambda selector: "*" in selector)
        for name in names:
            for selector in exact_first:
                if matches(selector, [name]):
                    return units[selector]
        return units.get(EVERY)

    def names_unit(self, names: Sequence[str]) -> bool:
        """Say whether a unit is given for this channel, and not just for all."""
        return any(matches(selector, names) for selector in self.unit_names)

    def insists_on(self, names: Sequence[str]) -> bool:
        """Say whether a unit is given for this channel by its whole name, and not by a pattern."""
        return any(matches(selector, names) for selector in self.unit_names if "*" not in selector)

    def scale_of(self, names: Sequence[str], group_names: Sequence[str]) -> float | None:
        """Give the factor for a channel with these names, or else for its file, or None."""
        for candidates in (names, group_names):
            for selector, factor in reversed(list(self.scale.items())):
                if matches(selector, candidates):
                    return factor
        return None

    def span_in(self, zone: str) -> tuple[int, int]:
        """Give `start` and `end` in nanoseconds since 1970. One that is not given is far away."""
        start = -NEVER if self.start is None else _instant(self.start, zone)
        end = NEVER if self.end is None else _instant(self.end, zone)
        return start, end

    def role_given(self, names: Sequence[str]) -> Role | None:
        """Find a channel's given role. `phases` overrules `channels`, and a later entry wins."""
        given = [(selector, Role.parse(role)) for selector, role in self.channels.items()]
        given += [(selector, Role(PHASE, phase)) for phase, selector in self.phases.items()]
        for selector, role in reversed(given):
            if matches(selector, names):
                return role
        return None

    def _units(self) -> dict[str, str]:
        """Give the units by selector in lower case, with "*" for all channels."""
        if isinstance(self.unit, Mapping):
            return {selector.casefold(): unit for selector, unit in self.unit.items()}
        return {EVERY: self.unit} if self.unit else {}


def _as_names(names: str | Sequence[str] | None) -> tuple[str, ...]:
    if not names:
        return ()
    if isinstance(names, str):
        return (names,)
    return tuple(str(name) for name in names)


def _as_column_names(columns: str | Sequence[str] | None) -> Sequence[str] | None:
    if isinstance(columns, str):
        columns = columns.split(",")
    if not columns:
        return columns
    return tuple(str(name).strip() for name in columns)


def _texts_by_name(key: str, table: object, example: str) -> dict[str, str]:
    if not table:
        return {}
    if not isinstance(table, Mapping):
        raise PhasedError(f"'{key}' must be a dict, such as {example}.")
    return {str(name): str(value) for name, value in table.items()}


def _minutes_by_name(shifts: object) -> dict[str, float]:
    if not isinstance(shifts, Mapping):
        raise PhasedError("""'shift' must be a dict of minutes, such as {"NAME": -60}.""")
    for minutes in shifts.values():
        check_number("shift", minutes, -limits.SHIFT_MINUTES, limits.SHIFT_MINUTES)
    return {str(name): float(minutes) for name, minutes in shifts.items()}


def _factors_by_name(scales: object) -> dict[str, float]:
    if not isinstance(scales, Mapping):
        raise PhasedError("""'scale' must be a dict of factors, such as {"NAME": 0.1}.""")
    for name, factor in scales.items():
        if isinstance(factor, int | float) and factor <= 0:
            raise PhasedError(
                f"The scale of {name!r} is {factor:g}, but must be above zero.",
                Choice("its sign is the other way round", flip=[name]),
            )
        check_number("scale", factor, 1e-9, 1e9)
    return {str(name): float(factor) for name, factor in scales.items()}


def _instant(text: str, zone: str) -> int:
    """Parse a typed time as nanoseconds since 1970. One that names no zone is in `zone`."""
    try:
        moment = pd.Timestamp(text)
        if moment.tz is None:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return moment.as_unit("ns").value
    except (ValueError, AttributeError) as error:
        raise PhasedError(f"{text!r} is not a time. Write it as 2025-01-15T12:00.") from error


def _with_year_first(key: str, time: str | None, order: str | None) -> str | None:
    """Rewrite the option `key`'s typed date with its year first, so that nothing has to guess."""
    if not isinstance(time, str):
        return time
    match = YEAR_LAST_DATE.fullmatch(time)
    if match is None:
        return time
    if order is None and is_ambiguous(time):
        raise PhasedError(
            f"The {key} {time!r} may have the day or the month first. Write it as 2025-01-15.",
            Choice("the day comes first", date_order="dmy"),
            Choice("the month comes first", date_order="mdy"),
        )
    first, second, year, time_of_day = match.groups()
    if order == "mdy" or (order is None and int(second) > 12):
        month = int(first)
        day = int(second)
    else:
        month = int(second)
        day = int(first)
    if month > 12:
        raise PhasedError(
            f"The {key} {time!r} is no date in the order {order}. Write it as 2025-01-15."
        )
    century = 2000 if len(year) == 2 else 0
    return f"{century + int(year)}-{month:02}-{day:02}{time_of_day}"


@cache
def find_zone(name: str) -> str | None:
    """Give the IANA spelling of a time zone's name in any letter case, or None if it is unknown."""
    wanted = name.strip().casefold().replace(" ", "_")
    if wanted in ("utc", "gmt", "z"):
        return "UTC"
    for zone in zoneinfo.available_timezones():
        if zone.casefold() == wanted:
            return zone
    return None
