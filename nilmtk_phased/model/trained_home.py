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
class FoundAppliance:
    """An appliance with few labels, whose estimate is what the search with no labels found.

    Attributes
    ----------
    appliance : int
        Its place among the home's labelled appliances.
    columns : tuple of int
        The columns of the inventory that add up to it, the largest first.
    standby : float
        The watts that it draws when it is off, which the mains cannot show.
    """

    appliance: int
    columns: tuple[int, ...]
    standby: float


@dataclass(frozen=True)
class FoundTraces:
    """The labelled appliances that keep their found trace, as their trees did no better.

    Attributes
    ----------
    inventory : Inventory
        The search as it was made. Renaming and later searches never change it.
    appliances : tuple of FoundAppliance
    taken_out : tuple of int
        The places of the fully labelled appliances, which were subtracted before the search.
    """

    inventory: Inventory
    appliances: tuple[FoundAppliance, ...]
    taken_out: tuple[int, ...]

    def check(self, n_appliances: int) -> None:
        """Raise ValueError unless a stored value fits a home with so many labelled appliances."""
        places = [*(found.appliance for found in self.appliances), *self.taken_out]
        if len(set(places) & set(range(n_appliances))) < len(places):
            raise ValueError("a home's found traces do not fit its appliances")
        n_columns = len(self.inventory.types) + len(self.inventory.loads)
        for found in self.appliances:
            if not found.columns or not set(found.columns) <= set(range(n_columns)):
                raise ValueError("a found trace does not fit its inventory")


@dataclass(frozen=True)
class HomeFit:
    """The model of the appliances that had labels in one home."""

    fitted: LearnedHome | PaperHome
    trust: tuple[Trust, ...]
    wired: tuple[bool, ...]  # False where an appliance never switched, so its phases are unknown
    zone: str | None = None  # of the clock that its appliances' habits keep
    found: FoundTraces | None = None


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
