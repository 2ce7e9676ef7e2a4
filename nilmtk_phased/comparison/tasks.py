"""The data of a comparison: which homes one model is trained on, and which it is tested on."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.plugin.loading import (
    Building,
    building_sources,
    load_training_buildings,
    nilmtk_frame,
)
from nilmtk_phased.plugin.losses import parse_thresholds


@dataclass(frozen=True)
class Home:
    """One building's readings in one window.

    Attributes
    ----------
    dataset : str
    building : int
        These two name the home in a comparison's results.
    mains : pandas.DataFrame
        Watts by time, with a column for each phase. Every row has at least one phase.
    appliances : pandas.DataFrame
        Measured watts on the same index, with NaN where there is no label.
    """

    dataset: str
    building: int
    mains: pd.DataFrame
    appliances: pd.DataFrame

    def __post_init__(self) -> None:
        if not isinstance(self.mains.index, pd.DatetimeIndex):
            raise PhasedError(f"The mains of {self.dataset} need timestamps for their index.")
        if not self.appliances.index.equals(self.mains.index):
            raise PhasedError(f"The appliances of {self.dataset} need the index of its mains.")

    @property
    def key(self) -> tuple[str, int]:
        """The dataset and the building."""
        return self.dataset, self.building

    def as_building(self, names: Mapping[Hashable, Hashable]) -> Building:
        """Give the frames that NILMTK would load, with each appliance renamed as `names` says."""
        total = nilmtk_frame(self.mains.sum(axis=1), self.mains.attrs.get("ac_type", "active"))
        labels = {
            names[name]: nilmtk_frame(watts, "active")
            for name, watts in self.appliances.items()
            if watts.notna().any()
        }
        return Building(self.mains, total, labels)


@dataclass(frozen=True)
class Task:
    """The homes on which each method is fitted once, and those on which that fit is tested.

    Attributes
    ----------
    train, test : list of Home
    chunk_size : int, optional
    drop_missing : bool
        NILMTK's ``chunk_size`` and ``DROP_ALL_NANS``.
    thresholds : dict
        The watts from which an appliance counts as on, where that is not 10 W.
    appliances : list
        The names to learn. By default, all that the homes have.
    """

    train: Sequence[Home]
    test: Sequence[Home]
    chunk_size: int | None = None
    drop_missing: bool = True
    thresholds: Mapping[Hashable, float] = field(default_factory=dict)
    appliances: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        if not self.appliances:
            names = [name for home in (*self.train, *self.test) for name in home.appliances]
            object.__setattr__(self, "appliances", list(dict.fromkeys(names)))


def load_task(experiment: Mapping[str, Any], with_training: bool) -> Task:
    """Load the buildings of a checked experiment dict.

    Without `with_training`, the training buildings are not read, and so need not exist.
    """
    appliances = list(experiment["appliances"])
    thresholds = parse_thresholds(experiment["test"].get("thresholds"), appliances)
    training = []
    if with_training:
        training = load_training_buildings(experiment)
    train = [
        Home(source.dataset, source.number, building.phases, building.truth())
        for source, building in zip(building_sources(experiment, "train"), training, strict=False)
    ]

    trained_on = [building.ac_type for building in training]
    scored = appliances
    if experiment.get("site_only"):
        scored = []
    test = []
    for source in building_sources(experiment, "test"):
        building = source.load(scored, preferred=trained_on)
        test.append(Home(source.dataset, source.number, building.phases, building.truth()))
    return Task(
        train,
        test,
        chunk_size=experiment.get("chunk_size"),
        drop_missing=experiment.get("DROP_ALL_NANS", True),
        thresholds=thresholds,
        appliances=appliances,
    )
