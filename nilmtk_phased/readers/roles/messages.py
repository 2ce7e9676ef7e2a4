"""Warns once for each reason to leave channels out, turn them round or doubt them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nilmtk_phased.errors import warn
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import LEFT_OUT, SOURCES, TOTAL, Role

MOST_NAMED = 20
BY_REASON = {
    Reason.TOTAL_DIFFERS: "{} is named as a total, but differs from the phases' sum. Is a phase "
    "missing, or in another unit?",
    Reason.UNCONFIRMED: "Taken as an appliance in watts, though neither its name nor the phases "
    "confirm that: {}. If it is none: --channel NAME=ignore.",
}
TURNED = "Turned round, as they read the wrong way throughout: {}. --flip NAME says so."


def report(roles: Sequence[tuple[str, Role]]) -> None:
    """Warn of what the user should check, given each channel's label and role."""
    labels_by_message = defaultdict(list)
    for label, role in roles:
        for message in _messages(role):
            labels_by_message[message].append(label)
    for message, labels in labels_by_message.items():
        more = f" and {len(labels) - MOST_NAMED} more" * (len(labels) > MOST_NAMED)
        warn(message.replace("{}", f"{labels[:MOST_NAMED]}{more}", 1))


def _messages(role: Role) -> Iterator[str]:
    if role.reason in BY_REASON:
        yield BY_REASON[role.reason]
    elif role.reason != Reason.GIVEN and role.kind in (TOTAL, LEFT_OUT):
        copies = "totals, copies or sums rather than appliances"
        why = copies if role.kind == TOTAL else replace(role, flipped=False).why
        yield f"Left out {{}}: {why}. --channel NAME=ROLE changes that."
    if role.turned and role.kind not in SOURCES:
        yield TURNED
