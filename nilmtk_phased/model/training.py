"""Hands a training set to the core's learners, with the user's params."""

from dataclasses import dataclass, field

import numpy as np

from nilmtk_phased.core.arrays import join
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.fingerprint import fingerprint
from nilmtk_phased.core.learned.home import LearnedHome, fit_home
from nilmtk_phased.core.learned.kind_training import Specimen, fit_kind
from nilmtk_phased.core.learned.kinds import Kind
from nilmtk_phased.core.learned.mains import Mains
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.published.method import N_STATES, PaperHome, fit_paper
from nilmtk_phased.errors import warn
from nilmtk_phased.model.params import Params, per_appliance
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.training_set import Home, TrainingSet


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
        swings = np.nanmax(labels, axis=0) - np.nanmin(labels, axis=0)
        if idle := [
            self.data.names[c] for c, w in zip(columns, swings, strict=True) if w < ON_WATTS / 2
        ]:
            warn(
                f"{idle} never switched on or off in the training data of {home.name!r}, so the "
                "estimate will stay near its idle power, and its wiring is a guess. "
                "Give labels for a time when it is used."
            )
        core: LearnedHome | PaperHome
        if params.method == "paper":
            core = self._fit_paper(home.mains, labels, columns, params.solver)
        else:
            counts, threads = self.n_states[columns].tolist(), params.n_threads
            core = fit_home(home.mains, labels, period, counts, self.design, params.seed, threads)
        seen = fingerprint(Mains.unfamiliar(home.mains, period).loads)
        return TrainedHome(home.name, home.named, home.phases, columns, core, seen)

    def fit_pooled(self) -> PaperHome:
        """The published method on the sum, with the levels of all homes, for a home never seen.

        One phase joins all appliances in one problem, which is too large to solve exactly.
        """
        labels = join(home.labels for home in self.data.homes)
        return self._fit_paper(np.zeros((1, 1)), labels, list(range(labels.shape[1])), "mm")

    def fit_kind(self, column: int) -> Kind:
        period = self.data.period
        specimens = [
            Specimen.of(Mains.unfamiliar(home.mains, period).loads, home.labels, column, period)
            for home in self.data.homes
            if np.isfinite(home.labels[:, column]).any()
        ]
        rng = np.random.default_rng([self.params.seed, 3, column])
        return fit_kind(specimens, period, self.n_states[column], self.design, rng)

    def _fit_paper(
        self, mains: np.ndarray, labels: np.ndarray, columns: list[int], solver: str
    ) -> PaperHome:
        settings = self.n_states[columns].tolist(), self.smoothness[columns].tolist(), solver
        return fit_paper(mains, labels, *settings, self.params.max_passes, self.params.seed)
