"""A fitted model of one or more homes, and how it adapts to the mains that it is given.

`training` makes a model and `storage` saves it. It is frozen: `adapt` returns an estimator for one
home, and that does the predicting.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.network.shipped import was_pretrained_on
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.transfer.profile import COLD, Profile
from nilmtk_phased.core.transfer.tuned import TunedNetworks
from nilmtk_phased.core.unlabelled.inventory import DiscoveryNetworks, Inventory
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import metering, thresholds
from nilmtk_phased.model.estimators.component import Column, StandIn
from nilmtk_phased.model.estimators.discovered import Discovered
from nilmtk_phased.model.estimators.home import HomeEstimator
from nilmtk_phased.model.estimators.published import PooledPublished, Published
from nilmtk_phased.model.estimators.supervised import Supervised
from nilmtk_phased.model.estimators.transferred import Transferred
from nilmtk_phased.model.estimators.tuned import Tuned
from nilmtk_phased.model.inputs.frames import (
    Readings,
    Table,
    check_not_kilowatts,
    display_name,
    read_frames,
)
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import load_name, types_beside
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECOND, Timeline, sample_period
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.recognition import recognise
from nilmtk_phased.model.sampling import days_to_search, shortfalls
from nilmtk_phased.model.trained_home import TrainedHome

PRETRAINED, AUTO = "pretrained", "auto"
# The methods that need no labels. Each is also a word that stands for a model file.
LABEL_FREE = (PRETRAINED, AUTO)
MINUTE = 60.0
UNNAMED_HOME = "new home"
SEEN_HOME = (
    "The shipped network was pretrained on part of {home}, so a score there is flattered. Test on "
    "another home, or say so beside the figure."
)


@dataclass(frozen=True)
class Model:
    """All that was fitted. Every field but the last two is stored in a model file."""

    method: str
    labelled: tuple[Hashable, ...]
    period: float  # seconds
    homes: tuple[TrainedHome, ...] = ()
    # A labelled appliance is found in a home never seen by its profile and by the networks that
    # were tuned on several homes, or else by the stand-in.
    profiles: tuple[Profile, ...] = ()
    tuned: TunedNetworks | None = None
    stand_in: StandIn | None = None
    ac_types: tuple[str, ...] = ()  # of the training mains, where they were stated
    networks: DiscoveryNetworks | None = None
    types: tuple[str, ...] = ()  # the pretrained ones that it shows
    discovers: bool = False  # whether it shows found loads too
    aliases: Mapping[Hashable, str] = field(default_factory=dict)  # of the labelled and the types
    params: Params = field(default_factory=Params)  # those of use: estimate, threads and home
    path: Path | None = None  # of its file, if it was loaded from one

    @classmethod
    def without_labels(cls, method: str, params: Params, design: Design | None = None) -> "Model":
        return cls(
            method,
            labelled=(),
            period=MINUTE,
            networks=discovery_networks(design or Design()),
            types=APPLIANCE_TYPES,
            discovers=method == AUTO,
            params=params,
        )

    @property
    def names(self) -> list[Hashable]:
        """Its columns' names, with the found loads of its first home."""
        return self.estimator_of(*(replace(home, fitter=None) for home in self.homes[:1])).names

    @property
    def ac_type(self) -> str:
        """The AC type to read, where a meter has several."""
        return self.ac_types[0] if self.ac_types else "active"

    @property
    def unmetered(self) -> bool:
        """Whether it is the published method with each phase's residual as an appliance."""
        return isinstance(self.stand_in, PooledPublished) and bool(self.stand_in.fitted.unmetered)

    @property
    def has_no_fit(self) -> bool:
        return self.method in LABEL_FREE and not self.homes

    @property
    def adaptation_seconds(self) -> float:
        """How much of a home's first readings it is recognised from, and its types inferred."""
        return min(thresholds.ADAPTATION_DAYS * 86_400, thresholds.ADAPTATION_ROWS * self.period)

    def read(self, mains: Table) -> Readings:
        """Check a frame of mains. Numbered rows are `sample_period` apart, or as in training."""
        numbered = len(mains) and pd.api.types.is_integer_dtype(getattr(mains, "index", None))
        if numbered and self.has_no_fit and self.params.sample_period is None:
            warn("Numbered rows are taken as 60 s apart. If they are not, give 'sample_period'.")
        return read_frames(mains, period=self.params.sample_period or self.period)

    def estimates(self, mains: Table, statistics: Sequence[Statistic]) -> list[pd.DataFrame]:
        """Adapt to the mains, and give a frame of watts on their index for each statistic."""
        readings = self.read(mains)
        estimator = self.adapt(readings)
        return estimator.frames(*estimator.run(readings, statistics), mains.index)

    def adapt(self, readings: Readings) -> HomeEstimator:
        """Recognise the home of these readings, and infer whatever the model lacks for it."""
        if len(readings.times) == 0:
            return self.estimator_of(*self.homes[:1])
        if self.networks and was_pretrained_on(readings.home):
            warn(SEEN_HOME.format(home=readings.home))
        if self.labelled:
            check_not_kilowatts(readings.mains, "The mains")
        model = self.at_period_of(readings)
        line = Timeline.of(readings.times, model.period)
        grid = Grid.of(readings, line, model.period)
        first = readings.times < readings.times.min() + model.adaptation_seconds * SECOND
        chosen = (
            days_to_search(grid)
            if self.discovers
            else grid.rows(slice(line.slots[first].max() + 1))
        )
        circuits = metering.circuits_of(grid)
        estimator = model.adapt_to_grid(readings, chosen, circuits)
        return _warned(metering.with_circuits(estimator, circuits, grid) if circuits else estimator)

    def at_period_of(self, readings: Readings) -> "Model":
        """With no fit, `auto` takes readings that are coarser than a minute as they are."""
        if not (self.has_no_fit and self.discovers and len(readings.times) > 3):
            return self
        period = sample_period(readings.times) or MINUTE
        return replace(self, period=period if period > SAME_PERIOD * MINUTE else MINUTE)

    def adapt_to_grid(
        self, readings: Readings, grid: Grid, circuits: Sequence[Column] = ()
    ) -> HomeEstimator:
        """Adapt on the chosen rows of `readings`, less the `circuits` that cover them all."""
        seen, recognised = fingerprint(grid.residual().mains.loads), None
        if self.params.home != "new" and self.homes:
            certain = self.params.home == "same"
            recognised = recognise(self.homes, readings, seen, grid.days, certain)
        name, named = readings.home or UNNAMED_HOME, readings.home is not None
        new_home = TrainedHome(name, named, readings.phases, seen)
        home, order = recognised or (new_home, tuple(range(len(readings.phases))))
        estimator = replace(self._from_labels(home, order), phases=readings.phases)
        estimator, lacking = metering.less_complete(estimator, circuits), self._lacking(home)
        if lacking and self.stand_in:
            stand_in = self.stand_in.adapt(lacking, grid, home.name, estimator.threads)
            estimator = replace(estimator.with_component(stand_in), inferred=True)
        if lacking and self.method != "paper":
            warn(
                f"Training had no labels for {list(lacking.values())} in {home.name!r}, so their "
                "wiring and levels were inferred from its mains. Expect much lower accuracy."
            )
        matched = self.profiles and any(self._tuned_weight(number) < 1 for number in lacking)
        if home.inventory:
            estimator = self._with_inventory(estimator, home, home.inventory.on_phases(order))
        elif self.types or matched:
            estimator, inventory = self._searched(estimator, home, grid)
            is_new = self.discovers and not recognised
            found = replace(home, inventory=inventory) if is_new else None
            estimator = replace(estimator, inferred=True, found=found)
        if self.tuned and (learned := {n: lacking[n] for n in lacking if self._tuned_weight(n)}):
            components = list(estimator.components)
            rest = components.pop() if home.inventory or self.types or matched else None
            tuned = Tuned.of(self.tuned, self.profiles, learned, grid, rest)
            estimator = replace(estimator, components=(*components, tuned), inferred=True)
        return estimator

    def estimator_of(self, home: TrainedHome | None = None) -> HomeEstimator:
        """Describe a training home from what is stored. With no home it has the names alone."""
        home = home or TrainedHome(UNNAMED_HOME, False, (), np.empty(0))
        estimator = self._from_labels(home, tuple(range(len(home.phases))))
        if home.inventory:
            return self._with_inventory(estimator, home, home.inventory)
        return replace(estimator, leading=(*self.labelled, *self.types))

    def with_loads_found(
        self, home: TrainedHome, grid: Grid, known: Inventory | None = None
    ) -> TrainedHome:
        """Find what a training home's labels leave, unless that is `known`, so as to store it."""
        estimator = self._from_labels(home, tuple(range(len(home.phases))))
        if known is None:
            estimator, inventory = self._searched(estimator, home, days_to_search(grid))
        else:
            inventory = known.with_types(self.types)
            if {load_name(load.number) for load in inventory.loads} & set(self.labelled):
                inventory = numbered_beside(inventory, self.labelled)
            estimator = self._with_inventory(estimator, home, inventory)
        _warned(estimator)
        return replace(home, inventory=inventory)

    def following(self, estimator: HomeEstimator) -> "Model":
        """Give a model that follows the loads which `estimator` found, if it found any anew."""
        if estimator.found is None:
            return self
        others = [home for home in self.homes if home.name != estimator.found.name]
        return replace(self, period=estimator.period, homes=(*others, estimator.found), path=None)

    def _tuned_weight(self, number: int) -> float:
        return self.tuned.appliances[number].weight if self.tuned else 0.0

    def _lacking(self, home: TrainedHome) -> dict[int, Hashable]:
        return {n: key for n, key in enumerate(self.labelled) if n not in home.appliances}

    def _from_labels(self, home: TrainedHome, order: tuple[int, ...]) -> HomeEstimator:
        """Start an estimator. `order[k]` is the column of the mains that is the k-th phase."""
        estimator = HomeEstimator(
            home.name,
            home.phases,
            self.period,
            self.labelled,
            {**self.aliases, **home.aliases},
            self.ac_types,
            self.params.n_threads,
        )
        if (fit := home.fit) is None:
            return estimator
        fitted, weights = fit.fitted, fit.fitted.weights[:, np.argsort(order)]
        columns = tuple(
            Column(self.labelled[n], weights[row], fitted.levels[row], trust, wired=fit.wired[row])
            for row, (n, trust) in enumerate(zip(home.appliances, fit.trust, strict=True))
        )
        if isinstance(fitted, PaperHome):
            rows = tuple(range(len(columns)))
            return estimator.with_component(Published(columns, fitted, order, rows))
        return estimator.with_component(Supervised(columns, fitted, order))

    def _with_inventory(
        self, estimator: HomeEstimator, home: TrainedHome, inventory: Inventory
    ) -> HomeEstimator:
        n_types = len(inventory.types)
        shown = [n for n, found in enumerate(inventory.types) if found.appliance_type in self.types]
        loads = range(n_types, n_types + len(inventory.loads)) if self.discovers else ()
        shown += [column for column in loads if column not in inventory.dryers]
        discovered = Discovered(inventory, len(home.phases), tuple(shown))
        if not (self.profiles and (lacking := self._lacking(home))):
            return estimator.with_component(discovered)
        profiles = {key: self.profiles[number] for number, key in lacking.items()}
        return estimator.with_component(Transferred.of(profiles, discovered, self.period))

    def _searched(
        self, estimator: HomeEstimator, home: TrainedHome, grid: Grid
    ) -> tuple[HomeEstimator, Inventory]:
        """Take the inventory of what the estimator's components leave, and add it to them."""
        assert self.networks is not None
        whole, transfers = grid.residual(), bool(self.profiles and self._lacking(home))
        residual = whole.less(estimator.explained(grid))
        energy = float(np.nansum(whole.mains.loads, dtype=float))
        known = [self.labelled[number] for number in home.appliances]
        types = types_beside(known) if transfers else list(self.types)
        small_loads = self.discovers or transfers
        inventory = Inventory.search(self.networks, residual, types, small_loads, energy)
        cold = transfers and COLD not in self.types and COLD in [p.meaning for p in self.profiles]
        if cold and any(t.appliance_type == COLD and t.is_several for t in inventory.types):
            # As found loads several fridges come apart, so that the labels can choose among them.
            types.remove(COLD)
            inventory = Inventory.search(self.networks, residual, types, True, energy)
        inventory = numbered_beside(inventory, self.labelled)
        notes = shortfalls(grid, len(inventory.loads) if self.discovers else None)
        estimator = self._with_inventory(replace(estimator, notes=tuple(notes)), home, inventory)
        return estimator, inventory


def discovery_networks(design: Design) -> DiscoveryNetworks:
    return DiscoveryNetworks(design.pretrained(), design.load_network())


def numbered_beside(inventory: Inventory, names: Sequence[Hashable]) -> Inventory:
    """Number the loads past any labelled circuit that is called "load 1" or the like."""
    count = len(inventory.loads) + len(names)
    free = (number for number in range(1, count + 1) if load_name(number) not in names)
    loads = tuple(replace(load, number=next(free)) for load in inventory.loads)
    return replace(inventory, loads=loads)


def interval_ends(coverage: float) -> list[Statistic]:
    if not 0 < coverage < 1:
        raise PhasedError(f"The interval's coverage is {coverage}. Give a share such as 0.9.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]


def _warned(estimator: HomeEstimator) -> HomeEstimator:
    """Warn of what an inventory lacks, and why."""
    if absent := estimator.summary().absent:
        where = "" if estimator.name in (UNNAMED_HOME, "home 1") else f" in {estimator.name!r}"
        warn(f"Found no {', '.join(map(display_name, absent))}{where}: they read 0 W.")
    for note in estimator.notes:
        warn(note)
    return estimator
