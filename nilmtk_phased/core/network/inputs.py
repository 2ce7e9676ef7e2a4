"""Computes the input channels of the types' network from one signal."""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import running_minimum

N_INPUTS = 12
# Rows either side over which a floor is taken.
NEAR_REACH, FAR_REACH = 30, 180


@kernel
def input_channels(signal: Array) -> Array:
    """Give (T, 12) inputs for unbroken watts: logarithmic for small loads, linear for large."""
    near, far = running_minimum(signal, NEAR_REACH), running_minimum(signal, FAR_REACH)
    channels = np.empty((len(signal), N_INPUTS), np.float32)
    for row in range(len(signal)):
        watts = signal[row]
        before, after = signal[max(row - 1, 0)], signal[min(row + 1, len(signal) - 1)]
        step, across = watts - before, after - before
        out = channels[row]
        out[0] = _logarithmic(watts, 200) - np.float32(1)
        out[1] = _logarithmic(step, 15)
        out[2] = _logarithmic(across, 40)
        out[3] = _logarithmic(watts - near[row], 40) - np.float32(1)
        out[4] = _logarithmic(watts - far[row], 100) - np.float32(1)
        out[5] = _logarithmic(abs(2 * watts - before - after), 15) - np.float32(1)
        out[6] = _linear(step, 500)
        out[7] = _linear(across, 700)
        out[8] = _linear(watts - near[row], 1000)
        out[9] = _linear(watts - far[row], 1000)
        out[10] = min(max(across / np.float32(100), np.float32(-3)), np.float32(3))
        out[11] = min((watts - near[row]) / np.float32(150), np.float32(3))
    return channels


@kernel
def _logarithmic(watts: np.float32, knee: int) -> np.float32:
    size = np.float32(0.6) * np.log(np.float32(1) + np.float32(2 / knee) * abs(watts))
    return size if watts >= 0 else -size


@kernel
def _linear(watts: np.float32, unit: int) -> np.float32:
    """Scale watts within bounds, so that a wild reading stays near what training showed."""
    return min(max(watts / np.float32(unit), np.float32(-12)), np.float32(12))
