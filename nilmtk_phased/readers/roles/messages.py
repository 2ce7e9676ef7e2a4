"""Warns once for each reason to leave channels out, turn them round or doubt them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from nilmtk_phased.errors import Blank, Choice, warn
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import LEFT_OUT, SOURCES, TOTAL, Role

# Channels that one message names.
MOST_NAMED = 20


def report(roles: Sequence[tuple[str, Role]]) -> None:
    """Warn of what the user should check, given each channel's label and role."""
    left_out = defaultdict(list)
    for label, role in roles:
        if why := _why_left_out(role):
            left_out[why].append(label)
    for why, labels in left_out.items():
        other_role = Choice("that is wrong", channels={_one_of(labels): Blank("ROLE")})
        warn(f"Left out {_named(labels)}: {why}.", other_role)

    if labels := [label for label, role in roles if role.reason == Reason.TOTAL_DIFFERS]:
        warn(
            f"{_named(labels)} is named as a total, but differs from the phases' sum. Is a phase "
            "missing, or in another unit?"
        )
    if labels := [label for label, role in roles if role.reason == Reason.UNCONFIRMED]:
        warn(
            "Taken as an appliance in watts, though neither its name nor the phases confirm that: "
            f"{_named(labels)}.",
            Choice("it is none", channels={_one_of(labels): "ignore"}),
        )
    if labels := [label for label, role in roles if role.turned and role.kind not in SOURCES]:
        warn(
            f"Turned round, as they read the wrong way throughout: {_named(labels)}.",
            Choice("that is right, and needs no warning", flip=labels),
        )


def _why_left_out(role: Role) -> str:
    """Give the reason to tell of a channel that is not read, or "" if there is none to tell."""
    if role.reason in (Reason.GIVEN, Reason.TOTAL_DIFFERS):
        return ""
    if role.kind == TOTAL:
        return "totals, copies or sums rather than appliances"
    if role.kind == LEFT_OUT:
        return replace(role, flipped=False).why
    return ""


def _one_of(labels: list[str]) -> str | Blank:
    if len(labels) == 1:
        return labels[0]
    return Blank("NAME", tuple(labels))


def _named(labels: list[str]) -> str:
    if len(labels) <= MOST_NAMED:
        return str(labels)
    return f"{labels[:MOST_NAMED]} and {len(labels) - MOST_NAMED} more"
