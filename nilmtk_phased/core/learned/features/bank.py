"""Computes hand-built features of one signal for the trees. No window reaches across a gap."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel, rows_in, runs
from nilmtk_phased.core.signals import (
    ZERO_CODE,
    encode_difference,
    find_edges,
    padded,
    running_minimum,
    window_minimum,
)

EDGE_HORIZON_MINUTES = 720


class FeatureBank:
    """A set of lags and widths in minutes, and of (least, most) edge sizes in watts."""

    def __init__(
        self,
        lags: tuple[float, ...] = (),
        widths: tuple[float, ...] = (),
        sides: tuple[float, ...] = (),
        edges: tuple[tuple[float, float], ...] = (),
    ) -> None:
        self.lags, self.widths, self.sides = lags, widths, sides
        self.edges = np.array(edges, np.float32).reshape(-1, 2)
        self.size = 1 + 2 * len(lags) + 3 * len(widths) + 2 * len(sides) + 6 * len(edges)

    def codes(self, signal: Array, period: float) -> Array:
        """Encode (T,) watts as (size, T) bytes. Rows at gaps get the code of zero."""
        signal = np.ascontiguousarray(signal, np.float32)
        codes = np.full((self.size, len(signal)), ZERO_CODE, np.uint8)
        lags, sides = _distinct_rows(self.lags, period), _distinct_rows(self.sides, period)
        reaches = _distinct_rows(tuple((width - 1) / 2 for width in self.widths), period)
        stretches = runs(np.isfinite(signal))
        _shapes(signal, stretches, lags, reaches, sides, codes)
        if len(self.edges):
            _edges(signal, stretches, self.edges, period / 60, codes[-6 * len(self.edges) :])
        return codes


def _distinct_rows(minutes: tuple[float, ...], period: float) -> Array:
    return np.array([max(rows_in(m, period), n) for n, m in enumerate(minutes, 1)], np.int64)


@kernel
def _shapes(
    signal: Array, stretches: Array, lags: Array, reaches: Array, sides: Array, codes: Array
) -> None:
    """Encode the value, its differences, and its heights over running minima and openings."""
    for start, stop in stretches:
        y, length = signal[start:stop], stop - start
        encode_difference(y, np.zeros_like(y), codes[0][start:stop])
        at = 1
        for rows in lags:
            lag = min(rows, length)
            wide = padded(y, lag)
            encode_difference(y, wide, codes[at][start:stop])
            encode_difference(y, wide[2 * lag :], codes[at + 1][start:stop])
            at += 2
        for reach in reaches:
            floor = running_minimum(y, reach)
            encode_difference(y, floor, codes[at][start:stop])
            encode_difference(y, -running_minimum(-floor, reach), codes[at + 1][start:stop])
            encode_difference(-running_minimum(-y, reach), y, codes[at + 2][start:stop])
            at += 3
        for rows in sides:
            side = min(rows, length)
            floor = window_minimum(padded(y, side), side + 1)
            encode_difference(y, floor, codes[at][start:stop])
            encode_difference(y, floor[side:], codes[at + 1][start:stop])
            at += 2


@kernel
def _edges(signal: Array, stretches: Array, bands: Array, minutes: float, codes: Array) -> None:
    """Encode the age, size and height of the edges before and after each row, for each band."""
    horizon = int(EDGE_HORIZON_MINUTES / minutes)
    for start, stop in stretches:
        y, length = signal[start:stop], stop - start
        all_rows, all_sizes = find_edges(y)
        zero = np.zeros_like(y)
        age, size, outside = np.empty_like(y), np.empty_like(y), np.empty_like(y)
        for band in range(len(bands)):
            inside = (np.abs(all_sizes) >= bands[band, 0]) & (np.abs(all_sizes) < bands[band, 1])
            rows, sizes = all_rows[inside], all_sizes[inside]
            for after in range(2):
                age[:], size[:] = 0, 0
                for row in range(length):
                    outside[row] = y[row]
                for edge in range(len(rows)):
                    at, watts = rows[edge], sizes[edge]
                    if after:
                        first, last = max(rows[edge - 1] if edge else 0, at - horizon), at
                        level, origin = y[at - 1] + watts, at
                    else:
                        last = rows[edge + 1] if edge + 1 < len(rows) else length
                        first, last = at, min(last, at + horizon)
                        level, origin = y[at - 1], at - 1
                    # The age carries the edge's sign, so that one split can ask about both.
                    unit = np.float32(minutes * 4 if watts > 0 else -minutes * 4)
                    for row in range(np.uint64(first), np.uint64(last)):
                        age[row] = unit * abs(np.int64(row) - origin)
                        size[row], outside[row] = watts, level
                at = 6 * band + 3 * after
                encode_difference(age, zero, codes[at][start:stop])
                encode_difference(size, zero, codes[at + 1][start:stop])
                encode_difference(y, outside, codes[at + 2][start:stop])
