"""Hands a training set to the core's learners, with the user's params."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from tqdm import tqdm

from nilmtk_phased.core.arrays import Array, in_threads, join
from nilmtk_phased.core.learned.decoding.home_network import HomeNetwork
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.training.fitting import Labelled, fit_home
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.published.method import N_STATES, PaperHome, fit_paper
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.wiring import shows_in_mains, step_wiring
from nilmtk_phased.core.unlabelled.new_home.kind import Kind
from nilmtk_phased.core.unlabelled.new_home.training import KindSource, Specimen
from nilmtk_phased.errors import warn
from nilmtk_phased.model.params import Params, per_appliance
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.training_set import Home, TrainingSet
from nilmtk_phased.model.trust import Trust


@dataclass
class Trainer:
    data: TrainingSet
    params: Params
    design: Design = field(default_factory=Design)

    def __post_init__(self) -> None:
        params, names = self.params, self.data.names
        usual = N_STATES if params.method == "paper" else self.design.n_states
        self.n_states = np.array(per_appliance("n_states", params.n_states, names, usual))
        self.smoothness = np.array(per_appliance("smoothness", params.smoothness, names, 1.0))

    def fit_home(self, home: Home) -> TrainedHome:
        params, period = self.params, self.data.period
        columns = np.flatnonzero(np.isfinite(home.labels).any(axis=0)).tolist()
        labels = home.labels[:, columns]
        self._warn_of_idle(home, columns)
        core: LearnedHome | PaperHome
        if params.method == "paper":
            core = self._fit_paper(home.mains, labels, columns, params.solver)
            trust = [Trust()] * len(columns)
        else:
            core, checks = fit_home(
                Labelled(home.mains, labels, period, home.ticks),
                self.n_states[columns].tolist(),
                self.design,
                params.seed,
                params.n_threads,
                _progress_bar if params.effort == "high" else None,
            )
            trust = [Trust.of(check) for check in checks]
        loads = self._loads(home)
        wired = [len(home.phases) == 1 or shows_in_mains(loads, power) for power in labels.T]
        seen = fingerprint(loads)
        return TrainedHome(home.name, home.named, home.phases, columns, core, seen, trust, wired)

    def fit_pooled(self) -> PaperHome:
        """The published method on the sum, with the levels of all homes, for a home never seen.

        One phase joins all appliances in one problem, which is too large to solve exactly.
        """
        labels = join(home.labels for home in self.data.homes)
        return self._fit_paper(np.zeros((1, 1)), labels, list(range(labels.shape[1])), "mm")

    def fit_kinds(self, columns: Sequence[int]) -> list[Kind]:
        """Models of these appliances for homes never seen."""
        network = self._kinds_network

        def fit(column: int) -> Kind:
            return self._kind_source(column).fit(self.design, network, column)

        return in_threads(fit, columns, self.params.n_threads)

    @cached_property
    def _kinds_network(self) -> HomeNetwork | None:
        """One home's appliances teach a network nothing of another's."""
        if self.params.effort != "high" or len(self.data.homes) < 2:
            return None
        from nilmtk_phased.core.learned.training.high_effort import train_for_kinds

        sources = [self._kind_source(column) for column in range(len(self.data.names))]
        rng = np.random.default_rng([self.params.seed, 5])
        return train_for_kinds(sources, self.design, rng, _progress_bar)

    def _kind_source(self, column: int) -> KindSource:
        period = self.data.period
        specimens = [
            Specimen.of(self._loads(home), home.labels[:, column], wiring[column], period)
            for home, wiring in zip(self.data.homes, self._wirings, strict=True)
            if np.isfinite(home.labels[:, column]).any()
        ]
        rng = np.random.default_rng([self.params.seed, 3, column])
        return KindSource(specimens, period, self.n_states[column], rng)

    @cached_property
    def _wirings(self) -> list[Array]:
        return [step_wiring(self._loads(home), home.labels) for home in self.data.homes]

    def _loads(self, home: Home) -> Array:
        return Mains.unfamiliar(home.mains, self.data.period, home.ticks).loads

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

    def _fit_paper(self, mains: Array, labels: Array, columns: list[int], solver: str) -> PaperHome:
        settings = self.n_states[columns].tolist(), self.smoothness[columns].tolist(), solver
        return fit_paper(mains, labels, *settings, self.params.max_passes, self.params.seed)


def _progress_bar(steps: int) -> Callable[[], object]:
    """Shown where standard error is a terminal or a notebook."""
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
