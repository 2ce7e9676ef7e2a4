"""BSMA (Almutairi, Konar and Sidiropoulos, 2018): the published cost on the summed mains."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.params import CommonParams, check_choice, check_number, check_whole
from nilmtk_phased.paper.bsma import solve_bsma
from nilmtk_phased.paper.cost import Problem
from nilmtk_phased.paper.levels import centroid_levels
from nilmtk_phased.paper.unmetered import unmetered_levels, with_unmetered


@dataclass(frozen=True)
class BSMAParams(CommonParams):
    n_states: int = 3
    smoothness: float = 1.0
    max_passes: int = 50
    remove_base_load: bool = True
    unmetered: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("n_states", self.n_states, 2, limits.STATES)
        check_number("smoothness", self.smoothness, 0)
        check_choice("unmetered", self.unmetered, (False, True))
        check_whole("max_passes", self.max_passes, 1)


class BSMA(Baseline[BSMAParams]):
    """Block successive modular approximation: the published cost on the summed mains.

    ``cost_history_`` holds the last run's costs in squared watts.

    Parameters
    ----------
    params : dict, optional
        The keys below, and ``seed``, ``sample_period``, ``datastores``, ``chunk_wise_training``,
        ``save-model-path`` and ``pretrained-model-path`` as for `Phased`.

    Other Parameters
    ----------------
    n_states : int, default 3
        Levels of each appliance.
    smoothness : float, default 1
        The reward in squared watts for keeping a state.
    max_passes : int, default 50
        The most passes over all blocks.
    remove_base_load : bool, default True
        Subtract the median unmetered watts of training from the mains.
    unmetered : bool, default False
        Add the unmetered residual as one more appliance instead, as `Phased` can for each phase.

    References
    ----------
    Almutairi, Konar and Sidiropoulos, ICASSP 2018.
    """

    params_type = BSMAParams
    cost_history_: list[float]

    @property
    def MODEL_NAME(self) -> str:  # type: ignore[override]
        """The method's name in NILMTK's results.

        Returns
        -------
        str
            "BSMA", or "BSMA-unmetered".
        """
        unmetered = self._model.state.get("unmetered") if self._model else self.params.unmetered
        return "BSMA-unmetered" if unmetered else "BSMA"

    def _learn(self, mains: Array, labels: Array) -> State:
        base_load = float(np.nanmedian(mains[:, 0] - np.nansum(labels, axis=1)))
        wiring, unmetered = np.ones((labels.shape[1], 1)), self.params.unmetered
        return {
            "levels": [centroid_levels(power, self.params.n_states) for power in labels.T],
            "base_load": base_load if self.params.remove_base_load and not unmetered else 0.0,
            "unmetered": unmetered_levels(mains, labels, wiring) if unmetered else [],
            "smoothness": np.full(labels.shape[1], float(self.params.smoothness)),
            "seed": self.params.seed,
            "max_passes": self.params.max_passes,
        }

    def _estimate(self, state: State, mains: Array) -> Array:
        wiring = np.ones((len(state["levels"]), 1))
        problem = Problem(mains - state["base_load"], state["levels"], wiring, state["smoothness"])
        # Files before format version 4 lack this key.
        problem = with_unmetered(problem, state.get("unmetered", []))
        solution = solve_bsma(problem, np.random.default_rng(state["seed"]), state["max_passes"])
        self.cost_history_ = solution.costs
        return problem.power(solution.states)[:, : len(wiring)]
