"""Dictionary methods: what DSC and NMF share.

Both model a window of the mains as a sum of *sources*, which are the appliances and the unmetered
residual. Each source has a dictionary of *bases*, which are shapes as long as a window. The *codes*
of a window are the weights of those bases, so that ``window ≈ codes @ bases``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.baselines.windows import Windows, in_batches
from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.model.params import CommonParams, check_whole

# Selects the appliances among the sources. The last source is the unmetered residual.
APPLIANCES = slice(None, -1)
# The most windows of one source from which its dictionary is learned.
WINDOWS_PER_SOURCE = 10_000
# About how many overlapping windows cover each row of an estimate.
WINDOWS_PER_ROW = 3
# Windows that are coded at once, which bounds the memory.
BATCH_WINDOWS = 2048


@dataclass(frozen=True)
class DictionaryParams(CommonParams):
    """The params of `NMF`, which `DSC` extends. Those classes explain each."""

    window: int = 30
    n_bases: int = 100
    iterations: int = 150

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 1, 9999)
        check_whole("n_bases", self.n_bases, 1, 9999)
        check_whole("iterations", self.iterations, 1)


def stack_sources(mains: Array, labels: Array) -> Array:
    """Append the unmetered residual to the appliances, as the last source.

    Parameters
    ----------
    mains : numpy.ndarray
        The summed mains in watts, with shape (rows, 1).
    labels : numpy.ndarray
        Watts with shape (rows, appliances).

    Returns
    -------
    numpy.ndarray
        Watts with shape (rows, appliances + 1).
    """
    unmetered = np.maximum(mains[:, 0] - np.nansum(labels, axis=1), 0)
    return np.column_stack([labels, unmetered])


def sample_windows(signals: Array, width: int, count: int, rng: np.random.Generator) -> Array:
    """Draw up to `count` windows of (rows, channels) signals: shape (windows, width, channels)."""
    centres = rng.permutation(np.flatnonzero(whole_rows(signals)))[:count]
    return Windows(signals, width).centred_on(centres).astype(np.float32)


def sample_source_windows(source: Array, width: int, rng: np.random.Generator) -> Array:
    """Draw the (windows, width) windows from which a (rows,) source's dictionary is learned."""
    return sample_windows(source[:, None], width, WINDOWS_PER_SOURCE, rng)[:, :, 0]


def overlap_add(mains: Array, width: int, disaggregate: Callable[[Array], Array]) -> Array:
    """Disaggregate overlapping windows of the mains, and average the results for each row.

    Parameters
    ----------
    mains : numpy.ndarray
        The summed mains in watts, with shape (rows, 1). A row of NaN is a gap.
    width : int
        The rows in a window.
    disaggregate : callable
        Turns (windows, width) mains into (windows, width, appliances) watts.

    Returns
    -------
    numpy.ndarray
        Watts with shape (rows, appliances), which are 0 at the gaps.
    """
    windows = Windows(mains.astype(np.float32), width)
    centres = windows.centres(stride=max(1, width // WINDOWS_PER_ROW))
    totals = None
    counts = np.zeros(len(mains))
    for batch in in_batches(centres, BATCH_WINDOWS):
        watts = disaggregate(windows.centred_on(batch)[:, :, 0])
        if totals is None:
            totals = np.zeros((len(mains), watts.shape[2]))
        rows = windows.row_numbers(batch)
        np.add.at(totals, rows, watts)
        np.add.at(counts, rows, 1)
    assert totals is not None
    return totals / np.maximum(counts, 1)[:, None]


def reconstruct_sources(codes: Array, dictionaries: list[Array]) -> Array:
    """Turn the codes of windows back into each source's power.

    Parameters
    ----------
    codes : numpy.ndarray
        Shape (windows, all bases), with the sources in the order of `dictionaries`.
    dictionaries : list of numpy.ndarray
        Each source's bases, with shape (bases, width).

    Returns
    -------
    numpy.ndarray
        Watts with shape (windows, width, sources).
    """
    ends = np.cumsum([len(bases) for bases in dictionaries])
    codes_by_source = np.split(codes, ends[:-1], axis=1)
    watts_by_source = [
        source_codes @ bases
        for source_codes, bases in zip(codes_by_source, dictionaries, strict=True)
    ]
    return np.stack(watts_by_source, axis=2)


def fit_codes(
    windows: Array,
    bases: Array,
    initial_codes: Array,
    step_sizes: Array,
    project: Callable[[Array], Array],
    iterations: int,
) -> Array:
    """Minimise ``|windows - codes @ bases|² / 2`` by accelerated projected gradient (FISTA).

    Parameters
    ----------
    windows : numpy.ndarray
        Watts with shape (windows, width).
    bases : numpy.ndarray
        Shape (bases, width).
    initial_codes : numpy.ndarray
        Shape (windows, bases).
    step_sizes : numpy.ndarray
        One step size for all bases, or one for each.
    project : callable
        Applies the constraint or the penalty to the codes after each gradient step.
    iterations : int
        The number of steps.

    Returns
    -------
    numpy.ndarray
        The codes, with shape (windows, bases).
    """
    codes = initial_codes
    extrapolated = initial_codes
    for iteration in range(iterations):
        downhill = (windows - extrapolated @ bases) @ bases.T
        new_codes = project(extrapolated + step_sizes * downhill)
        momentum = iteration / (iteration + 3)
        extrapolated = new_codes + momentum * (new_codes - codes)
        codes = new_codes
    return codes
