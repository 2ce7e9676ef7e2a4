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

# The kinds of role. A phase is one signed channel, or one that is drawn and one that is returned.
PHASE = "phase"
DRAWN = "drawn"
RETURNED = "returned"
TOTAL = "total"
APPLIANCE = "appliance"
LEFT_OUT = "left out"
GENERATION = "generation"
BATTERY = "battery"
# Said of a whole meter: its channels hold the phases.
MAINS = "mains"
OF_A_PHASE = (PHASE, DRAWN, RETURNED)
SOURCES = (GENERATION, BATTERY)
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
        if self.turned:
            text += wording.TURNED
        if self.flipped:
            text += wording.FLIPPED
        return text

    @classmethod
    def parse(cls, text: object) -> "Role":
        """Parse a role as the user types it, such as "L1:returned" or "appliance:Oven"."""
        head, _, rest = str(text).partition(":")
        head = head.strip().casefold()
        rest = rest.strip()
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
        """Give the summary's row for a channel that has this role."""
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
    named_by_file: bool = False  # its header names no thing, so `name` is its file's
    spare: bool = False  # the source has it disabled, or computes it
    flow: int = 0  # 1 if the source says that above zero it flows into the home, and -1 if out
    returns_for: str = ""  # the label of the channel whose other half the source says that it is

    @property
    def suggests(self) -> str:
        """The role that its name or its source suggests, or ""."""
        if self.hint:
            return self.hint
        if self.name.is_appliance:
            return APPLIANCE
        if self.name.has(words.BATTERY):
            return BATTERY
        if self.name.has(words.GENERATION):
            return GENERATION
        if self.name.is_whole_home:
            return MAINS
        return ""

    @property
    def appliance_name(self) -> str:
        """What it is called if it is an appliance. A second meter's "L1" has that meter's name."""
        if self.name.sole_phase and self.device:
            return self.device
        return self.title or self.name.text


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
    """A channel that an option can name: by itself, or with its file, folder or meter."""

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
    """Say whether a name in an option stands for any of `names`. Only "*" is a wildcard."""
    pattern = selector.strip().casefold().replace("[", "[[]").replace("?", "[?]")
    patterns = [pattern]
    file, _, summands = pattern.partition(SUM_OF)
    if " + " in summands:
        patterns += [file + summand for summand in summands.split(" + ")]
    return any(fnmatchcase(name.casefold(), pattern) for name in names for pattern in patterns)


def select(items: Sequence[Item], selector: str, option: str) -> tuple[list[Item], bool]:
    """Find the channels that a name in an option stands for.

    Returns
    -------
    channels : list
        Those of that name, or else those of that file, folder or meter.
    is_own_name : bool
        Whether it is their own name.

    Raises
    ------
    UnknownChannel
        If there are none. Its message says that the name was given for `option`.
    """
    by_name = [item for item in items if matches(selector, [item.label, *item.spellings])]
    if by_name:
        return by_name, True
    if by_group := [item for item in items if matches(selector, item.group_names)]:
        return by_group, False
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
        for_groups: dict[Item, Role] = {}
        for_channels: dict[Item, Role] = {}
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
            roles = for_channels if is_named else for_groups
            roles.update(dict.fromkeys(chosen, role))
        return for_groups | for_channels

    def flipped(self, items: Sequence[Item]) -> set[Item]:
        """Find the channels whose sign the user says is the other way round."""
        return {item for selector in self.flip for item in select(items, selector, "sign")[0]}
