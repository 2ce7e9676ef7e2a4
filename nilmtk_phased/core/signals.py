"""Compiled filters over one unbroken float32 signal, and the one-byte code of their results.

A *code* is a signed, roughly logarithmic measure of watts, from 1 to 255. The trees' features are
codes, so that they are small and need no further binning. Stored models depend on its exact form.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel

# The code of 0 W. Negative watts have lower codes.
ZERO_CODE = 128
# Watts are capped here before they are encoded, which also catches NaN.
MAX_ENCODED_WATTS = 1e5
# The logarithm is of the watts plus this, so that codes are evenly spaced near 0 W.
LINEAR_WATTS = 6
# The bits of LINEAR_WATTS as a float32.
LINEAR_WATTS_BITS = 0x40C00000
CODES_PER_OCTAVE = 12

# A smaller change between two rows is noise, and not an edge.
MIN_EDGE_WATTS = 4
# The next row's change is part of the same edge if it is at least this share of the first.
MIN_EDGE_CONTINUATION = 0.05


@kernel
def encode(value: np.float32) -> int:
    """Encode watts in a byte: steps of a third of a watt near zero, and of about 6% up to 9 kW."""
    cap = np.float32(MAX_ENCODED_WATTS)
    size = abs(value) if abs(value) < cap else cap
    # Read as an integer, a float's bits are nearly its logarithm, with 2**23 to an octave.
    bits = np.float32(size + np.float32(LINEAR_WATTS)).view(np.int32)
    logarithm = bits - np.int32(LINEAR_WATTS_BITS)
    # Dividing by 2**23 in two shifts avoids overflow, and the 64 rounds to the nearest step.
    steps = min(int((logarithm >> 16) * CODES_PER_OCTAVE + 64) >> 7, 127)
    return ZERO_CODE + steps if value >= 0 else ZERO_CODE - steps


@kernel
def encode_difference(first: Array, second: Array, codes: Array) -> None:
    """Fill the (T,) uint8 `codes` with the code of `first - second`, which are float32 watts."""
    for row in range(len(codes)):
        codes[row] = encode(first[row] - second[row])


@kernel
def padded(signal: Array, margin: int) -> Array:
    """Extend a (T,) signal to (T + 2 * margin,) by repeating its first and its last value."""
    result = np.empty(len(signal) + 2 * margin, np.float32)
    result[:margin] = signal[0]
    result[margin + len(signal) :] = signal[-1]
    middle = result[margin:]
    for row in range(len(signal)):
        middle[row] = signal[row]
    return result


@kernel
def window_minimum(signal: Array, width: int) -> Array:
    """Find the minimum of every `width` consecutive values.

    Each pass doubles the width that is covered, so it takes O(T log width), in vector code.

    Parameters
    ----------
    signal : numpy.ndarray
        Shape (T,), with no NaN.
    width : int
        The rows in a window, at most T.

    Returns
    -------
    numpy.ndarray
        Shape (T - width + 1,): the minimum of the window that starts at each row.
    """
    minima = signal.copy()
    wider_minima = np.empty_like(signal)
    covered = 1
    length = len(signal)
    while covered < width:
        shift = min(covered, width - covered)
        length -= shift
        later = minima[shift:]
        for row in range(length):
            wider_minima[row] = minima[row] if minima[row] < later[row] else later[row]
        minima, wider_minima = wider_minima, minima
        covered += shift
    return minima[:length]


@kernel
def running_minimum(signal: Array, reach: int) -> Array:
    """Find the minimum of a (T,) float32 signal within `reach` rows either side of each row."""
    reach = min(reach, len(signal))
    return window_minimum(padded(signal, reach), 2 * reach + 1)


def opening(signal: Array, reach: int) -> Array:
    """Cut off a (T,) signal's peaks that span under `2 * reach + 1` rows: morphological opening."""
    eroded = running_minimum(signal, reach)
    return -running_minimum(-eroded, reach)


@kernel
def find_edges(signal: Array) -> tuple[Array, Array]:
    """Find where a signal steps up or down. A step that sampling has cut in two is one edge.

    Parameters
    ----------
    signal : numpy.ndarray
        Watts of shape (T,), as float32.

    Returns
    -------
    rows : numpy.ndarray
        The first changed row of each edge.
    sizes : numpy.ndarray
        The watts of each edge, which are negative for a fall.
    """
    rows = np.empty(len(signal), np.int64)
    sizes = np.empty(len(signal), np.float32)
    count = 0
    row = 1
    while row < len(signal):
        step = signal[row] - signal[row - 1]
        if abs(step) >= MIN_EDGE_WATTS:
            rows[count] = row
            sizes[count] = step
            if row + 1 < len(signal):
                next_step = signal[row + 1] - signal[row]
                min_next_step = max(MIN_EDGE_WATTS, MIN_EDGE_CONTINUATION * abs(step))
                if next_step * step > 0 and abs(next_step) >= min_next_step:
                    sizes[count] += next_step
                    row += 1
            count += 1
        row += 1
    return rows[:count], sizes[:count]
