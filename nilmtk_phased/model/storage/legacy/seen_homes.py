"""Warns of the public homes that the networks in model files of formats 2 to 4 learned from."""

import re

from nilmtk_phased.errors import warn

# By their datasets' names in lower-case letters.
SEEN_HOMES = {"ukdale": (2,), "refit": (2,), "eco": (1, 2, 4)}


def warn_if_seen(home: str | None) -> None:
    """Warn if a datastore's home, named as in "UK-DALE, building 2", is one of them."""
    found = re.match(r"(uk.?dale|refit|eco)(?![a-z]).*, building (\d+)\b", home or "", re.I)
    if found and int(found[2]) in SEEN_HOMES[re.sub("[^a-z]", "", found[1].lower())]:
        warn(
            f"This model's network was pretrained on part of {home}, so a score there is "
            "flattered. Fit the model again: today's network has seen no home."
        )
