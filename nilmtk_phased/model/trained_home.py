"""A training home's own model, and what users are told of any home."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.model.trust import Trust


@dataclass(frozen=True)
class TrainedHome:
    name: str
    named: bool
    phases: tuple[str, ...]
    columns: list[int]  # the model's appliances that had labels here
    core: LearnedHome | PaperHome
    fingerprint: Array
    trust: list[Trust]  # for each of `columns`
    wired: list[bool]  # False where it never switched, so that its phases are unknown


@dataclass(frozen=True)
class HomeSummary:
    """What is known of a home."""

    name: str
    wiring: pd.DataFrame  # appliances by phases; rows sum to 1
    levels: dict[Hashable, Array]  # watts
    confidence: dict[Hashable, float]  # 0 to 1, for each appliance inferred from the mains alone
    trust: dict[Hashable, Trust]
    unknown_wiring: list[Hashable]  # their rows of `wiring` mean nothing
    absent: list[Hashable]  # pretrained kinds that the mains show no sign of

    @property
    def known_wiring(self) -> pd.DataFrame:
        """`wiring`, with NaN for what is unknown."""
        unknown = [name in self.unknown_wiring for name in self.wiring.index]
        return self.wiring.mask(pd.Series(unknown, self.wiring.index), axis=0)
