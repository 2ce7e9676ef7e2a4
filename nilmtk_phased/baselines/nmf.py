"""Non-negative matrix factorisation with a sum-to-k constraint (Rahimpour et al., 2017).

Each source's bases are windows of its own training power, and its coefficients are not negative
and sum to 1. `dictionaries` explains the terms, and calls the coefficients codes.
"""

import numpy as np

from nilmtk_phased.baselines.base import Baseline, State
from nilmtk_phased.baselines.dictionaries import (
    APPLIANCES,
    DictionaryParams,
    fit_codes,
    overlap_add,
    reconstruct_sources,
    sample_source_windows,
    stack_sources,
)
from nilmtk_phased.core.arrays import Array


class NMF(Baseline[DictionaryParams]):
    """Non-negative factorisation: each appliance is a convex combination of its training windows.

    Parameters
    ----------
    params : dict, optional
        The keys below, and ``seed``, ``sample_period``, ``datastores``, ``chunk_wise_training``,
        ``save-model-path`` and ``pretrained-model-path`` as for `Phased`.

    Other Parameters
    ----------------
    window : int, default 30
        Rows in a window.
    n_bases : int, default 100
        Training windows that are kept for each appliance.
    iterations : int, default 150
        Steps of the descent on the codes.

    References
    ----------
    Rahimpour and others, 2017.
    """

    MODEL_NAME = "NMF"
    params_type = DictionaryParams

    def coefficients(self, windows: Array) -> Array:
        """Factorise windows of the summed mains.

        Parameters
        ----------
        windows : numpy.ndarray
            Watts, with shape (windows, width).

        Returns
        -------
        numpy.ndarray
            Coefficients with shape (windows, sources, bases). Each source's sum to 1.
        """
        state = self._fitted().state
        return _fit_coefficients(windows.astype(np.float32), state["bases"], state["iterations"])

    def _learn(self, mains: Array, labels: Array) -> State:
        params = self.params
        rng = np.random.default_rng(params.seed)
        dictionaries = []
        for source in stack_sources(mains, labels).T:
            windows = sample_source_windows(source, params.window, rng)
            dictionaries.append(_choose_diverse_windows(windows, params.n_bases, rng))
        return {"bases": np.stack(dictionaries), "iterations": params.iterations}

    def _estimate(self, state: State, mains: Array) -> Array:
        dictionaries = state["bases"]

        def disaggregate(windows: Array) -> Array:
            coefficients = _fit_coefficients(windows, dictionaries, state["iterations"])
            codes = coefficients.reshape(len(windows), -1)
            return reconstruct_sources(codes, list(dictionaries))[:, :, APPLIANCES]

        return overlap_add(mains, dictionaries.shape[2], disaggregate)


def _choose_diverse_windows(windows: Array, count: int, rng: np.random.Generator) -> Array:
    """Choose `count` of the (windows, width) windows, much as k-means++ chooses its centres.

    The first is the nearest to the median. Each later one is drawn in proportion to its distance
    from those already chosen.
    """
    distance_to_median = np.abs(windows - np.median(windows, axis=0)).sum(axis=1)
    chosen = [windows[distance_to_median.argmin()]]
    distance_to_chosen = np.full(len(windows), np.inf)
    while len(chosen) < count:
        # Never quite 0, so that a source with fewer distinct windows than bases can be drawn from.
        distance_to_last = np.linalg.norm(windows - chosen[-1], axis=1) + 1e-6
        distance_to_chosen = np.minimum(distance_to_chosen, distance_to_last)
        drawn = rng.choice(len(windows), p=distance_to_chosen / distance_to_chosen.sum())
        chosen.append(windows[drawn])
    return np.stack(chosen)


def _fit_coefficients(windows: Array, dictionaries: Array, iterations: int) -> Array:
    """Fit (windows, width) mains with (sources, bases, width) dictionaries, by least squares.

    The result has the shape (windows, sources, bases), and each source's coefficients sum to 1.
    """
    n_sources, n_bases, width = dictionaries.shape
    # As the coefficients sum to 1, each source's mean basis can be subtracted from both sides.
    # That conditions the problem far better.
    mean_bases = dictionaries.mean(axis=1, keepdims=True)
    centred_dictionaries = dictionaries - mean_bases
    centred_windows = windows - mean_bases.sum(axis=0)

    # A small appliance takes larger steps than a large one.
    spectral_norms = np.maximum(np.linalg.norm(centred_dictionaries, 2, axis=(1, 2)), 1e-3)
    step_by_source = 1 / (spectral_norms * spectral_norms.sum())
    step_sizes = np.repeat(step_by_source, n_bases).astype(np.float32)

    # Each source starts at its first basis, which is its most typical window.
    initial_codes = np.zeros((len(windows), n_sources * n_bases), np.float32)
    initial_codes[:, ::n_bases] = 1

    def project_each_source(codes: Array) -> Array:
        return project_onto_simplex(codes.reshape(-1, n_bases)).reshape(codes.shape)

    all_bases = centred_dictionaries.reshape(-1, width)
    codes = fit_codes(
        centred_windows, all_bases, initial_codes, step_sizes, project_each_source, iterations
    )
    return codes.reshape(len(windows), n_sources, n_bases)


def project_onto_simplex(points: Array) -> Array:
    """Move each row to the nearest one that is not negative and sums to 1."""
    descending = np.sort(points, axis=1)[:, ::-1]
    counts = np.arange(1, points.shape[1] + 1, dtype=points.dtype)
    # The shift that would make the largest one, two, three... values sum to 1.
    candidate_shifts = (descending.cumsum(axis=1) - 1) / counts
    shift = candidate_shifts.max(axis=1, keepdims=True)
    return np.maximum(points - shift, 0)
