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
from nilmtk_phased.readers.roles.role import PHASE, Overrides, Role, matches
from nilmtk_phased.readers.text.dates import is_ambiguous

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


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the command too; docs/exports.md explains them."""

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
    progress: Callable[[int], object] | None = field(default=None, repr=False)  # of bytes parsed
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
        for key in (key for key in options if key not in known):
            raise PhasedError(f"There is no reading option {key!r}.{nearest(key, known)}")
        return cls(**options)

    def __post_init__(self) -> None:
        for key in ("timezone", "encoding", "time_column"):
            if not isinstance(getattr(self, key), str | None):
                raise PhasedError(f"'{key}' is {getattr(self, key)!r}. Give its name as text.")
        # One spelling, so that the command's and a caller's options compare equal.
        object.__setattr__(self, "unit", self._units())
        if self.timezone is not None and find_zone(self.timezone) is None:
            raise PhasedError(
                f"The time zone {self.timezone!r} is unknown. Use a name such as Europe/Berlin.",
                Choice(timezone=Blank("ZONE")),
            )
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
        flip, names = self.flip or (), self.columns
        object.__setattr__(
            self, "flip", (flip,) if isinstance(flip, str) else tuple(map(str, flip))
        )
        names = names.split(",") if isinstance(names, str) else names
        object.__setattr__(self, "columns", names and tuple(str(name).strip() for name in names))
        for key in ("start", "end"):
            object.__setattr__(self, key, _in_order(key, getattr(self, key), self.date_order))
        for key, example in (("phases", '{"L1": "NAME"}'), ("channels", '{"NAME": "ignore"}')):
            if not isinstance(getattr(self, key) or {}, Mapping):
                raise PhasedError(f"'{key}' must be a dict, such as {example}.")
            as_text = {str(name): str(value) for name, value in (getattr(self, key) or {}).items()}
            object.__setattr__(self, key, as_text)
        object.__setattr__(self, "shift", _minutes_by_name(self.shift or {}))
        object.__setattr__(self, "scale", _factors_by_name(self.scale or {}))
        for role in self.channels.values():
            Role.parse(role)
        for phase in self.phases:
            check_choice("phase", phase, PHASE_NAMES)
        if len({name.casefold() for name in self.phases.values()}) < len(self.phases):
            raise PhasedError("One channel is given for two phases. Give each its own.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError as error:
            raise PhasedError(
                f"The encoding {self.encoding!r} is unknown. Use one such as cp1252."
            ) from error

    @property
    def overrides(self) -> Overrides:
        return Overrides(self.phases, self.channels, self.flip, self.drop_above)

    @property
    def unit_names(self) -> list[str]:
        return [name for name in self._units() if name != "*"]

    def warn_of_idle(self, source: str) -> None:
        """Warn of the options for exports that were given for a source that is no export."""
        if idle := [key for key in FOR_EXPORTS if getattr(self, key) not in (None, {})]:
            warn(f"{source}, so the options {idle} do not apply to it.")

    def unit_of(self, *names: str) -> str | None:
        """The unit given for the channel with one of these names, or for all."""
        given = self._units()
        exact_first = sorted(self.unit_names, key=lambda selector: "*" in selector)
        units = (given[said] for name in names for said in exact_first if matches(said, [name]))
        return next(units, given.get("*"))

    def names_unit(self, names: Sequence[str]) -> bool:
        """Whether a unit is given for this very channel."""
        return any(matches(said, names) for said in self.unit_names)

    def insists_on(self, names: Sequence[str]) -> bool:
        """Whether a unit is given for this channel by its whole name, and not by a pattern."""
        return any(matches(said, names) for said in self.unit_names if "*" not in said)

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
        """The role given for the channel with one of these names."""
        said = [(name, Role.parse(role)) for name, role in self.channels.items()]
        said += [(name, Role(PHASE, phase)) for phase, name in self.phases.items()]
        return next((role for name, role in reversed(said) if matches(name, names)), None)

    def _units(self) -> dict[str, str]:
        """Give the units by name in lower case, with "*" for all channels."""
        if not isinstance(self.unit, Mapping):
            return {"*": self.unit} if self.unit else {}
        return {name.casefold(): unit for name, unit in self.unit.items()}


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
    try:
        moment = pd.Timestamp(text)
        if moment.tz is None:
            moment = moment.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return moment.as_unit("ns").value
    except (ValueError, AttributeError) as error:
        raise PhasedError(f"{text!r} is not a time. Write it as 2025-01-15T12:00.") from error


def _in_order(key: str, time: str | None, order: str | None) -> str | None:
    """A typed date with its year first, so that nothing later has to guess."""
    match = (
        re.fullmatch(r"\s*(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d{4}|\d\d)\b[.,]?(.*)", time)
        if isinstance(time, str)
        else None
    )
    if match is None or time is None:
        return time
    if order is None and is_ambiguous(time):
        raise PhasedError(
            f"The {key} {time!r} may have the day or the month first. Write it as 2025-01-15.",
            Choice("the day comes first", date_order="dmy"),
            Choice("the month comes first", date_order="mdy"),
        )
    first, second = int(match[1]), int(match[2])
    month, day = (
        (first, second) if order == "mdy" or (order is None and second > 12) else (second, first)
    )
    if month > 12:
        raise PhasedError(
            f"The {key} {time!r} is no date in the order {order}. Write it as 2025-01-15."
        )
    return f"{int(match[3]) + 2000 * (len(match[3]) == 2)}-{month:02}-{day:02}{match[4]}"


@cache
def find_zone(name: str) -> str | None:
    """The IANA spelling of a zone's name in any letter case."""
    wanted = name.strip().casefold().replace(" ", "_")
    if wanted in ("utc", "gmt", "z"):
        return "UTC"
    return next(
        (zone for zone in zoneinfo.available_timezones() if zone.casefold() == wanted), None
    )
