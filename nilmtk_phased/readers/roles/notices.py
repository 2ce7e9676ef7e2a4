"""Warns once for each reason to leave channels out, turn them round or doubt them."""

from collections import defaultdict
from collections.abc import Sequence

from nilmtk_phased.errors import warn
from nilmtk_phased.readers.roles.circuits import DIFFERS, UNCONFIRMED
from nilmtk_phased.readers.roles.role import GIVEN, LEFT_OUT, SOURCES, TOTAL

MOST_NAMED = 20
BY_REASON = {
    DIFFERS: "{} is named as a total, but differs from the phases' sum. Is a phase missing, or in "
    "another unit?",
    UNCONFIRMED: "Taken as an appliance in watts, though neither its name nor the phases confirm "
    "that: {}. If it is none: --channel NAME=ignore.",
}
TURNED = "Turned round, as they read the wrong way throughout: {}. --flip NAME says so."


def report(roles: Sequence[dict[str, str]]) -> None:
    messages = defaultdict(list)
    for role in roles:
        if message := _message(role["role"], role["why"]):
            messages[message].append(role["channel"])
    for message, labels in messages.items():
        more = f" and {len(labels) - MOST_NAMED} more" * (len(labels) > MOST_NAMED)
        warn(message.replace("{}", f"{labels[:MOST_NAMED]}{more}", 1))


def _message(kind: str, why: str) -> str:
    if why not in (GIVEN, DIFFERS) and kind in (TOTAL, LEFT_OUT):
        why = "totals, copies or sums rather than appliances" if kind == TOTAL else why
        return f"Left out {{}}: {why}. --channel NAME=ROLE changes that."
    turned = why.endswith("its sign is turned") and kind not in SOURCES
    return TURNED if turned else BY_REASON.get(why, "")
