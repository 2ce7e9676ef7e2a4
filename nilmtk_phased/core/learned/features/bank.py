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

# An edge that is further than this from a row says nothing of it.
EDGE_HORIZON_MINUTES = 720
# An edge's age is encoded as if it were watts, at this many for each minute.
WATTS_PER_MINUTE_OF_AGE = 4
# The age, the size and the height of the edge before a row, and of the edge after it.
FEATURES_PER_BAND = 6


class FeatureBank:
    """A set of features of one signal, beside the signal's own value.

    Parameters
    ----------
    lags : tuple of float
        Minutes. Each gives the differences from the value that much earlier, and that much later.
    widths : tuple of float
        Minutes of a centred window. Each gives the height over its minimum, the height over the
        morphological opening, and the depth below its maximum.
    sides : tuple of float
        Minutes. Each gives the heights over the minimum of that time before, and after.
    edges : tuple of (float, float)
        Bands of the least and the most watts of a step. Each describes the nearest such steps.

    Attributes
    ----------
    size : int
        The number of features.
    """

    def __init__(
        self,
        lags: tuple[float, ...] = (),
        widths: tuple[float, ...] = (),
        sides: tuple[float, ...] = (),
        edges: tuple[tuple[float, float], ...] = (),
    ) -> None:
        self.lags = lags
        self.widths = widths
        self.sides = sides
        self.edges = np.array(edges, np.float32).reshape(-1, 2)
        self._n_shape_features = 1 + 2 * len(lags) + 3 * len(widths) + 2 * len(sides)
        self.size = self._n_shape_features + FEATURES_PER_BAND * len(edges)

    def codes(self, signal: Array, period: float) -> Array:
        """Compute the features, each as one byte.

        Parameters
        ----------
        signal : (T,) array
            Watts, with NaN in the gaps.
        period : float
            The seconds between rows.

        Returns
        -------
        (size, T) uint8 array
            Rows in a gap get the code of zero.
        """
        signal = np.ascontiguousarray(signal, np.float32)
        stretches = runs(np.isfinite(signal))
        lags = _distinct_rows(self.lags, period)
        half_widths = _distinct_rows(tuple((width - 1) / 2 for width in self.widths), period)
        sides = _distinct_rows(self.sides, period)

        codes = np.full((self.size, len(signal)), ZERO_CODE, np.uint8)
        _encode_shapes(signal, stretches, lags, half_widths, sides, codes)
        if len(self.edges):
            edge_codes = codes[self._n_shape_features :]
            _encode_edges(signal, stretches, self.edges, period / 60, edge_codes)
        return codes


def _distinct_rows(durations: tuple[float, ...], period: float) -> Array:
    """Convert rising minutes to rows. The n-th is at least n, so that no two become one."""
    rows = [max(rows_in(minutes, period), n) for n, minutes in enumerate(durations, start=1)]
    return np.array(rows, np.int64)


@kernel
def _encode_shapes(
    signal: Array, stretches: Array, lags: Array, half_widths: Array, sides: Array, codes: Array
) -> None:
    """Encode the value, its differences, and its heights over running minima and openings."""
    for start, stop in stretches:
        watts = signal[start:stop]
        encode_difference(watts, np.zeros_like(watts), codes[0][start:stop])
        feature = 1
        for rows in lags:
            lag = min(rows, len(watts))
            earlier = padded(watts, lag)
            later = earlier[2 * lag :]
            encode_difference(watts, earlier, codes[feature][start:stop])
            encode_difference(watts, later, codes[feature + 1][start:stop])
            feature += 2
        for half_width in half_widths:
            minimum = running_minimum(watts, half_width)
            opening = -running_minimum(-minimum, half_width)
            maximum = -running_minimum(-watts, half_width)
            encode_difference(watts, minimum, codes[feature][start:stop])
            encode_difference(watts, opening, codes[feature + 1][start:stop])
            encode_difference(maximum, watts, codes[feature + 2][start:stop])
            feature += 3
        for rows in sides:
            side = min(rows, len(watts))
            minimum_before = window_minimum(padded(watts, side), side + 1)
            minimum_after = minimum_before[side:]
            encode_difference(watts, minimum_before, codes[feature][start:stop])
            encode_difference(watts, minimum_after, codes[feature + 1][start:stop])
            feature += 2


@kernel
def _encode_edges(
    signal: Array, stretches: Array, bands: Array, row_minutes: float, codes: Array
) -> None:
    """Encode the age, size and height of the edges before and after each row, for each band."""
    for start, stop in stretches:
        watts = signal[start:stop]
        edge_rows, edge_sizes = find_edges(watts)
        magnitudes = np.abs(edge_sizes)
        zero = np.zeros_like(watts)
        for band in range(len(bands)):
            in_band = (magnitudes >= bands[band, 0]) & (magnitudes < bands[band, 1])
            rows = edge_rows[in_band]
            sizes = edge_sizes[in_band]
            for direction in range(2):
                age, size, beyond = _nearest_edges(watts, rows, sizes, row_minutes, direction == 1)
                feature = FEATURES_PER_BAND * band + 3 * direction
                encode_difference(age, zero, codes[feature][start:stop])
                encode_difference(size, zero, codes[feature + 1][start:stop])
                encode_difference(watts, beyond, codes[feature + 2][start:stop])


@kernel
def _nearest_edges(
    watts: Array, rows: Array, sizes: Array, row_minutes: float, looks_ahead: bool
) -> tuple[Array, Array, Array]:
    """Give for each row the age and the size of its last or next edge, and the watts beyond that.

    The age carries the edge's sign, so that one split of a tree can ask about both.
    """
    horizon = int(EDGE_HORIZON_MINUTES / row_minutes)
    age = np.zeros_like(watts)
    size = np.zeros_like(watts)
    beyond = watts.copy()
    for edge in range(len(rows)):
        edge_row = rows[edge]
        if looks_ahead:
            previous_edge = rows[edge - 1] if edge else 0
            first = max(previous_edge, edge_row - horizon)
            stop = edge_row
            origin = edge_row
            level = watts[edge_row - 1] + sizes[edge]
        else:
            next_edge = rows[edge + 1] if edge + 1 < len(rows) else len(watts)
            first = edge_row
            stop = min(next_edge, edge_row + horizon)
            origin = edge_row - 1
            level = watts[edge_row - 1]

        age_per_row = np.float32(row_minutes * WATTS_PER_MINUTE_OF_AGE)
        if sizes[edge] <= 0:
            age_per_row = -age_per_row
        # Unsigned indices spare numba its check for negative ones.
        for row in range(np.uint64(first), np.uint64(stop)):
            age[row] = age_per_row * abs(np.int64(row) - origin)
            size[row] = sizes[edge]
            beyond[row] = level
    return age, size, beyond
