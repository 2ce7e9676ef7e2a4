"""Runs a network over the unbroken stretches of a signal at any sample period."""

from collections.abc import Iterator

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import Network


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
