"""Discriminative sparse coding (Kolter, Batra and Ng, 2010)."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.baselines.dictionaries import (
    DictionaryParams,
    descend,
    overlap_add,
    reconstruct,
    sample_windows,
    sources,
)
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.params import check_number, check_whole

TRAINING_WINDOWS = 1500


@dataclass(frozen=True)
class DSCParams(DictionaryParams):
    n_bases: int = 20
    sparsity: float = 150.0
    discriminative_steps: int = 30
    learning_rate: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("sparsity", self.sparsity, 0)
        check_whole("discriminative_steps", self.discriminative_steps, 0)
        check_number("learning_rate", self.learning_rate, 0)


class DSC(Baseline[DSCParams]):
    """Discriminative sparse coding: a sparse dictionary for each appliance, on the summed mains.

    Parameters
    ----------
    params : dict, optional
        The keys below, and ``seed``, ``sample_period``, ``datastores``, ``chunk_wise_training``,
        ``save-model-path`` and ``pretrained-model-path`` as for `Phased`.

    Other Parameters
    ----------------
    window : int, default 30
        Rows in a window.
    n_bases : int, default 20
        Bases of each appliance.
    sparsity : float, default 150
        The penalty on the sum of the codes, in watts.
    discriminative_steps : int, default 30
        Perceptron updates of the bases.
    learning_rate : float, default 0.1
        The size of each update.
    iterations : int, default 150
        Steps of the descent on the codes.

    References
    ----------
    Kolter, Batra and Ng, 2010.
    """

    MODEL_NAME = "DSC"
    params_type = DSCParams

    @property
    def training_errors_(self) -> list[float]:
        """The error on the training windows, before and after each update.

        Returns
        -------
        list of float
            Mean absolute watts.
        """
        return list(self._fitted().state["errors"])

    def _learn(self, mains: Array, labels: Array) -> State:
        params, rng = self.params, np.random.default_rng(self.params.seed)
        signals = sources(mains, labels)
        bases = [
            self._dictionary(
                sample_windows(source[:, None], params.window, 10**4, rng)[:, :, 0], rng
            )
            for source in signals.T
        ]
        state = {"bases": bases, "sparsity": params.sparsity, "iterations": params.iterations}
        # Where an appliance has no label its power is inside the rest, so it counts as zero.
        together = np.column_stack([mains, np.nan_to_num(signals)])
        windows = sample_windows(together, params.window, TRAINING_WINDOWS, rng)
        return state | self._discriminate(bases, windows[:, :, 0], windows[:, :, 1:])

    def _dictionary(self, windows: Array, rng: np.random.Generator) -> Array:
        """Alternates codes and unit bases, on windows drawn by energy so that rare use counts."""
        energy = np.linalg.norm(windows, axis=1).astype(float) + 1e-3
        windows = windows[rng.choice(len(windows), 500, p=energy / energy.sum())]
        bases = _unit(np.resize(windows, (self.params.n_bases, windows.shape[1])) + 1e-3)
        for _ in range(12):
            codes = _sparse_codes(windows, bases, self.params.sparsity, 50)
            for _ in range(5):
                bases = bases * (codes.T @ windows + 1e-6) / (codes.T @ codes @ bases + 1e-6)
            bases = _unit(bases)
        return bases

    def _discriminate(self, bases: list[Array], mains: Array, truth: Array) -> State:
        """Move the coding bases until the mains' codes resemble each source's own codes."""
        params = self.params
        settings = params.sparsity, params.iterations
        wanted = np.hstack(
            [_sparse_codes(truth[..., i], b, *settings) for i, b in enumerate(bases)]
        )
        coding = best = np.concatenate(bases)
        errors: list[float] = []
        for _ in range(params.discriminative_steps + 1):
            found = _sparse_codes(mains, coding, *settings)
            errors.append(float(np.abs(reconstruct(found, bases) - truth)[:, :, :-1].mean()))
            if errors[-1] <= min(errors):
                best = coding
            update = found.T @ (mains - found @ coding) - wanted.T @ (mains - wanted @ coding)
            coding = _unit(np.maximum(coding - params.learning_rate * _unit(update), 0))
        return {"coding": best, "errors": errors}

    def _estimate(self, state: State, mains: Array) -> Array:
        def split(windows: Array) -> Array:
            codes = _sparse_codes(windows, state["coding"], state["sparsity"], state["iterations"])
            return reconstruct(codes, state["bases"])[:, :, :-1]

        return overlap_add(mains, state["coding"].shape[1], split)


def _unit(bases: Array) -> Array:
    return bases / np.maximum(np.linalg.norm(bases, axis=1, keepdims=True), 1e-9)


def _sparse_codes(windows: Array, bases: Array, sparsity: float, iterations: int) -> Array:
    """Non-negative codes that minimise squared error / 2 + sparsity * their sum."""
    step = np.array(1 / max(np.linalg.norm(bases, 2) ** 2, 1e-9), np.float32)
    start = np.zeros((len(windows), len(bases)), np.float32)
    return descend(
        windows,
        bases,
        start,
        step,
        lambda codes: np.maximum(codes - step * sparsity, 0),
        iterations,
    )
