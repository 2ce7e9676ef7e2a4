"""BSMA (Almutairi, Konar and Sidiropoulos, 2018): the published cost on the summed mains."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.params import (
    CommonParams,
    check_choice,
    check_number,
    check_state_count,
    check_whole,
)
from nilmtk_phased.paper import Problem, Solution, fit_levels, solve_bsma
from nilmtk_phased.paper.state_counts import StateCount, choose_state_counts
from nilmtk_phased.paper.unmetered import unmetered_levels, with_unmetered


@dataclass(frozen=True)
class BSMAParams(CommonParams):
    """The params of `BSMA`, whose docstring explains each."""

    n_states: StateCount = 3
    smoothness: float = 1.0
    max_passes: int = 50
    remove_base_load: bool = True
    unmetered: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_state_count(self.n_states)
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
    n_states : int or "auto", default 3
        Levels of each appliance. "auto" lets the training data choose each one's number.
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
        unmetered = self.params.unmetered
        if self._model:
            unmetered = bool(self._model.state.get("unmetered"))
        return "BSMA-unmetered" if unmetered else "BSMA"

    def _learn(self, mains: Array, labels: Array) -> State:
        def try_out(counts: list[int], mains: Array, labels: Array) -> Array:
            watts, _ = _solve(self._state_with(counts, mains, labels), mains)
            return watts

        asked = [self.params.n_states] * labels.shape[1]
        counts = choose_state_counts(mains, labels, asked, try_out)
        return self._state_with(counts, mains, labels)

    def _state_with(self, counts: list[int], mains: Array, labels: Array) -> State:
        """Learn from (T, 1) mains and (T, L) labels, with so many states for each appliance."""
        n_appliances = labels.shape[1]
        base_load = 0.0
        residual_levels = []
        if self.params.unmetered:
            residual_levels = unmetered_levels(mains, labels, np.ones((n_appliances, 1)))
        elif self.params.remove_base_load:
            base_load = float(np.nanmedian(mains[:, 0] - np.nansum(labels, axis=1)))
        return {
            "levels": [fit_levels(watts, n) for watts, n in zip(labels.T, counts, strict=True)],
            "base_load": base_load,
            "unmetered": residual_levels,
            "smoothness": np.full(n_appliances, float(self.params.smoothness)),
            "seed": self.params.seed,
            "max_passes": self.params.max_passes,
        }

    def _estimate(self, state: State, mains: Array) -> Array:
        watts, solution = _solve(state, mains)
        self.cost_history_ = solution.costs
        return watts


def _solve(state: State, mains: Array) -> tuple[Array, Solution]:
    """Return the labelled appliances' (T, L) watts for (T, 1) mains, and their solution."""
    n_appliances = len(state["levels"])
    wiring = np.ones((n_appliances, 1))
    problem = Problem(mains - state["base_load"], state["levels"], wiring, state["smoothness"])
    # Files before format version 4 lack this key.
    problem = with_unmetered(problem, state.get("unmetered", []))
    solution = solve_bsma(problem, state["seed"], state["max_passes"])
    return problem.power(solution.states)[:, :n_appliances], solution
