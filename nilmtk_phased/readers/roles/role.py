"""What a channel is to the home, what its source knows of it, and how the user says so."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Protocol, TypeVar

from nilmtk_phased.errors import Choice, PhasedError, nearest
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.roles import wording
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.reasons import Doubt, Reason

PHASE, DRAWN, RETURNED = "phase", "drawn", "returned"
TOTAL, APPLIANCE, LEFT_OUT = "total", "appliance", "left out"
GENERATION, BATTERY = "generation", "battery"
# Said of a whole meter: its channels hold the phases.
MAINS = "mains"
OF_A_PHASE, SOURCES = (PHASE, DRAWN, RETURNED), (GENERATION, BATTERY)
SPELLINGS = (
    "L1, L2, L3, L1:drawn, L1:returned, mains, total, generation, battery, appliance, "
    "appliance:NAME, ignore"
)


@dataclass(frozen=True)
class Role:
    """What a channel is to the home. `name` is its phase's or its appliance's."""

    kind: str
    name: str = ""
    reason: Reason = Reason.GIVEN
    # The factor on its readings, once that is known. A battery's is 1 if it discharges above zero,
    # and 0 if an inverter's channel holds its power already.
    sign: int | None = None
    detail: str = ""  # what the reason's wording names
    turned: bool = False  # its readings showed that it reads the wrong way
    flipped: bool = False  # the user said so

    @classmethod
    def stated(cls, kind: str, why: str, name: str = "", sign: int | None = None) -> "Role":
        """Make a role that a source gives, with its reason in the source's own words."""
        return cls(kind, name, Reason.STATED, sign, why)

    @property
    def why(self) -> str:
        """The reason in words, for the user. No rule may read it."""
        text = wording.REASONS[self.reason].replace("{}", self.detail)
        return text + wording.TURNED * self.turned + wording.FLIPPED * self.flipped

    @classmethod
    def parse(cls, text: object) -> "Role":
        head, _, rest = (part.strip() for part in str(text).partition(":"))
        head = head.casefold()
        if re.fullmatch(r"l[123]", head) and rest.casefold() in ("", DRAWN, RETURNED):
            return cls(rest.casefold() or PHASE, head.upper())
        if head == APPLIANCE:
            return cls(APPLIANCE, rest)
        if head in (TOTAL, *SOURCES, MAINS, "ignore") and not rest:
            return cls(LEFT_OUT if head == "ignore" else head)
        raise PhasedError(f"The role {text!r} is unknown. Use one of {SPELLINGS}.")

    def signed(self, sign: int) -> "Role":
        """Give this role the sign that the readings show, unless it has one."""
        return replace(self, sign=sign, turned=sign < 0) if self.sign is None else self

    def described(self, channel: str) -> dict[str, str]:
        """A row of the summary."""
        return {"channel": channel, "role": self.kind, "name": self.name, "why": self.why}


@dataclass(eq=False)
class Candidate:
    """A channel of power, and what its source knows of it."""

    label: str  # what messages and flags call it
    name: Name
    channel: Channel
    spellings: Sequence[str] = ()  # what else a flag may call it
    group_names: Sequence[str] = ()  # of its file, folder or meter
    said: Role | None = None  # by the user, else by the source
    hint: str = ""  # the kind that the source makes likely
    device: str = ""  # which meter it is of, where names repeat
    title: str = ""  # its name as an appliance, if not the name's own text
    is_watts: bool = True  # else nothing but the readings can show that it is power
    may_be_scaled: bool = False  # nobody has vouched for the size of its readings
    named_by_file: bool = False
    spare: bool = False  # the source has it disabled, or computes it
    flow: int = 0  # 1 if the source says that above zero it flows into the home, and -1 if out
    returns_for: str = ""  # the label of the channel whose other half the source says that it is

    @property
    def suggests(self) -> str:
        """The role that its name or its source suggests, or ""."""
        name = self.name
        if self.hint or name.is_appliance:
            return self.hint or APPLIANCE
        if name.has(words.BATTERY) or name.has(words.GENERATION):
            return BATTERY if name.has(words.BATTERY) else GENERATION
        return MAINS if name.is_whole_home else ""


Roles = dict[Candidate, Role]


class RoleConflict(PhasedError):
    """A channel's readings fit no role that is sure."""

    def __init__(
        self, channel: Candidate, doubt: Doubt, likely: str, matters: bool = False
    ) -> None:
        roles = dict.fromkeys([likely, APPLIANCE, "ignore"])
        super().__init__(
            f"{channel.label!r} {wording.DOUBTS[doubt].format(likely)}.",
            *(Choice(channels={channel.label: role}) for role in roles),
        )
        self.channel = channel
        self.matters = likely in SOURCES or matters  # the home's load depends on the answer


class UnknownChannel(PhasedError):
    """A flag names a channel that the source lacks."""

    def __init__(self, message: str, selector: str = "") -> None:
        super().__init__(message)
        self.selector = selector


class Addressable(Protocol):
    @property
    def label(self) -> str: ...

    @property
    def spellings(self) -> Sequence[str]: ...

    @property
    def group_names(self) -> Sequence[str]: ...


Item = TypeVar("Item", bound=Addressable)
SUM_OF = "sum of "


def sum_label(headers: Iterable[str]) -> str:
    """Name a sum of columns, so that a flag which repeats that name finds each of them."""
    return SUM_OF + " + ".join(headers)


def matches(selector: str, names: Iterable[str]) -> bool:
    pattern = selector.strip().casefold().replace("[", "[[]").replace("?", "[?]")
    file, _, parts = pattern.partition(SUM_OF)
    patterns = [pattern, *(file + part for part in parts.split(" + ") if " + " in parts)]
    return any(fnmatchcase(name.casefold(), pattern) for name in names for pattern in patterns)


def select(items: Sequence[Item], selector: str, option: str) -> tuple[list[Item], bool]:
    """The channels of that name, or else of that file or meter, and whether by their own name."""
    by_name = [item for item in items if matches(selector, [item.label, *item.spellings])]
    if chosen := by_name or [item for item in items if matches(selector, item.group_names)]:
        return chosen, bool(by_name)
    known = nearest(selector, [item.label for item in items])
    message = f"No channel with readings is called {selector!r}, as given for its {option}.{known}"
    raise UnknownChannel(message, selector)


@dataclass(frozen=True)
class Overrides:
    """What the user says of the channels."""

    phases: Mapping[str, str] = field(default_factory=dict)
    channels: Mapping[str, str] = field(default_factory=dict)
    flip: Sequence[str] = ()
    drop_above: float | None = None  # watts in size, past which a reading is a gap

    def roles(self, items: Sequence[Item]) -> dict[Item, Role]:
        """Resolve the overrides. One for a channel wins over one for its whole file."""
        for_groups, for_channels = dict[Item, Role](), dict[Item, Role]()
        said = [("role", name, Role.parse(text)) for name, text in self.channels.items()]
        said += [("phase", name, Role(PHASE, phase)) for phase, name in self.phases.items()]
        for option, selector, role in said:
            chosen, is_named = select(items, selector, option)
            if option == "phase" and len(chosen) > 1 and SUM_OF not in selector:
                labels = [item.label for item in chosen]
                raise PhasedError(
                    f"{selector!r} stands for each of {labels}, and a phase is one channel.",
                    *(Choice(f"it is {label!r}", phases={role.name: label}) for label in labels),
                )
            (for_channels if is_named else for_groups).update(dict.fromkeys(chosen, role))
        return for_groups | for_channels

    def flipped(self, items: Sequence[Item]) -> set[Item]:
        return {item for selector in self.flip for item in select(items, selector, "sign")[0]}
