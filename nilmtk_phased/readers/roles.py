"""What a channel is to the home, and how the user says so."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Protocol, TypeVar

from nilmtk_phased.errors import PhasedError

PHASE, DRAWN, RETURNED = "phase", "drawn", "returned"
TOTAL, APPLIANCE, GENERATION, LEFT_OUT = "total", "appliance", "generation", "left out"
# Said of a whole meter: its channels are the phases that their names mention.
MAINS = "mains"
OF_A_PHASE = (PHASE, DRAWN, RETURNED)
GIVEN = "you said so"
SPELLINGS = (
    "L1, L2, L3, L1:drawn, L1:returned, mains, total, generation, appliance, appliance:NAME, ignore"
)
PHASE_FLAGS = "Say which is which: --phase L1=NAME --phase L2=NAME."


@dataclass(frozen=True)
class Role:
    """`name` is the phase's, or the appliance's. Channels of one name are summed."""

    kind: str
    name: str = ""
    why: str = GIVEN

    @classmethod
    def parse(cls, text: object) -> "Role":
        head, _, rest = (part.strip() for part in str(text).partition(":"))
        head = head.casefold()
        if re.fullmatch(r"l[123]", head) and rest.casefold() in ("", DRAWN, RETURNED):
            return cls(rest.casefold() or PHASE, head.upper())
        if head == APPLIANCE:
            return cls(APPLIANCE, rest)
        if head in (TOTAL, GENERATION, MAINS, "ignore") and not rest:
            return cls(LEFT_OUT if head == "ignore" else head)
        raise PhasedError(f"The role {text!r} is unknown. --channel NAME=ROLE takes {SPELLINGS}.")

    @property
    def spelling(self) -> str:
        """As `parse` takes it."""
        if self.kind in OF_A_PHASE:
            return self.name if self.kind == PHASE else f"{self.name}:{self.kind}"
        return {APPLIANCE: f"{APPLIANCE}:{self.name}", LEFT_OUT: "ignore"}.get(self.kind, self.kind)

    def described(self, channel: str) -> dict[str, str]:
        """A row of the summary."""
        return {"channel": channel, "role": self.kind, "name": self.name, "why": self.why}


class RoleConflict(PhasedError):
    """A channel's readings contradict its name."""

    channel: str


class Addressable(Protocol):
    @property
    def label(self) -> str:
        """The name that messages use."""

    @property
    def own_names(self) -> Iterable[str]: ...

    @property
    def group_names(self) -> Iterable[str]:
        """Of its file, folder or meter."""


class Described(Addressable, Protocol):
    """A channel whose source states its role."""

    role: Role

    @property
    def default_name(self) -> str:
        """Its name as an appliance, if the user gives none."""


Item = TypeVar("Item", bound=Addressable)
Stated = TypeVar("Stated", bound=Described)


def matches(selector: str, names: Iterable[str]) -> bool:
    wanted = selector.strip().casefold()
    pattern = wanted.replace("[", "[[]").replace("?", "[?]")
    return any(fnmatchcase(name.casefold(), pattern) for name in names)


def given_roles(
    items: Sequence[Item], phases: Mapping[str, str], channels: Mapping[str, str]
) -> dict[Item, Role]:
    """The user's roles. One for a channel wins over one for its whole file."""
    for_groups: dict[Item, Role] = {}
    for_own: dict[Item, Role] = {}
    said = [("--channel", selector, Role.parse(text)) for selector, text in channels.items()]
    said += [("--phase", str(selector), Role(PHASE, phase)) for phase, selector in phases.items()]
    for flag, selector, role in said:
        own = [item for item in items if matches(selector, item.own_names)]
        chosen = own or [item for item in items if matches(selector, item.group_names)]
        if not chosen:
            labels = [item.label for item in items][:40]
            raise PhasedError(
                f"No channel with readings is called {selector!r}. {flag} takes one of {labels}."
            )
        if flag == "--phase" and len(chosen) > 1:
            labels = [item.label for item in chosen]
            raise PhasedError(
                f"{selector!r} stands for each of {labels}. Give --phase one of them."
            )
        (for_own if own else for_groups).update(dict.fromkeys(chosen, role))
    return for_groups | for_own


def overridden(
    items: Sequence[Stated], phases: Mapping[str, str], channels: Mapping[str, str]
) -> dict[Stated, Role]:
    """The stated roles, with the user's in their place."""
    given = given_roles(items, phases, channels)
    taken = {role.name for role in given.values() if role.kind in (PHASE, DRAWN)}
    roles = {}
    for item in items:
        role = given.get(item, item.role)
        if role.kind == MAINS:
            raise PhasedError(f"Give each channel its phase here: --channel '{item.label}=L1'.")
        if item not in given and role.kind in OF_A_PHASE and (phases or role.name in taken):
            role = Role(LEFT_OUT, why="you named other phases")
        elif role.kind == APPLIANCE and not role.name:
            role = Role(APPLIANCE, item.default_name)
        roles[item] = role
    return roles
