"""What a user can say about a file that the file itself does not."""

import codecs
import zoneinfo
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.params import check_choice, check_number
from nilmtk_phased.readers.roles import PHASE, Role, matches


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

    def __post_init__(self) -> None:
        # One spelling, so that the command's and a caller's options compare equal.
        object.__setattr__(self, "unit", self._units())
        if self.timezone is not None and find_zone(self.timezone) is None:
            raise PhasedError(
                f"The time zone {self.timezone!r} is unknown. Use a name such as Europe/Berlin."
            )
        if self.date_order is not None:
            check_choice("date_order", self.date_order, ("dmy", "mdy"))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.period is not None:
            check_number("period", self.period, 0.001)
        for key, example in (("phases", '{"L1": "NAME"}'), ("channels", '{"NAME": "ignore"}')):
            if not isinstance(getattr(self, key) or {}, Mapping):
                raise PhasedError(f"'{key}' must be a dict, such as {example}.")
            own = {str(one): str(other) for one, other in (getattr(self, key) or {}).items()}
            object.__setattr__(self, key, own)
        for role in self.channels.values():
            Role.parse(role)
        for phase in self.phases:
            check_choice("phase", phase, PHASE_NAMES)
        if len({name.casefold() for name in self.phases.values()}) < len(self.phases):
            raise PhasedError("One channel is given for two phases. Check each --phase.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError as error:
            raise PhasedError(
                f"The encoding {self.encoding!r} is unknown. Use one such as cp1252."
            ) from error

    def unit_of(self, *names: str) -> str | None:
        """The unit given for the channel with one of these names, or for all."""
        given = self._units()
        return next((given[n.casefold()] for n in (*names, "*") if n.casefold() in given), None)

    def names_unit(self, names: Iterable[str]) -> bool:
        """Whether a unit is given for this very channel."""
        return any(name.casefold() in self._units() for name in names)

    def role_given(self, names: Sequence[str]) -> Role | None:
        """The role given for the channel with one of these names."""
        said = [(name, Role.parse(role)) for name, role in self.channels.items()]
        said += [(name, Role(PHASE, phase)) for phase, name in self.phases.items()]
        return next((role for name, role in reversed(said) if matches(name, names)), None)

    def _units(self) -> dict[str, str]:
        """By name in lower case, with "*" for all channels."""
        if not isinstance(self.unit, Mapping):
            return {"*": self.unit} if self.unit else {}
        return {name.casefold(): unit for name, unit in self.unit.items()}


@cache
def find_zone(name: str) -> str | None:
    """The IANA spelling of a zone's name in any letter case."""
    wanted = name.strip().casefold().replace(" ", "_")
    if wanted in ("utc", "gmt", "z"):
        return "UTC"
    return next(
        (zone for zone in zoneinfo.available_timezones() if zone.casefold() == wanted), None
    )
