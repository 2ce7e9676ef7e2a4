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
    """The model of the appliances that had labels in one home.

    Attributes
    ----------
    fitted : LearnedHome or PaperHome
        The default method's model, or the published method's.
    trust : tuple of Trust
        How far each appliance's estimate can be believed.
    wired : tuple of bool
        False where an appliance never switched, so that its phases are unknown.
    zone : str or None
        The time zone of the appliances' habits.
    found : FoundTraces or None
        The appliances whose estimate is their found trace.
    """

    fitted: LearnedHome | PaperHome
    trust: tuple[Trust, ...]
    wired: tuple[bool, ...]
    zone: str | None = None
    found: FoundTraces | None = None


@dataclass(frozen=True)
class TrainedHome:
    """A home that the model has labels or found loads for.

    Attributes
    ----------
    name : str
    named : bool
        False if we made up the name, and neither the user nor a datastore gave it.
    phases : tuple of str
    fingerprint : numpy.ndarray
        A summary of its mains, by which it is recognised again.
    appliances : tuple of int
        The numbers of the model's appliances that had labels here.
    fitter : callable or None
        Returns the model of those appliances. With several homes, its first call fits that.
    inventory : Inventory or None
        The appliance types and loads that its mains showed, which later readings follow.
    aliases : mapping
        The user's names for that inventory's loads, by key.
    searched_days : float or None
        The days of mains that the inventory rests on, if far more of them should renew it.
    """

    name: str
    named: bool
    phases: tuple[str, ...]
    fingerprint: Array
    appliances: tuple[int, ...] = ()
    fitter: Callable[[], HomeFit] | None = None
    inventory: Inventory | None = None
    aliases: Mapping[Hashable, str] = field(default_factory=dict)
    searched_days: float | None = None

    @property
    def fit(self) -> HomeFit | None:
        """The model of its labelled appliances, or None if it had no labels."""
        return self.fitter() if self.fitter else None

    @property
    def loads(self) -> tuple[Load, ...]:
        """Its found loads."""
        return self.inventory.loads if self.inventory else ()

    @property
    def load_keys(self) -> list[str]:
        """The names that its loads have before any renaming."""
        return [load_name(load.number) for load in self.loads]

    def is_outgrown_by(self, days: float) -> bool:
        """Say whether its loads were searched for in so few days that `days` would show more."""
        if self.searched_days is None or self.searched_days >= thresholds.FEW_DAYS:
            return False
        return days > thresholds.SEARCH_AGAIN_RATIO * self.searched_days
