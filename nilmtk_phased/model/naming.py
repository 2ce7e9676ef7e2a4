"""What an appliance's name stands for, and how columns get the names that users give them."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network.kinds import KINDS
from nilmtk_phased.core.unlabelled.loads import portrait
from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.model.everyday_names import everyday_type, words_of
from nilmtk_phased.model.frames import display_name

# The everyday types that each suggestion stands for.
SUGGESTED = {
    portrait.CAR: ("electric vehicle", "car", "tesla"),
    portrait.WATER_HEATER: ("electric water heating appliance",),
    portrait.HEATING: (
        *("heat pump", "air conditioner", "electric furnace", "electric space heater"),
        *("air handling unit", "compressor"),
    ),
    portrait.SHOWER: ("shower",),
    portrait.COOKING: ("oven", "electric stove", "stove", "cooker"),
    portrait.PUMP: ("water pump", "swimming pool pump", "well"),
}
# Their last word alone would make them space heaters, or freezers.
COMPOUNDS = {
    "immersion": portrait.WATER_HEATER,
    "shower": portrait.SHOWER,
    "fridge": "fridge",
    "freezer": "fridge",
}


def load_name(number: int) -> str:
    return f"load {number}"


def meaning_of(name: Hashable) -> str:
    """The kind or the suggestion that it stands for, or "". A freezer is of the kind "fridge"."""
    words = words_of(display_name(name))
    known = everyday_type(words) or ("air conditioner" if "ac" in words else None)
    meanings = [own for word, own in COMPOUNDS.items() if word in words]
    meanings += [own for own, types in SUGGESTED.items() if known in types]
    return next(iter(meanings), known if known in KINDS else "")


def kinds_beside(names: Sequence[Hashable]) -> list[str]:
    """The pretrained kinds that none of these names stands for."""
    named = {everyday_type(words_of(display_name(name))) for name in names}
    return [kind for kind in KINDS if kind not in named]


def owners(estimates: Array, circuits: Array) -> list[int | None]:
    """For each (T, n) column, the (T, m) circuit that holds over half of it, if one does."""
    found: list[int | None] = []
    for column in estimates.T:
        held = np.nansum(np.minimum(column[:, None], circuits), axis=0)
        shares = held / np.maximum(np.nansum(column[:, None] + 0 * circuits, axis=0), 1e-9)
        found.append(int(shares.argmax()) if shares.max(initial=0) > 0.5 else None)
    return found


def parse_renamings(texts: Sequence[str], names: Sequence[Hashable]) -> dict[Hashable, str]:
    """From "OLD=NEW", where either may hold a = too."""
    known = {display_name(name).casefold(): name for name in names}
    known |= {display_name(name): name for name in names}
    renamings: dict[Hashable, str] = {}
    for text in texts:
        cuts = [(text[:at].strip(), text[at + 1 :]) for at, mark in enumerate(text) if mark == "="]
        if not cuts:
            raise PhasedError(f"Write {text!r} as OLD=NEW, as in 'load 1=water heater'.")
        fitting = [(known.get(old, known.get(old.casefold())), new) for old, new in cuts]
        old, new = next((pair for pair in fitting if pair[0] is not None), (None, ""))
        if old is None:
            shown = list(map(display_name, names))
            raise PhasedError(f"The model has no {cuts[0][0]!r}.{nearest(cuts[0][0], shown)}")
        new = " ".join(new.split())
        if not new or new == "time":
            raise PhasedError(f"{text!r} gives no name that a column can have. Choose another.")
        if renamings.setdefault(old, new) != new:
            raise PhasedError(f"{display_name(old)!r} is given two names. Keep one.")
    return renamings


def retitled(
    parts: Sequence[Hashable], titles: Mapping[Hashable, str], renamings: Mapping[Hashable, str]
) -> dict[Hashable, str]:
    """`titles` are by a part's first name, and `renamings` by the one that it has now."""
    now = {part: titles.get(part, part) for part in parts}
    return {
        part: str(renamings.get(own, own))
        for part, own in now.items()
        if part in titles or own in renamings
    }
