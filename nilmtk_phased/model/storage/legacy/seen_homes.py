"""Warns of the public homes that the networks in model files of formats 2 to 4 learned from."""

import re

from nilmtk_phased.errors import warn

# The buildings of each dataset, by the lower-case letters of its name.
SEEN_HOMES = {"ukdale": (2,), "refit": (2,), "eco": (1, 2, 4)}
DATASET_AND_BUILDING = re.compile(r"(uk.?dale|refit|eco)(?![a-z]).*, building (\d+)\b", re.I)


def warn_if_seen(home: str | None) -> None:
    """Warn if a datastore's home, named as in "UK-DALE, building 2", is one of them."""
    match = DATASET_AND_BUILDING.match(home or "")
    if match is None:
        return
    dataset = re.sub("[^a-z]", "", match[1].lower())
    building = int(match[2])
    if building in SEEN_HOMES[dataset]:
        warn(
            f"This model's network was pretrained on part of {home}, so a score there is "
            "flattered. Fit the model again: today's network has seen no home."
        )
