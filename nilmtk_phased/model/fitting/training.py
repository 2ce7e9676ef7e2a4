"""Fits a `Model`: hands each training home to the core's learners, with the user's params."""

import sys
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm import tqdm

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.supply.wiring import shows_in_mains
from nilmtk_phased.core.transfer.matching import KnownAppliance
from nilmtk_phased.core.transfer.tuned import TunedNetworks
from nilmtk_phased.core.transfer.tuning import tune
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.adaptation.adapt import stored_estimator, warned
from nilmtk_phased.model.adaptation.sampling import days_to_search, shortfalls
from nilmtk_phased.model.adaptation.searching import numbered_beside, searched
from nilmtk_phased.model.adaptation.sources import own_labels
from nilmtk_phased.model.fitting.appliance_labels import ApplianceLabels
from nilmtk_phased.model.fitting.clocks import warn_of_clocks
from nilmtk_phased.model.fitting.completion import CompletedLabels, complete_labels
from nilmtk_phased.model.fitting.published import PublishedTrainer
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import load_name, meaning_of, types_beside
from nilmtk_phased.model.inputs.training_set import Home, TrainingSet
from nilmtk_phased.model.model import AUTO, Model, discovery_networks
from nilmtk_phased.model.params import Params, per_appliance
from nilmtk_phased.model.trained_home import HomeFit, TrainedHome
from nilmtk_phased.model.trust import Trust
from nilmtk_phased.paper.method import PaperHome


def fit_model(data: TrainingSet, params: Params, design: Design | None = None) -> Model:
    """Fit every home of a training set, and what a home never seen will need.

    Parameters
    ----------
    data : TrainingSet
        The mains and the labels of one or more homes.
    params : Params
        The user's choices.
    design : Design, optional
        The default method's own settings, which only experiments change.

    Returns
    -------
    Model

    Raises
    ------
    PhasedError
        If the pretrained appliance types are asked for, and the rows are too coarse for them.
    """
    if params.with_pretrained and not params.discovers and data.period > COARSEST_SECONDS:
        raise PhasedError(
            f"The pretrained appliance types need a reading at least every {COARSEST_SECONDS} s, "
            f"and these are {data.period:g} s apart. Give finer readings, or leave the types out."
        )
    trainer = _Trainer(data, params, design or Design())
    completed = [trainer.complete_labels(home) for home in data.homes]
    model = Model(
        method=params.method if data.names else AUTO,
        labelled=tuple(data.names),
        period=data.period,
        homes=tuple(map(trainer.train_home, data.homes, completed)),
        ac_types=tuple(data.ac_types),
        types=_unlabelled_types(data.names, completed, params),
        discovers=params.discovers,
        params=params,
        known=(),
        tuned=None,
        for_new_homes=None,
        networks=None,
    )
    if params.method == "paper":
        model = replace(model, for_new_homes=trainer.published.fit_pooled(data.homes))
    else:
        model = replace(
            model,
            known=trainer.describe_appliances(),
            tuned=trainer.tune_networks(),
            networks=discovery_networks(),
        )
    if not params.discovers:
        return model
    homes = [
        _add_found_loads(model, trained, home.grid, labels.inventory)
        for trained, home, labels in zip(model.homes, data.homes, completed, strict=True)
    ]
    return replace(model, homes=tuple(homes))


def _unlabelled_types(
    names: Sequence[Hashable], completed: Sequence[CompletedLabels], params: Params
) -> tuple[str, ...]:
    """List the pretrained types that the model shows beside its labelled appliances."""
    if not (params.with_pretrained or params.discovers):
        return ()
    labelled_types = {name for labels in completed for name in labels.labelled_types}
    return tuple(name for name in types_beside(names) if name not in labelled_types)


def _add_found_loads(
    model: Model, home: TrainedHome, grid: Grid, inventory: Inventory | None
) -> TrainedHome:
    """Find the loads that a training home's labels leave, unless that `inventory` is known."""
    notes = []
    if inventory is None:
        grid = days_to_search(grid)
        home = searched(model, home, grid, own_labels(model, home))
        notes = shortfalls(grid, home.inventory, shows_loads=True)
    else:
        inventory = _without_hiding_types(inventory, model.types)
        if {load_name(load.number) for load in inventory.loads} & set(model.labelled):
            inventory = numbered_beside(inventory, model.labelled)
        home = replace(home, inventory=inventory)
    warned(replace(stored_estimator(model, home), notes=tuple(notes)))
    return home


def _without_hiding_types(inventory: Inventory, shown_types: Sequence[str]) -> Inventory:
    """Drop each type that is not shown and would take a found load, such as a dryer, with it.

    The other types stay, so that the small loads are traced as they were found.
    """
    suggestions = {load.suggestion for load in inventory.loads}
    kept = [name for name in APPLIANCE_TYPES if name in shown_types or name not in suggestions]
    return inventory.with_types(kept)


def _meanings_of(name: Hashable) -> frozenset[str]:
    """Return the appliance types or the suggestion that a name stands for."""
    named_types = set(APPLIANCE_TYPES) - set(types_beside([name]))
    return frozenset({meaning_of(name), *named_types} - {""})


class _DeferredFit:
    """Fits one home at its first call, and then lets go of the training data."""

    def __init__(self, fit: Callable[[], HomeFit]) -> None:
        self._fit: Callable[[], HomeFit] | HomeFit = fit

    def __call__(self) -> HomeFit:
        if not isinstance(self._fit, HomeFit):
            self._fit = self._fit()
        return self._fit


class _Trainer:
    """Holds the data and the settings of one fit, and carries out its steps."""

    def __init__(self, data: TrainingSet, params: Params, design: Design) -> None:
        self.data = data
        self.params = params
        self.design = replace(design, high_effort=params.effort == "high")
        if params.method == "paper":
            self.published = PublishedTrainer(data.names, params)
        else:
            counts = per_appliance("n_states", params.n_states, data.names, design.n_states)
            self.n_states = np.array(counts)

    def complete_labels(self, home: Home) -> CompletedLabels:
        """Relate few labels to the found loads. To be quick, several homes are not searched."""
        searches = self.params.method != "paper" and self.design.completes
        if not (searches and self.data.names and len(self.data.homes) == 1):
            return CompletedLabels(home.labels)
        appliances = [self._labels_of(home, column) for column in range(len(self.data.names))]
        fit_trees = partial(self._trial_estimate, home.grid)
        return complete_labels(home.grid, appliances, discovery_networks(), fit_trees)

    def train_home(self, home: Home, completed: CompletedLabels) -> TrainedHome:
        """Fit the appliances that have labels in a home, now or when they are first needed."""
        columns = np.flatnonzero(np.isfinite(home.labels).any(axis=0)).tolist()
        self._warn_of_idle(home, columns)
        warn_of_clocks(home, self.data.names)
        fitter = None
        if columns:
            fitter = _DeferredFit(partial(self._fit, home, columns, completed))
            # Several homes are most often there to teach another, which needs no model of theirs.
            if len(self.data.homes) == 1 or self.params.method == "paper":
                fitter()
        home_fingerprint = fingerprint(home.grid.whole.mains.loads)
        return TrainedHome(
            home.name, home.named, home.phases, home_fingerprint, tuple(columns), fitter
        )

    def tune_networks(self) -> TunedNetworks | None:
        """Fine-tune the pretrained network on all the homes, if there are several."""
        if len(self.data.homes) < 2 or not self.design.tunes:
            return None
        homes = [(home.grid.whole.mains, home.labels) for home in self.data.homes]
        meanings = [meaning_of(name) for name in self.data.names]
        start = shipped.pretrained()
        return tune(homes, meanings, start, self.params.seed, self.params.n_threads, _progress_bar)

    def describe_appliances(self) -> tuple[KnownAppliance, ...]:
        """Summarise each appliance's labels over all homes, so that a new home can be matched."""
        known = []
        for column, name in enumerate(self.data.names):
            labels = [home.labels[:, column] for home in self.data.homes]
            labelled = [watts for watts in labels if np.isfinite(watts).any()]
            known.append(KnownAppliance.of(meaning_of(name), labelled, self.data.period))
        return tuple(known)

    def _labels_of(self, home: Home, column: int) -> ApplianceLabels:
        name = self.data.names[column]
        marked = name in home.marked
        return ApplianceLabels(home.labels[:, column], home.grid.period, marked, _meanings_of(name))

    def _trial_estimate(self, grid: Grid, column: int, labels: Array) -> Array:
        """Fit quick trees on one appliance's (T,) labels, and return their mean estimate."""
        threads = self.params.n_threads
        data = _labelled_mains(grid, labels[:, None])
        design = replace(self.design.quick(), high_effort=False)
        fitted, _ = fit_home(data, [self.n_states[column]], design, self.params.seed, threads)
        (means,) = fitted.estimate(grid.whole, data.half_hours, ["mean"], threads)
        return np.asarray(means[:, 0])

    def _fit(self, home: Home, columns: list[int], completed: CompletedLabels) -> HomeFit:
        fitted: LearnedHome | PaperHome
        if self.params.method == "paper":
            fitted = self.published.fit_home(home, columns)
            trust = [Trust()] * len(columns)
        else:
            fitted, trust = self._fit_default(home, columns, completed)
        loads = home.grid.whole.mains.loads
        has_one_phase = len(home.phases) == 1
        wired = [has_one_phase or shows_in_mains(loads, home.labels[:, n]) for n in columns]
        return HomeFit(fitted, tuple(trust), tuple(wired), home.grid.zone, completed.found)

    def _fit_default(
        self, home: Home, columns: list[int], completed: CompletedLabels
    ) -> tuple[LearnedHome, list[Trust]]:
        """Fit the default method, and judge each appliance by its held-back rows."""
        design = self.design
        if completed.found and len(completed.found.appliances) == len(columns):
            # All keep their found trace, so the fit is needed only where a phase is missing.
            design = design.without_trees()
        fitted, scores = fit_home(
            _labelled_mains(home.grid, completed.labels[:, columns]),
            self.n_states[columns].tolist(),
            design,
            self.params.seed,
            self.params.n_threads,
            _progress_bar,
        )
        trust = []
        for column, score in zip(columns, scores, strict=True):
            labels = self._labels_of(home, column)
            inferred = labels.marked or column in completed.completed
            trust.append(Trust.of(score).resting_on(labels.days, len(labels.activations), inferred))
        return fitted, trust

    def _warn_of_idle(self, home: Home, columns: list[int]) -> None:
        labels = home.labels[:, columns]
        swings = np.nanmax(labels, axis=0) - np.nanmin(labels, axis=0)
        idle = [self.data.names[column] for column in np.array(columns)[swings < ON_WATTS / 2]]
        if idle:
            warn(
                f"{idle} never switched on or off in the training data of {home.name!r}, so the "
                "labels show neither its power nor its wiring. Give labels for a time when it is "
                "used."
            )


def _labelled_mains(grid: Grid, labels: Array) -> LabelledMains:
    return LabelledMains(grid.mains, labels, grid.period, grid.ticks, grid.half_hours(grid.zone))


def _progress_bar(steps: int) -> Callable[[], object]:
    """Start a bar where standard error is a terminal or a notebook, and return its counter."""
    in_notebook = "ipykernel" in type(sys.stderr).__module__
    bar = tqdm(
        total=steps,
        desc="Training the network",
        disable=False if in_notebook else None,
        leave=False,
    )

    def count() -> None:
        bar.update()
        if bar.n >= steps:
            bar.close()

    return count
