"""Fits a `Model`: hands each training home to the core's learners, with the user's params."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from tqdm import tqdm

from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.network import shipped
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
from nilmtk_phased.model.fitting.clocks import warn_of_clocks
from nilmtk_phased.model.fitting.completion import CompletedLabels, completed_labels, extent_of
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
    """Fit every home of the training set, and what a home never seen will need."""
    if params.with_pretrained and not params.discovers and data.period > COARSEST_SECONDS:
        raise PhasedError(
            f"The pretrained appliance types need a reading at least every {COARSEST_SECONDS} s, "
            f"and these are {data.period:g} s apart. Give finer readings, or leave the types out."
        )
    trainer, published = _Trainer(data, params, design or Design()), params.method == "paper"
    completed = [trainer.completed(home) for home in data.homes]
    model = Model(
        method=params.method if data.names else AUTO,
        labelled=tuple(data.names),
        period=data.period,
        homes=tuple(map(trainer.trained_home, data.homes, completed)),
        known=() if published else trainer.known(),
        tuned=None if published else trainer.tuned(),
        for_new_homes=trainer.published.fit_pooled(data.homes) if published else None,
        ac_types=tuple(data.ac_types),
        networks=None if published else discovery_networks(),
        types=tuple(types_beside(data.names)) if params.with_pretrained or params.discovers else (),
        discovers=params.discovers,
        params=params,
    )
    if not params.discovers:
        return model
    homes = [
        _with_loads(model, trained, home.grid, labels.inventory)
        for trained, home, labels in zip(model.homes, data.homes, completed, strict=True)
    ]
    return replace(model, homes=tuple(homes))


def _with_loads(
    model: Model, home: TrainedHome, grid: Grid, inventory: Inventory | None
) -> TrainedHome:
    """Find what a training home's labels leave, unless that `inventory` is already known."""
    notes = []
    if inventory is None:
        grid = days_to_search(grid)
        home = searched(model, home, grid, own_labels(model, home))
        notes = shortfalls(grid, home.inventory, shows_loads=True)
    else:
        inventory = inventory.with_types(model.types)
        if {load_name(load.number) for load in inventory.loads} & set(model.labelled):
            inventory = numbered_beside(inventory, model.labelled)
        home = replace(home, inventory=inventory)
    warned(replace(stored_estimator(model, home), notes=tuple(notes)))
    return home


class _LaterFit:
    """Fits one home at its first call, and then lets go of the training data."""

    def __init__(self, fit: Callable[[], HomeFit]) -> None:
        self._fit: Callable[[], HomeFit] | HomeFit = fit

    def __call__(self) -> HomeFit:
        if not isinstance(self._fit, HomeFit):
            self._fit = self._fit()
        return self._fit


class _Trainer:
    """The settings of one fit, spread over its appliances."""

    def __init__(self, data: TrainingSet, params: Params, design: Design) -> None:
        self.data, self.params = data, params
        self.design = replace(design, high_effort=params.effort == "high")
        if params.method == "paper":
            self.published = PublishedTrainer(data.names, params)
        else:
            counts = per_appliance("n_states", params.n_states, data.names, design.n_states)
            self.n_states = np.array(counts)

    def completed(self, home: Home) -> CompletedLabels:
        """Fill in few labels from the mains. To be quick, several homes are not searched."""
        if self.params.method == "paper" or len(self.data.homes) > 1 or not self.design.completes:
            return CompletedLabels(home.labels)
        marked = [name in home.marked for name in self.data.names]
        meanings = [meaning_of(name) for name in self.data.names]
        return completed_labels(home.grid, home.labels, marked, meanings, discovery_networks())

    def trained_home(self, home: Home, completed: CompletedLabels) -> TrainedHome:
        columns = np.flatnonzero(np.isfinite(home.labels).any(axis=0)).tolist()
        self._warn_of_idle(home, columns)
        warn_of_clocks(home, self.data.names)
        seen = fingerprint(home.grid.whole.mains.loads)
        fitter = _LaterFit(partial(self._fit, home, columns, completed)) if columns else None
        # Several homes are most often there to teach another, which needs no model of theirs.
        if fitter and (len(self.data.homes) == 1 or self.params.method == "paper"):
            fitter()
        return TrainedHome(home.name, home.named, home.phases, seen, tuple(columns), fitter)

    def tuned(self) -> TunedNetworks | None:
        """Fine-tune the pretrained network on all the homes, if there are several."""
        if len(self.data.homes) < 2 or not self.design.tunes:
            return None
        homes = [(home.grid.whole.mains, home.labels) for home in self.data.homes]
        meanings, params = [meaning_of(name) for name in self.data.names], self.params
        start = shipped.pretrained()
        return tune(homes, meanings, start, params.seed, params.n_threads, _progress_bar)

    def known(self) -> tuple[KnownAppliance, ...]:
        known = []
        for column, name in enumerate(self.data.names):
            labels = [home.labels[:, column] for home in self.data.homes]
            labelled = [watts for watts in labels if np.isfinite(watts).any()]
            known.append(KnownAppliance.of(meaning_of(name), labelled, self.data.period))
        return tuple(known)

    def _fit(self, home: Home, columns: list[int], completed: CompletedLabels) -> HomeFit:
        params, grid, labels = self.params, home.grid, home.labels[:, columns]
        fitted: LearnedHome | PaperHome
        if params.method == "paper":
            fitted = self.published.fit_home(home, columns)
            trust = [Trust()] * len(columns)
        else:
            fitted, scores = fit_home(
                LabelledMains(
                    grid.mains,
                    completed.labels[:, columns],
                    grid.period,
                    grid.ticks,
                    grid.half_hours(grid.zone),
                ),
                self.n_states[columns].tolist(),
                self.design,
                params.seed,
                params.n_threads,
                _progress_bar,
            )
            trust = [
                Trust.of(score).resting_on(
                    *extent_of(home.labels[:, column], grid.period),
                    inferred=self.data.names[column] in home.marked or column in completed.columns,
                )
                for column, score in zip(columns, scores, strict=True)
            ]
        loads = grid.whole.mains.loads
        wired = [len(home.phases) == 1 or shows_in_mains(loads, power) for power in labels.T]
        return HomeFit(fitted, tuple(trust), tuple(wired), grid.zone)

    def _warn_of_idle(self, home: Home, columns: list[int]) -> None:
        labels = home.labels[:, columns]
        swings = np.nanmax(labels, axis=0) - np.nanmin(labels, axis=0)
        idle = [self.data.names[column] for column in np.array(columns)[swings < ON_WATTS / 2]]
        if idle:
            warn(
                f"{idle} never switched on or off in the training data of {home.name!r}, so the "
                "estimate will stay near its idle power, and its wiring is unknown. "
                "Give labels for a time when it is used."
            )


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
