"""Every threshold of the search for appliance types, with its unit and its reason."""

from dataclasses import dataclass

import numpy as np

from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS


@dataclass(frozen=True)
class Usage:
    """How an appliance type is used."""

    pause_minutes: float  # a shorter pause is part of an activation
    least_per_week: float  # with fewer sure activations, the home is taken to lack the type
    coarsest_seconds: float = COARSEST_SECONDS  # between readings in which it still shows


USAGE = {
    "fridge": Usage(1, 20, 300),
    "dish washer": Usage(25, 0.4, 300),
    "washing machine": Usage(25, 0.4),
    "tumble dryer": Usage(25, 0.4),
    "kettle": Usage(1, 4),
    "microwave": Usage(1, 3),
}
# Seconds between readings, past which no type shows.
COARSEST_FOR_TYPES = max(usage.coarsest_seconds for usage in USAGE.values())
# Probabilities: of a row that may be part of an activation, and of a likely and a sure activation.
FAINT = 0.05
LIKELY = 0.6
SURE = 0.8
# Mean probability of a type's energy that shows it. Nearly every home has a fridge.
LEAST_CERTAINTY = 0.6
LEAST_FRIDGE_CERTAINTY = 0.45
# Log-ratio within which two steps are one machine's.
LIKE_STEP = 0.12
# Share of energy at one step, below which brief activations are toasters, hobs and kettles.
LEAST_MICROWAVE_LIKENESS = 0.6
# Share of energy on one phase, below which a type is several machines.
ONE_MACHINE_SHARE = 0.7
# Minutes. Anything longer is several activations, and could pass the overlap of two chunks.
LONGEST_MINUTES = 360
# For the logarithms of an activation's step, watt-hours and minutes: the least spread within one
# home, the span of all that the network might mistake for it, and the share of unusual ones.
LEAST_SPREADS = np.array([0.04, 0.2, 0.2])
SPANS = np.array([1.2, 2.0, 2.0])
ODD_SHARES = np.array([0.25, 0.4, 0.4])

# Watts on each phase of a load that spans phases. Smaller steps coincide by accident.
SPANNING_WATTS = 300.0
# Share of such a step by which its phases may differ, as other loads switch meanwhile.
SPANNING_MISMATCH = 0.3
# Minutes either side over which a phase's floor is taken: longer than any such load runs.
FLOOR_REACH_MINUTES = 720
