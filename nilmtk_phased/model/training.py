"""Hands a training set to the core's learners, with the user's params."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from tqdm import tqdm

from nilmtk_phased.core.arrays import Array, join
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.training.fitting import Labelled, fit_home
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.core.published.method import N_STATES, PaperHome, fit_paper
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.wiring import shows_in_mains
from nilmtk_phased.core.unlabelled.new_home.profile import Profile
from nilmtk_phased.errors import warn
from nilmtk_phased.model.naming import meaning_of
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
        core: LearnedHome | PaperHome | None
        if not columns:
            core, trust = None, []
        elif params.method == "paper":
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

    def profiles(self) -> list[Profile]:
        """For homes never seen."""
        return [
            Profile.of(
                meaning_of(name),
                [
                    own
                    for home in self.data.homes
                    if np.isfinite(own := home.labels[:, column]).any()
                ],
                self.data.period,
            )
            for column, name in enumerate(self.data.names)
        ]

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
