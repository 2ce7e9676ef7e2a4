"""Cuts windows of each source's power and descends on their codes, for DSC and NMF."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nilmtk_phased.baselines.windows import Windows
from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.model.params import CommonParams, check_whole


@dataclass(frozen=True)
class DictionaryParams(CommonParams):
    window: int = 30
    n_bases: int = 100
    iterations: int = 150

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("window", self.window, 1, 9999)
        check_whole("n_bases", self.n_bases, 1, 9999)
        check_whole("iterations", self.iterations, 1)


def sources(mains: Array, labels: Array) -> Array:
    """Stack the appliances and the unmetered residual as sources, with shape (T, L + 1)."""
    return np.column_stack([labels, np.maximum(mains[:, 0] - np.nansum(labels, axis=1), 0)])


def sample_windows(signals: Array, width: int, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` random windows of (T, channels): (windows, width, channels)."""
    rows = rng.permutation(np.flatnonzero(whole_rows(signals)))[:count]
    return Windows(signals, width).centred(rows).astype(np.float32)


def overlap_add(mains: Array, width: int, split: Callable[[Array], Array]) -> Array:
    """Average over overlapping windows what `split`, (n, width) to (n, width, L), gives."""
    windows = Windows(mains.astype(np.float32), width)
    centres = windows.centres(max(1, width // 3))
    totals, counts = None, np.zeros(len(mains))
    for batch in np.split(centres, np.arange(2048, len(centres), 2048)):
        parts = split(windows.centred(batch)[:, :, 0])
        totals = np.zeros((len(mains), parts.shape[2])) if totals is None else totals
        np.add.at(totals, windows.positions(batch), parts)
        np.add.at(counts, windows.positions(batch), 1)
    assert totals is not None
    return totals / np.maximum(counts, 1)[:, None]


def reconstruct(codes: Array, bases: list[Array]) -> Array:
    """Each source's part of the windows: (windows, width, sources)."""
    parts = np.split(codes, np.cumsum([len(dictionary) for dictionary in bases])[:-1], axis=1)
    return np.stack(
        [part @ dictionary for part, dictionary in zip(parts, bases, strict=True)], axis=2
    )


def descend(
    windows: Array,
    bases: Array,
    start: Array,
    steps: Array,
    project: Callable[[Array], Array],
    iterations: int,
) -> Array:
    """Accelerated projected gradient (FISTA) on |windows - codes @ bases|² / 2."""
    codes = ahead = start
    for number in range(iterations):
        moved = project(ahead + steps * ((windows - ahead @ bases) @ bases.T))
        codes, ahead = moved, moved + number / (number + 3) * (moved - codes)
    return codes
