"""Non-negative factorisation with a sum-to-k constraint (Rahimpour et al., 2017)."""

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
        return _coefficients(windows.astype(np.float32), state["bases"], state["iterations"])

    def _learn(self, mains: Array, labels: Array) -> State:
        params, rng = self.params, np.random.default_rng(self.params.seed)
        bases = []
        for source in sources(mains, labels).T:
            windows = sample_windows(source[:, None], params.window, 10**4, rng)[:, :, 0]
            bases.append(_spread_out(windows, params.n_bases, rng))
        return {"bases": np.stack(bases), "iterations": params.iterations}

    def _estimate(self, state: State, mains: Array) -> Array:
        bases = state["bases"]

        def split(windows: Array) -> Array:
            codes = _coefficients(windows, bases, state["iterations"]).reshape(len(windows), -1)
            return reconstruct(codes, list(bases))[:, :, :-1]

        return overlap_add(mains, bases.shape[2], split)


def _spread_out(windows: Array, count: int, rng: np.random.Generator) -> Array:
    """The most typical window, then others drawn by their distance from those already chosen."""
    chosen = [windows[np.abs(windows - np.median(windows, axis=0)).sum(axis=1).argmin()]]
    distance = np.full(len(windows), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.linalg.norm(windows - chosen[-1], axis=1) + 1e-6)
        chosen.append(windows[rng.choice(len(windows), p=distance / distance.sum())])
    return np.stack(chosen)


def _coefficients(windows: Array, bases: Array, iterations: int) -> Array:
    n_sources, n_bases, width = bases.shape
    # As coefficients sum to 1, each source's mean can be taken out, which conditions the descent.
    means = bases.mean(axis=1, keepdims=True)
    centred = bases - means
    sizes = np.maximum(np.linalg.norm(centred, 2, axis=(1, 2)), 1e-3)
    steps = np.repeat(1 / (sizes * sizes.sum()), n_bases).astype(np.float32)
    start = np.zeros((len(windows), n_sources * n_bases), np.float32)
    start[:, ::n_bases] = 1

    def project(codes: Array) -> Array:
        return onto_simplex(codes.reshape(-1, n_bases)).reshape(codes.shape)

    targets = windows - means.sum(axis=0)
    codes = descend(targets, centred.reshape(-1, width), start, steps, project, iterations)
    return codes.reshape(len(windows), n_sources, n_bases)


def onto_simplex(points: Array) -> Array:
    """The nearest non-negative rows that sum to 1."""
    descending = np.sort(points, axis=1)[:, ::-1]
    counts = np.arange(1, points.shape[1] + 1, dtype=points.dtype)
    shift = ((descending.cumsum(axis=1) - 1) / counts).max(axis=1, keepdims=True)
    return np.maximum(points - shift, 0)
