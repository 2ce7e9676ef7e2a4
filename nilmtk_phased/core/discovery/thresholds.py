"""The limits of an inventory's two searches for loads, each with its unit and its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """What a load needs to be kept in one stage of the search."""

    watts: float
    energy_share: float  # of the home's
    confidence: float  # 0 to 1


# Large loads and heat pumps go first, as they would mislead the types' network.
LARGE_LOADS = Stage(500, 0.015, 0.75)
# Small ones go after it.
SMALL_LOADS = Stage(50, 0.008, 0.75)
# Probes in all, and among the large loads. An owner can name about a dozen loads.
MOST_PROBES = 12
MOST_LARGE_PROBES = 8
# Seconds between readings, past which even a car's activation is a few rows.
COARSEST_FOR_LOADS = 900
# Seconds between readings, past which a load's shape no longer says what it is.
COARSEST_FOR_SUGGESTIONS = 300
