"""Cuts windows that never reach across a gap, which are the baselines' inputs."""

import numpy as np

from nilmtk_phased.core.arrays import Array, runs, whole_rows


class Windows:
    """Cuts windows from (T, channels), repeating a stretch's end value beyond its end."""

    def __init__(self, signal: Array, width: int) -> None:
        self.signal, self.width = signal, width
        self.stretches = runs(whole_rows(signal))

    def centred(self, rows: Array) -> Array:
        """Cut (len(rows), width, channels) windows, with each of `rows` in the middle of one."""
        return self.signal[self.positions(rows)]

    def positions(self, rows: Array) -> Array:
        start, stop = self.stretches[np.searchsorted(self.stretches[:, 1], rows, side="right")].T
        wanted = rows[:, None] + np.arange(self.width) - self.width // 2
        return np.clip(wanted, start[:, None], stop[:, None] - 1)

    def centres(self, stride: int) -> Array:
        """Every `stride`-th row of each stretch."""
        return np.concatenate([np.arange(start, stop, stride) for start, stop in self.stretches])
