"""What users are told of a home."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.unlabelled.inventory import Inventory
from nilmtk_phased.core.unlabelled.loads.grouping import Load
from nilmtk_phased.core.unlabelled.new_home.profile import Match
from nilmtk_phased.model.frames import name_index
from nilmtk_phased.model.trust import INFERRED, Trust

LOAD_COLUMNS = ["phases", "watts", "minutes", "uses_per_day", "confidence", "suggestion"]


@dataclass(frozen=True)
class HomeSummary:
    """What is known of a home."""

    name: str
    wiring: pd.DataFrame  # appliances by phases; rows sum to 1
    levels: dict[Hashable, Array]  # watts
    confidence: dict[Hashable, float]  # 0 to 1, for each appliance inferred from the mains alone
    trust: dict[Hashable, Trust]
    unknown_wiring: list[Hashable]  # their rows of `wiring` mean nothing
    absent: list[Hashable]  # those that the mains show no sign of
    loads: pd.DataFrame  # the found ones, by LOAD_COLUMNS
    notes: list[str]  # why less was found than other readings might show

    @property
    def known_wiring(self) -> pd.DataFrame:
        """`wiring`, with NaN for what is unknown."""
        unknown = [name in self.unknown_wiring for name in self.wiring.index]
        return self.wiring.mask(pd.Series(unknown, self.wiring.index), axis=0)


@dataclass(frozen=True)
class Known:
    """What is known of one appliance here."""

    weights: Array
    levels: Array
    trust: Trust
    confidence: float | None = None  # where it was inferred from the mains
    wired: bool = True
    absent: bool = False
    load: Load | None = None

    @classmethod
    def of_match(cls, match: Match, found: Sequence["Known"], n_phases: int) -> "Known":
        if not match.columns:
            levels, absent = np.array([match.standby]), match.standby == 0
            return cls(np.zeros(n_phases), levels, Trust(), 0.0, wired=False, absent=absent)
        own = found[match.likeliest]
        trust = Trust.worst([own.trust, INFERRED])
        return cls(own.weights, own.levels + match.standby, trust, match.confidence)

    @classmethod
    def together(cls, parts: Sequence["Known"]) -> "Known":
        """Of columns that were given one name. The largest speaks for a found load."""
        present = [own for own in parts if not own.absent] or list(parts)
        if len(present) == 1:
            return present[0]
        sizes = [own.load.portrait.mean_watts if own.load else 0 for own in present]
        lead = present[int(np.argmax(sizes))]
        return replace(
            lead,
            weights=np.sum([own.weights * own.levels[-1] for own in present], axis=0),
            levels=np.unique(np.concatenate([own.levels for own in present])),
            trust=Trust.worst([own.trust for own in present]),
            wired=all(own.wired for own in present),
        )


def known_of(inventory: Inventory, phases: Sequence[str]) -> list[Known]:
    """For each of its columns."""
    known = [
        Known(
            find.weights,
            find.levels,
            Trust.of_kind(find.kind, find.evidence) if find.present else Trust(),
            find.confidence,
            wired=find.present,
            absent=not find.present,
        )
        for find in inventory.findings.finds
    ]
    for load, shares in zip(
        inventory.loads, inventory.weights(len(phases))[len(known) :], strict=True
    ):
        levels = np.array([0, load.portrait.watts])
        known.append(Known(shares, levels, Trust.of_load(load), load.confidence, load=load))
    return known


def summary_of(
    name: str,
    phases: Sequence[str],
    members: Mapping[Hashable, list[int]],
    parts: Mapping[int, Known],
    notes: list[str],
) -> HomeSummary:
    known = {
        title: Known.together(own)
        for title, numbers in members.items()
        if (own := [parts[number] for number in numbers if number in parts])
    }
    shares = [own.weights / (own.weights.sum() or np.nan) for own in known.values()]
    loads = {
        title: (
            tuple(phase for phase, share in zip(phases, own.weights, strict=True) if share),
            *(load.portrait.watts, load.portrait.minutes, load.portrait.uses_per_day),
            *(load.confidence, load.suggestion),
        )
        for title, own in known.items()
        if (load := own.load)
    }
    return HomeSummary(
        name=name,
        wiring=pd.DataFrame(shares, name_index(list(known)), list(phases)),
        levels={title: own.levels.copy() for title, own in known.items()},
        confidence={n: own.confidence for n, own in known.items() if own.confidence is not None},
        trust={title: own.trust for title, own in known.items()},
        unknown_wiring=[title for title, own in known.items() if not own.wired],
        absent=[title for title, own in known.items() if own.absent],
        loads=pd.DataFrame(list(loads.values()), name_index(list(loads)), LOAD_COLUMNS),
        notes=list(notes),
    )
