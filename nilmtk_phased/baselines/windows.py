"""Sliding windows that never reach across a gap. They are the inputs of Seq2Point, DSC and NMF."""

import numpy as np

from nilmtk_phased.core.arrays import Array, runs, whole_rows


class Windows:
    """Cuts windows from a signal. Past either end of an unbroken stretch, its end row is repeated.

    Parameters
    ----------
    signal : numpy.ndarray
        Values with shape (rows, channels). A row with any NaN is a gap.
    width : int
        The rows in a window.

    Attributes
    ----------
    stretches : numpy.ndarray
        The first row, and the row after the last, of each stretch between gaps: shape (n, 2).
    """

    def __init__(self, signal: Array, width: int) -> None:
        self.signal = signal
        self.width = width
        self.stretches = runs(whole_rows(signal))

    def centred_on(self, centres: Array) -> Array:
        """Cut a window around each of the rows `centres`: shape (windows, width, channels)."""
        return self.signal[self.row_numbers(centres)]

    def row_numbers(self, centres: Array) -> Array:
        """List the signal's rows in the window around each centre: shape (windows, width)."""
        stretch_numbers = np.searchsorted(self.stretches[:, 1], centres, side="right")
        starts, stops = self.stretches[stretch_numbers].T
        offsets = np.arange(self.width) - self.width // 2
        return np.clip(centres[:, None] + offsets, starts[:, None], stops[:, None] - 1)

    def centres(self, stride: int) -> Array:
        """List every `stride`-th row of each stretch, from its first."""
        return np.concatenate([np.arange(start, stop, stride) for start, stop in self.stretches])


def in_batches(rows: Array, batch_size: int) -> list[Array]:
    """Split row numbers into batches, of which the last may be shorter."""
    return np.split(rows, np.arange(batch_size, len(rows), batch_size))
