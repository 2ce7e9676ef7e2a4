"""Discriminative sparse coding (Kolter, Batra and Ng, 2010).

Training has two stages. First each source gets a dictionary that reconstructs its own power from
sparse codes. Then a copy of all the dictionaries, the *coding bases*, is adjusted until coding the
mains with it gives nearly the codes of the separate sources. `dictionaries` explains the terms.
"""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.baselines.dictionaries import (
    APPLIANCES,
    DictionaryParams,
    fit_codes,
    overlap_add,
    reconstruct_sources,
    sample_source_windows,
    sample_windows,
    stack_sources,
)
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.params import check_number, check_whole

# Learning one source's dictionary: the windows that are drawn, the rounds of coding and updating,
# and in each round the steps on the codes and the updates of the bases.
DICTIONARY_WINDOWS = 500
DICTIONARY_ROUNDS = 12
CODING_STEPS_PER_ROUND = 50
BASIS_UPDATES_PER_ROUND = 5
# Windows of the mains on which the coding bases are adjusted.
DISCRIMINATIVE_WINDOWS = 1500


@dataclass(frozen=True)
class DSCParams(DictionaryParams):
    """The params of `DSC`, which explains each."""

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
        params = self.params
        rng = np.random.default_rng(params.seed)
        sources = stack_sources(mains, labels)
        dictionaries = []
        for source in sources.T:
            source_windows = sample_source_windows(source, params.window, rng)
            dictionaries.append(self._learn_dictionary(source_windows, rng))

        # Where an appliance has no label, its power is part of the residual, so it counts as 0 W.
        mains_and_sources = np.column_stack([mains, np.nan_to_num(sources)])
        windows = sample_windows(mains_and_sources, params.window, DISCRIMINATIVE_WINDOWS, rng)
        coding_bases, errors = self._learn_coding_bases(
            dictionaries, mains_windows=windows[:, :, 0], source_windows=windows[:, :, 1:]
        )
        return {
            "bases": dictionaries,
            "sparsity": params.sparsity,
            "iterations": params.iterations,
            "coding": coding_bases,
            "errors": errors,
        }

    def _learn_dictionary(self, windows: Array, rng: np.random.Generator) -> Array:
        """Learn one source's (bases, width) dictionary from its (windows, width) watts.

        This is non-negative sparse coding: it alternates between fitting the codes and
        multiplicative updates of the bases.
        """
        # Windows are drawn by their size, or an appliance that seldom runs would be learned as off.
        sizes = np.linalg.norm(windows, axis=1).astype(float) + 1e-3
        drawn = rng.choice(len(windows), DICTIONARY_WINDOWS, p=sizes / sizes.sum())
        windows = windows[drawn]

        # A multiplicative update never moves a value that is 0, so none starts there.
        first_windows = np.resize(windows, (self.params.n_bases, windows.shape[1]))
        bases = _normalise_rows(first_windows + 1e-3)
        for _ in range(DICTIONARY_ROUNDS):
            codes = _sparse_codes(windows, bases, self.params.sparsity, CODING_STEPS_PER_ROUND)
            for _ in range(BASIS_UPDATES_PER_ROUND):
                bases = bases * (codes.T @ windows + 1e-6) / (codes.T @ codes @ bases + 1e-6)
            bases = _normalise_rows(bases)
        return bases

    def _learn_coding_bases(
        self, dictionaries: list[Array], mains_windows: Array, source_windows: Array
    ) -> tuple[Array, list[float]]:
        """Adjust the bases by perceptron updates, until the mains' codes resemble the sources'.

        Parameters
        ----------
        dictionaries : list of numpy.ndarray
            Each source's bases, with shape (bases, width).
        mains_windows : numpy.ndarray
            Watts with shape (windows, width).
        source_windows : numpy.ndarray
            The true watts in those windows, with shape (windows, width, sources).

        Returns
        -------
        coding_bases : numpy.ndarray
            The bases that gave the least error, with shape (all bases, width).
        errors : list of float
            The appliances' mean absolute error in watts, before and after each update.
        """
        params = self.params

        def codes_of(windows: Array, bases: Array) -> Array:
            return _sparse_codes(windows, bases, params.sparsity, params.iterations)

        target_codes = np.hstack(
            [codes_of(source_windows[:, :, n], bases) for n, bases in enumerate(dictionaries)]
        )
        coding_bases = np.concatenate(dictionaries)
        best_bases = coding_bases
        errors: list[float] = []
        for _ in range(params.discriminative_steps + 1):
            codes = codes_of(mains_windows, coding_bases)
            absolute_errors = np.abs(reconstruct_sources(codes, dictionaries) - source_windows)
            errors.append(float(absolute_errors[:, :, APPLIANCES].mean()))
            if errors[-1] <= min(errors):
                best_bases = coding_bases

            residual = mains_windows - codes @ coding_bases
            target_residual = mains_windows - target_codes @ coding_bases
            gradient = codes.T @ residual - target_codes.T @ target_residual
            updated = coding_bases - params.learning_rate * _normalise_rows(gradient)
            coding_bases = _normalise_rows(np.maximum(updated, 0))
        return best_bases, errors

    def _estimate(self, state: State, mains: Array) -> Array:
        coding_bases = state["coding"]

        def disaggregate(windows: Array) -> Array:
            codes = _sparse_codes(windows, coding_bases, state["sparsity"], state["iterations"])
            return reconstruct_sources(codes, state["bases"])[:, :, APPLIANCES]

        return overlap_add(mains, coding_bases.shape[1], disaggregate)


def _normalise_rows(bases: Array) -> Array:
    """Scale each row to a Euclidean norm of 1. A row of zeros stays so."""
    return bases / np.maximum(np.linalg.norm(bases, axis=1, keepdims=True), 1e-9)


def _sparse_codes(windows: Array, bases: Array, sparsity: float, iterations: int) -> Array:
    """Find the non-negative codes that minimise ``squared error / 2 + sparsity * sum(codes)``."""
    lipschitz_constant = max(np.linalg.norm(bases, 2) ** 2, 1e-9)
    step_size = np.array(1 / lipschitz_constant, np.float32)

    def soft_threshold(codes: Array) -> Array:
        return np.maximum(codes - step_size * sparsity, 0)

    initial_codes = np.zeros((len(windows), len(bases)), np.float32)
    return fit_codes(windows, bases, initial_codes, step_size, soft_threshold, iterations)
