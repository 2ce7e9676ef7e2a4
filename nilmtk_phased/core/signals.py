"""Compiled filters over one unbroken float32 signal, and the byte code of their results."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel

ZERO_CODE = 128


@kernel
def encode(value: np.float32) -> int:
    """One byte for watts: steps of a third of a watt near zero, and of about 6% up to 9 kW."""
    size = abs(value) if abs(value) < np.float32(1e5) else np.float32(1e5)
    # A float's bits are nearly its logarithm.
    octaves = np.float32(size + np.float32(6)).view(np.int32) - np.int32(0x40C00000)
    steps = min(int((octaves >> 16) * 12 + 64) >> 7, 127)
    return ZERO_CODE + steps if value >= 0 else ZERO_CODE - steps


@kernel
def encode_difference(first: Array, second: Array, codes: Array) -> None:
    for row in range(len(codes)):
        codes[row] = encode(first[row] - second[row])


@kernel
def padded(signal: Array, margin: int) -> Array:
    """Repeat each end value of a signal `margin` times."""
    result = np.empty(len(signal) + 2 * margin, np.float32)
    result[:margin] = signal[0]
    result[margin + len(signal) :] = signal[-1]
    middle = result[margin:]
    for row in range(len(signal)):
        middle[row] = signal[row]
    return result


@kernel
def window_minimum(signal: Array, width: int) -> Array:
    """The minimum of each `width` consecutive values, by doubling: O(T log width)."""
    held, spare = signal.copy(), np.empty_like(signal)
    covered, length = 1, len(signal)
    while covered < width:
        shift = min(covered, width - covered)
        length -= shift
        later = held[shift:]
        for row in range(length):
            spare[row] = held[row] if held[row] < later[row] else later[row]
        held, spare = spare, held
        covered += shift
    return held[:length]


@kernel
def running_minimum(signal: Array, reach: int) -> Array:
    """Give each row's minimum over `reach` rows either side."""
    reach = min(reach, len(signal))
    return window_minimum(padded(signal, reach), 2 * reach + 1)


def opening(signal: Array, reach: int) -> Array:
    """The signal without its peaks that are narrower than `reach` rows either side."""
    return -running_minimum(-running_minimum(signal, reach), reach)


@kernel
def find_edges(signal: Array) -> tuple[Array, Array]:
    """Each edge's first changed row and its watts. A step cut in two by sampling is one edge."""
    rows, sizes = np.empty(len(signal), np.int64), np.empty(len(signal), np.float32)
    count, row = 0, 1
    while row < len(signal):
        step = signal[row] - signal[row - 1]
        if abs(step) >= 4:
            rows[count], sizes[count] = row, step
            if row + 1 < len(signal):
                following = signal[row + 1] - signal[row]
                if following * step > 0 and abs(following) >= max(4, 0.05 * abs(step)):
                    sizes[count] += following
                    row += 1
            count += 1
        row += 1
    return rows[:count], sizes[:count]
