"""What a model keeps of one training home. `training` makes it, and `Model.adapt` reads it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.unlabelled.inventory import Inventory
from nilmtk_phased.model.trust import Trust


@dataclass(frozen=True)
class HomeFit:
    """The model of the appliances that had labels in one home."""

    fitted: LearnedHome | PaperHome
    trust: tuple[Trust, ...]
    wired: tuple[bool, ...]  # False where an appliance never switched, so its phases are unknown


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

    @property
    def fit(self) -> HomeFit | None:
        return self.fitter() if self.fitter else None
