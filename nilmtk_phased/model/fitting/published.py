"""Fits the published method to a training set: to each home, and to all of them for a new home."""

from collections.abc import Hashable, Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, join
from nilmtk_phased.errors import warn
from nilmtk_phased.model.components.published import PooledPublished, published_mains
from nilmtk_phased.model.inputs.training_set import Home, TrainingSet
from nilmtk_phased.model.params import Params, per_appliance
from nilmtk_phased.paper.levels import N_STATES
from nilmtk_phased.paper.method import PaperHome, fit_paper
from nilmtk_phased.paper.problem import SMOOTHNESS
from nilmtk_phased.paper.solvers import Solver

# The share of the mains that the labels must hold, below which the published method misleads.
LEAST_LABELLED_SHARE = 0.8


class PublishedTrainer:
    """Fits the published method with the user's params.

    Parameters
    ----------
    names : sequence
        The names of all labelled appliances, by which a param may give each its own value.
    params : Params
    """

    def __init__(self, names: Sequence[Hashable], params: Params) -> None:
        self.params = params
        self.n_states = per_appliance("n_states", params.n_states, list(names), N_STATES)
        self.smoothness = per_appliance("smoothness", params.smoothness, list(names), SMOOTHNESS)

    def fit_home(self, home: Home, columns: Sequence[int]) -> PaperHome:
        """Learn the levels and the wiring of the appliances in these `columns` of the labels."""
        mains = published_mains(home.grid, self.params.unmetered)
        return self._fit(mains, home.labels[:, columns], columns, self.params.solver)

    def fit_pooled(self, homes: Sequence[Home]) -> PooledPublished:
        """Learn levels from all homes, for the summed mains of a home whose wiring is unknown."""
        totals = join(
            published_mains(home.grid, self.params.unmetered).sum(axis=1, keepdims=True)
            for home in homes
        )
        labels = join(home.labels for home in homes)
        solver = self.params.solver
        if solver == "exact":
            # One phase joins all appliances in one problem, which is mostly too large for it.
            solver = "descent"
        return PooledPublished(self._fit(totals, labels, range(labels.shape[1]), solver))

    def _fit(
        self, mains: Array, labels: Array, columns: Sequence[int], solver: Solver
    ) -> PaperHome:
        return fit_paper(
            mains,
            labels,
            n_states=[self.n_states[column] for column in columns],
            smoothness=[self.smoothness[column] for column in columns],
            solver=solver,
            max_passes=self.params.max_passes,
            seed=self.params.seed,
            unmetered=self.params.unmetered,
        )


def warn_if_partly_metered(data: TrainingSet, params: Params) -> bool:
    """Warn where the published method would explain unmetered load by the labelled appliances.

    Returns
    -------
    bool
        Whether it warned.
    """
    if params.method != "paper" or params.unmetered:
        return False
    share = _labelled_share(data)
    if share >= LEAST_LABELLED_SHARE:
        return False
    warn(
        f"The labels hold {share:.0%} of the mains, and the published method takes them to "
        "hold all of it, so it will switch appliances on to explain the rest. Set the "
        "parameter 'unmetered': True (or give --unmetered)."
    )
    return True


def _labelled_share(data: TrainingSet) -> float:
    """Return the share of the mains' energy that the labels hold, over all training homes."""
    labelled_energy = 0.0
    total_energy = 0.0
    for home in data.homes:
        has_label = np.isfinite(home.labels)
        rows = has_label.any(axis=1)
        mean_watts = np.nansum(home.labels, axis=0) / has_label.sum(axis=0).clip(1)
        labelled_energy += mean_watts.sum() * rows.sum()
        total_energy += home.grid.whole.mains.loads[rows].sum(dtype=float)
    if total_energy <= 0:
        return 1.0
    return labelled_energy / total_energy
