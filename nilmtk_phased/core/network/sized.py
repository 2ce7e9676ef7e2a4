"""The load network: when is a load of about `size` watts on these phases on, and what does it draw?

Its inputs are divided by the size, so one network answers for any. It has outputs for each class
of load, so that a car and an air conditioner of one size can be on at once and still be two.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import running_minimum

# Each load class, and how far the logarithm of a load's own size may be from the one asked for.
LOAD_CLASSES = {
    "car": 0.08,
    "sun-led car": 0.6,
    "steady": 0.08,  # a water heater, a shower, a pump, a lamp
    "cycling": 0.2,  # a compressor, or a heater on a thermostat
    "modulating": 0.6,
    "cooking": 0.15,
    "household": 0.1,  # the pretrained types, but for the fridge
}
CAR, SUN_LED_CAR, STEADY, CYCLING, MODULATING, COOKING, HOUSEHOLD = range(len(LOAD_CLASSES))
# The feature set "sized-1" reads the first so many classes, and a released set never changes.
N_FEATURE_CLASSES = 7
# The log-odds that each class is on, then its watts over the size if it is.
N_OUTPUTS = 2 * len(LOAD_CLASSES)
N_INPUTS = 24
# A load is on from this share of the size.
ON_SHARE = 0.06
FLOOR_REACHES = (10, 45, 180, 720)
# (rows before, rows after) of each difference.
SPANS = ((1, 0), (1, 1), (2, 1), (3, 3))
HOLD_ROWS = 1000


@kernel
def views_of(signals: Array) -> Array:
    """Give the (T, 11) watts that unbroken (phases, T) signals share, for any size of load.

    Four differences; the mean step and the phases' disagreement; four heights; the level.
    """
    n_phases, length = signals.shape
    views = np.empty((length, 11), np.float32)
    for number, (back, on) in enumerate(SPANS):
        for row in range(length):
            first, last = max(row - back, 0), min(row + on, length - 1)
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for phase in range(n_phases):
                step = signals[phase, last] - signals[phase, first]
                low, high = min(low, step), max(high, step)
            views[row, number] = low if low > 0 else min(high, np.float32(0))
            if number == 0:
                views[row, 4] = (low + high) / 2
            elif number == 1:
                views[row, 5] = high - low
    views[:, 6:] = np.inf
    for signal in signals:
        for number, reach in enumerate(FLOOR_REACHES):
            floor = running_minimum(signal, reach)
            for row in range(length):
                views[row, 6 + number] = min(views[row, 6 + number], signal[row] - floor[row])
        for row in range(length):
            views[row, 10] = min(views[row, 10], signal[row])
    return views


@kernel
def sized_inputs(views: Array, size: float, n_phases: int) -> Array:
    """Give the (T, N_INPUTS) inputs for a load of `size` watts on each of `n_phases`."""
    inputs = np.empty((len(views), N_INPUTS), np.float32)
    unit, scale = np.float32(1 / size), np.float32(np.log(size / 700))
    for row in range(len(views)):
        out = inputs[row]
        for number in range(4):
            step = views[row, number] * unit
            out[number] = 2 * _within(step, -2.5, 2.5)
            out[4 + number] = 3 * _bump(step, 0.09)
            out[8 + number] = _within(views[row, 6 + number] * unit, 0, 5) - 1
        out[12] = 3 * _bump(views[row, 1] * unit, 0.3)
        out[13] = 3 * _bump(views[row, 2] * unit, 0.3)
        out[14] = 2 * _within(views[row, 4] * unit, -2.5, 2.5)
        out[15] = 2 * _within(views[row, 5] * unit, 0, 2.5)
        out[16] = _compressed(views[row, 0] * unit * 200)
        out[17] = _compressed(views[row, 10] * unit * 4) - 1
        out[18] = 2 * _bump(views[row, 8] * unit, 0.12)
        out[19] = _within(views[row, 1] * unit * 12, -2, 2)
        out[20], out[21] = scale, n_phases - 1.5
    _hold(inputs, 22, 1)
    _hold(inputs, 23, -1)
    return inputs


@kernel
def _hold(inputs: Array, column: int, way: int) -> None:
    """Hold whether the last fitting step was on or off, past the reach of the layers."""
    held = np.float32(0)
    for count in range(len(inputs)):
        row = count if way > 0 else len(inputs) - 1 - count
        fit = way * (inputs[row, 6] + inputs[row, 13]) / 6
        held = max(held * min(1 + fit, 1) - np.float32(1 / HOLD_ROWS), fit, np.float32(0))
        if inputs[row, 11] < -0.3 and fit < 0.2:
            held = np.float32(0)
        inputs[row, column] = 2 * held


@kernel
def _within(value: float, least: float, most: float) -> np.float32:
    return np.float32(min(max(value, least), most))


@kernel
def _bump(step: float, width: float) -> np.float32:
    """1 for a step of one size up, -1 for one down, and near 0 for any other."""
    off = (abs(step) - 1) / width
    height = np.float32(1 / (1 + off * off) ** 2)
    return height if step > 0 else -height


@kernel
def _compressed(value: float) -> np.float32:
    size = np.float32(0.6) * np.log(np.float32(1 + abs(value)))
    return size if value >= 0 else -size
