"""All of a model that is stored."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.unlabelled.inventory import Finder
from nilmtk_phased.core.unlabelled.new_home.profile import Profile
from nilmtk_phased.core.unlabelled.new_home.stored_kind import Kind
from nilmtk_phased.model.trained_home import TrainedHome


@dataclass
class Parts:
    method: str
    labelled: list[Hashable]
    period: float
    homes: list[TrainedHome]
    # For a home never seen, each labelled appliance is in one of these three.
    pooled: PaperHome | None = None
    profiles: list[Profile] = field(default_factory=list)
    stored_kinds: list[Kind] = field(default_factory=list)  # of format versions 1 and 2
    ac_types: list[str] = field(default_factory=list)  # of the training mains, where stated
    finder: Finder | None = None
    kinds: list[str] = field(default_factory=list)  # the pretrained ones that it shows
    discovers: bool = False  # whether it shows found loads too
    titles: dict[Hashable, str] = field(default_factory=dict)  # of labelled appliances and kinds
