"""The inputs and the output classes of the load network.

The load network answers one question: when is a load of about `size` watts on these phases on,
and what does it draw? Its inputs are divided by the size, so one network serves every size. It has
outputs for each class of load, so that a car and an air conditioner of one size can be on at once
and still be told apart.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.signals import running_minimum

# Each load class, and how far the logarithm of a load's own size may be from the one asked for.
LOAD_CLASSES = {
    "car": 0.08,
    "sun-led car": 0.6,  # it follows the solar surplus
    "steady": 0.08,  # a water heater, a shower, a pump, a lamp
    "cycling": 0.2,  # a compressor, or a heater on a thermostat
    "modulating": 0.9,  # an inverter heat pump or air conditioner
    "cooking": 0.3,
    "household": 0.1,  # the pretrained types, but for the fridge
    "climbing": 0.45,  # a heat-pump water heater, whose draw rises as its tank warms
}
N_CLASSES = len(LOAD_CLASSES)
CAR, SUN_LED_CAR, STEADY, CYCLING, MODULATING, COOKING, HOUSEHOLD, CLIMBING = range(N_CLASSES)
# The feature set "sized-1" reads the first so many classes, and a released set never changes.
N_FEATURE_CLASSES = 7
# The log-odds that each class is on, then its watts over the size if it is.
N_OUTPUTS = 2 * N_CLASSES
N_INPUTS = 28
# A network's number of classes, by its number of inputs. The networks in model files of format 5
# and before read only the first 24 inputs, and lack the last class.
CLASSES_BY_INPUTS = {24: 7, N_INPUTS: N_CLASSES}
# A load is on from this share of the size.
ON_SHARE = 0.06

# (rows before, rows after) of each difference.
STEP_SPANS = ((1, 0), (1, 1), (2, 1), (3, 3))
# Rows either side over which each running minimum is taken.
FLOOR_REACHES = (10, 45, 180, 720)
# The columns of `views_of`. A step for each of STEP_SPANS comes first.
STEP_OVER_THREE_ROWS = 2
MEAN_STEP = 4
DISAGREEMENT = 5
FIRST_HEIGHT = 6
HEIGHT_OVER_DAY = 9
LEVEL = 10
N_VIEWS = 11
# Rows over which the memory of a step fades.
HOLD_ROWS = 1000


@kernel
def views_of(signals: Array) -> Array:
    """Measure what some phases have in common, for any size of load.

    Parameters
    ----------
    signals : Array
        (phases, T) watts with no gap.

    Returns
    -------
    Array
        (T, N_VIEWS) watts: the step that all phases share over each of STEP_SPANS, their mean step
        and how far their steps disagree, the least height over each running minimum, and the
        lowest phase's level.
    """
    n_phases, length = signals.shape
    views = np.empty((length, N_VIEWS), np.float32)
    for number, (rows_before, rows_after) in enumerate(STEP_SPANS):
        for row in range(length):
            first = max(row - rows_before, 0)
            last = min(row + rows_after, length - 1)
            lowest = np.float32(np.inf)
            highest = np.float32(-np.inf)
            for phase in range(n_phases):
                step = signals[phase, last] - signals[phase, first]
                lowest = min(lowest, step)
                highest = max(highest, step)
            views[row, number] = lowest if lowest > 0 else min(highest, np.float32(0))
            if number == 0:
                views[row, MEAN_STEP] = (lowest + highest) / 2
            elif number == 1:
                views[row, DISAGREEMENT] = highest - lowest
    views[:, FIRST_HEIGHT:] = np.inf
    for signal in signals:
        for number, reach in enumerate(FLOOR_REACHES):
            floor = running_minimum(signal, reach)
            column = FIRST_HEIGHT + number
            for row in range(length):
                views[row, column] = min(views[row, column], signal[row] - floor[row])
        for row in range(length):
            views[row, LEVEL] = min(views[row, LEVEL], signal[row])
    return views


@kernel
def sized_inputs(views: Array, size: float, n_phases: int, baseload: float) -> Array:
    """Compute the load network's inputs for one size of load.

    Parameters
    ----------
    views : Array
        (T, N_VIEWS) watts, from `views_of`.
    size : float
        The load's watts on each of its phases.
    n_phases : int
        How many phases it is on.
    baseload : float
        The lowest level of the home's whole recording in watts, or NaN if that is not known. It
        shows a heat pump that runs for days, which the running minima take for the floor.

    Returns
    -------
    Array
        (T, N_INPUTS) float32, each of about unit size.
    """
    inputs = np.empty((len(views), N_INPUTS), np.float32)
    per_watt = np.float32(1 / size)
    log_size = np.float32(np.log(size / 700))
    has_baseload = not np.isnan(baseload)
    for row in range(len(views)):
        view = views[row]
        out = inputs[row]
        for number in range(4):
            step = view[number] * per_watt
            out[number] = 2 * _clipped(step, -2.5, 2.5)
            out[4 + number] = 3 * _step_match(step, 0.09)
            out[8 + number] = _clipped(view[FIRST_HEIGHT + number] * per_watt, 0, 5) - 1
        out[12] = 3 * _step_match(view[1] * per_watt, 0.3)
        out[13] = 3 * _step_match(view[2] * per_watt, 0.3)
        out[14] = 2 * _clipped(view[MEAN_STEP] * per_watt, -2.5, 2.5)
        out[15] = 2 * _clipped(view[DISAGREEMENT] * per_watt, 0, 2.5)
        out[16] = _compressed(view[0] * per_watt * 200)
        out[17] = _compressed(view[LEVEL] * per_watt * 4) - 1
        out[18] = 2 * _step_match(view[FIRST_HEIGHT + 2] * per_watt, 0.12)
        out[19] = _clipped(view[1] * per_watt * 12, -2, 2)
        out[20] = log_size
        out[21] = n_phases - 1.5
        height = view[LEVEL] - baseload if has_baseload else view[HEIGHT_OVER_DAY]
        out[24] = _clipped(height * per_watt, -1, 5) - 1
        out[25] = 1 if has_baseload else 0
        # The lower envelopes show a small, long load while larger ones come and go above it.
        for number in range(2):
            envelope = height - view[FIRST_HEIGHT + number]
            out[26 + number] = 2 * _clipped(envelope * per_watt, -0.5, 3) - 1
    _remember_steps(inputs, 22, 1)
    _remember_steps(inputs, 23, -1)
    return inputs


@kernel
def _remember_steps(inputs: Array, column: int, direction: int) -> None:
    """Fill a column with whether the last step of the load's size was a switch on.

    That carries a long activation past the reach of the layers. With a `direction` of -1, time
    runs backwards.
    """
    memory = np.float32(0)
    for count in range(len(inputs)):
        row = count if direction > 0 else len(inputs) - 1 - count
        match = direction * (inputs[row, 6] + inputs[row, 13]) / 6
        faded = memory * min(1 + match, 1) - np.float32(1 / HOLD_ROWS)
        memory = max(faded, match, np.float32(0))
        too_low_to_be_on = inputs[row, 11] < -0.3
        if too_low_to_be_on and match < 0.2:
            memory = np.float32(0)
        inputs[row, column] = 2 * memory


@kernel
def _clipped(value: float, least: float, most: float) -> np.float32:
    return np.float32(min(max(value, least), most))


@kernel
def _step_match(step: float, width: float) -> np.float32:
    """Give 1 for a step of one size up, -1 for one down, and near 0 for any other."""
    distance = (abs(step) - 1) / width
    match = np.float32(1 / (1 + distance * distance) ** 2)
    return match if step > 0 else -match


@kernel
def _compressed(value: float) -> np.float32:
    magnitude = np.float32(0.6) * np.log(np.float32(1 + abs(value)))
    return magnitude if value >= 0 else -magnitude
