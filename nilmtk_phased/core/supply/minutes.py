"""Maps rows at any sample period to ticks, the minutes that a network runs on."""

from collections.abc import Iterator

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import Network

# Coarser readings no longer look like the minutes that the pretrained network learned from.
COARSEST_SECONDS = 90


def tick_seconds(period: float) -> float:
    """The seconds in one of a network's rows."""
    return 60.0 if period <= COARSEST_SECONDS else period


def ticks_of(seconds: Array, period: float) -> Array:
    """Each row's tick since 1970. The slack keeps a row that comes a moment early in its own."""
    return np.floor((seconds + period / 4) / tick_seconds(period)).astype(np.int64)


def tick_means(values: Array, ticks: Array) -> Array:
    """Average the (T, n) rows of each tick. A tick that holds a gap is a gap."""
    tick_of = np.unique(ticks, return_inverse=True)[1]
    counts = np.bincount(tick_of)
    return np.column_stack([np.bincount(tick_of, column) / counts for column in values.T])


def embeddings(
    network: Network, signal: Array, ticks: Array
) -> Iterator[tuple[slice, Array, Array | slice]]:
    """For each unbroken stretch: its rows, (ticks, 32) channels, and which of those each row has.

    A stretch shorter than the network's coarsest scale is passed over.
    """
    for start, stop in runs(np.isfinite(signal)):
        offsets = ticks[start:stop] - ticks[start]
        if offsets[-1] + 1 < BLOCK_ROWS:
            continue
        if (np.diff(offsets) == 1).all():
            yield (
                slice(start, stop),
                network.embedding(signal[start:stop], ticks[start]),
                slice(None),
            )
            continue
        counts = np.bincount(offsets)
        read = np.flatnonzero(counts)
        means = np.bincount(offsets, signal[start:stop])[read] / counts[read]
        watts = np.interp(np.arange(len(counts)), read, means)
        yield slice(start, stop), network.embedding(watts, ticks[start]), offsets
