"""Computes the input channels of the types' network from one signal."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import running_minimum

N_INPUTS = 12
# Rows either side over which a floor is taken.
NEAR_REACH = 30
FAR_REACH = 180


@kernel
def input_channels(signal: Array) -> Array:
    """Give (T, 12) inputs for unbroken watts: logarithmic for small loads, linear for large."""
    near_floor = running_minimum(signal, NEAR_REACH)
    far_floor = running_minimum(signal, FAR_REACH)
    channels = np.empty((len(signal), N_INPUTS), np.float32)
    for row in range(len(signal)):
        watts = signal[row]
        before = signal[max(row - 1, 0)]
        after = signal[min(row + 1, len(signal) - 1)]
        step = watts - before
        across = after - before
        out = channels[row]
        out[0] = _logarithmic(watts, 200) - np.float32(1)
        out[1] = _logarithmic(step, 15)
        out[2] = _logarithmic(across, 40)
        out[3] = _logarithmic(watts - near_floor[row], 40) - np.float32(1)
        out[4] = _logarithmic(watts - far_floor[row], 100) - np.float32(1)
        out[5] = _logarithmic(abs(2 * watts - before - after), 15) - np.float32(1)
        out[6] = _linear(step, 500)
        out[7] = _linear(across, 700)
        out[8] = _linear(watts - near_floor[row], 1000)
        out[9] = _linear(watts - far_floor[row], 1000)
        out[10] = min(max(across / np.float32(100), np.float32(-3)), np.float32(3))
        out[11] = min((watts - near_floor[row]) / np.float32(150), np.float32(3))
    return channels


@kernel
def _logarithmic(watts: np.float32, knee: int) -> np.float32:
    """Compress watts of either sign. The scale is about linear below `knee` watts."""
    size = np.float32(0.6) * np.log(np.float32(1) + np.float32(2 / knee) * abs(watts))
    return size if watts >= 0 else -size


@kernel
def _linear(watts: np.float32, unit: int) -> np.float32:
    """Scale watts within bounds, so that a wild reading stays near what training showed."""
    return min(max(watts / np.float32(unit), np.float32(-12)), np.float32(12))
