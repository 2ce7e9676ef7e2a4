"""Names the pretrained network's outputs: twelve states of each of six appliance types."""

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.states import KNOTS, States

# nilm_metadata's types. "fridge" is whatever on the signal keeps food cold.
APPLIANCE_TYPES = (
    "fridge",
    "dish washer",
    "washing machine",
    "tumble dryer",
    "kettle",
    "microwave",
)
# Each state's watts above standby.
LEVELS = np.array(
    [
        [0, 25, 50, 68, 86, 106, 130, 158, 192, 240, 320, 470],
        [0, 30, 80, 170, 340, 700, 1000, 1300, 1700, 1950, 2200, 2500],
        [0, 25, 70, 120, 190, 290, 450, 700, 1300, 1900, 2150, 2450],
        [0, 180, 400, 650, 950, 1350, 1750, 2100, 2350, 2600, 2850, 3200],
        [0, 250, 600, 950, 1300, 1600, 1850, 2100, 2350, 2600, 2800, 3050],
        [0, 100, 250, 420, 600, 780, 950, 1100, 1250, 1400, 1550, 1750],
    ],
    float,
)
# In training, a row counts for more the more energy it holds, or brief ones would be neglected.
# Dividing the network's probabilities by these undoes it.
STATE_WEIGHTS = 1 + LEVELS / np.array([[np.inf], [1000], [1000], [2000], [500], [500]])
STATE_WEIGHTS[0] = 0.6


def evenly_spread(levels: Array) -> States:
    """Make states from (K,) rising watts, of which the first is off.

    Each other state's watts are spread evenly between the midpoints to its neighbours.
    """
    top = 1.5 * levels[-1] - 0.5 * levels[-2]
    borders = np.append((levels[1:] + levels[:-1]) / 2, top)
    knots = np.linspace(borders[:-1], borders[1:], KNOTS, axis=1)
    return States(levels, np.vstack([np.zeros(KNOTS), knots]), levels)
