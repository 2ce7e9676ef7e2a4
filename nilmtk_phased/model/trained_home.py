"""What a model keeps of one training home. `fitting` makes it, and `adaptation` reads it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.loads.grouping import Load
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.inputs.names import load_name
from nilmtk_phased.model.trust import Trust
from nilmtk_phased.paper.method import PaperHome


@dataclass(frozen=True)
class HomeFit:
    """The model of the appliances that had labels in one home."""

    fitted: LearnedHome | PaperHome
    trust: tuple[Trust, ...]
    wired: tuple[bool, ...]  # False where an appliance never switched, so its phases are unknown
    zone: str | None = None  # of the clock that its appliances' habits keep


@dataclass(frozen=True)
class TrainedHome:
    """A home that the model has labels or found loads for."""

    name: str
    named: bool  # False where the name is ours, and not the user's or a datastore's
    phases: tuple[str, ...]
    fingerprint: Array
    appliances: tuple[int, ...] = ()  # the numbers of the model's appliances that had labels here
    # Gives the model of those appliances. With several homes it is fitted when first asked for.
    fitter: Callable[[], HomeFit] | None = None
    inventory: Inventory | None = None  # what its mains showed, which later readings follow
    aliases: Mapping[Hashable, str] = field(default_factory=dict)  # of that inventory's loads
    # The days of mains that the inventory rests on, if far more of them should renew it.
    searched_days: float | None = None

    @property
    def fit(self) -> HomeFit | None:
        return self.fitter() if self.fitter else None

    @property
    def loads(self) -> tuple[Load, ...]:
        return self.inventory.loads if self.inventory else ()

    @property
    def load_keys(self) -> list[str]:
        """The names that its loads have before any renaming."""
        return [load_name(load.number) for load in self.loads]

    def is_outgrown_by(self, days: float) -> bool:
        """Say whether its loads were searched for in so few days that `days` would show more."""
        searched = self.searched_days
        short = searched is not None and searched < thresholds.FEW_DAYS
        return short and days > thresholds.SEARCH_AGAIN_RATIO * (searched or 0)
