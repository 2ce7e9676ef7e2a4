"""Runs a network over the unbroken stretches of a signal at any sample period."""

from collections.abc import Iterator

import numpy as np

from nilmtk_phased.core.arrays import Array, runs
from nilmtk_phased.core.network.architecture import BLOCK_ROWS
from nilmtk_phased.core.network.forward import Network


def embeddings(
    network: Network, signal: Array, ticks: Array
) -> Iterator[tuple[slice, Array, Array | slice]]:
    """Embed each unbroken stretch of a signal. One under 15 ticks long is passed over.

    Parameters
    ----------
    network : Network
        A network that reads one signal.
    signal : Array
        (T,) watts, with NaN in the gaps.
    ticks : Array
        (T,) the tick since 1970 of each row. Rows that share a tick are averaged.

    Yields
    ------
    rows : slice
        The stretch's rows in the signal.
    channels : Array
        (ticks, 32) the network's last layer.
    places : Array or slice
        Each of those rows' place in `channels`.
    """
    for start, stop in runs(np.isfinite(signal)):
        rows = slice(start, stop)
        places = ticks[rows] - ticks[start]
        if places[-1] + 1 < BLOCK_ROWS:
            continue
        if (np.diff(places) == 1).all():
            yield rows, network.embedding(signal[rows], ticks[start]), slice(None)
            continue
        counts = np.bincount(places)
        read = np.flatnonzero(counts)
        means = np.bincount(places, signal[rows])[read] / counts[read]
        watts = np.interp(np.arange(len(counts)), read, means)
        yield rows, network.embedding(watts, ticks[start]), places
