"""A training home's own model."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.unlabelled.inventory import Inventory
from nilmtk_phased.model.trust import Trust


@dataclass(frozen=True)
class TrainedHome:
    name: str
    named: bool
    phases: tuple[str, ...]
    columns: list[int]  # the model's appliances that had labels here
    core: LearnedHome | PaperHome | None  # None where there were none
    fingerprint: Array
    trust: list[Trust]  # for each of `columns`
    wired: list[bool]  # False where it never switched, so that its phases are unknown
    inventory: Inventory | None = None  # what its mains showed, which later readings follow
    titles: dict[Hashable, str] = field(default_factory=dict)  # of that inventory's loads
