"""Every threshold for finding other homes' appliances in a new home, with its unit and reason."""

import numpy as np

from nilmtk_phased.core.network.windows import Variation

# Matching a labelled appliance to a new home's types and loads.

# Watts under which, and activations a day over which, a found load is a fridge or a freezer.
COLD_WATTS = 350
COLD_ACTIVATIONS = 4
# Standard deviations of the logarithms of watts, minutes and mean watts, among like machines.
SIGNATURE_SPREADS = np.array([0.4, 0.8, 0.9])
# Log-odds against absence, for a candidate whose signature is just like the labelled one's. They
# depend on what the mains alone call the candidate: the same thing, nothing, or another thing.
SAME_NAME_LOG_ODDS = 4.5
NO_NAME_LOG_ODDS = 1.5
OTHER_NAME_LOG_ODDS = -1.5
# The least log-odds of a candidate that has the appliance's name, however unlike the machines are.
MIN_SAME_NAME_LOG_ODDS = 1.5
# Mean watts past which those least log-odds grow, so that the larger of two namesakes wins.
LARGE_MEAN_WATTS = 100
# Probability below which a candidate is left out of a match.
MIN_MATCH_PROBABILITY = 0.02

# Tuning the pretrained network on several homes.

# Networks, each of which learns without a third of the homes and is validated on those.
FOLDS = 3
# The highest learning rate.
LEARNING_RATE = 2e-3
# Steps of each network for the square root of the training ticks. Few ticks overfit sooner.
STEPS_PER_ROOT_ROW = 0.8
# Steps of each network at most, for one appliance. This keeps a fit within a minute.
MAX_STEPS = 110
# Most windows put one home's appliance on another home's residual. Its pace and size spread as
# between makes, and some homes lack it, or have their legs summed.
VARIATION = Variation(0.6, pace_spread=0.2, size_spread=0.15, absent_share=0.12, summed_share=0.3)
# Exponent that spaces the levels of a name with no pretrained type, finely near 0 W.
LEVEL_EXPONENT = 1.5
# Ticks of each home on which a network that lacks it is validated: a week of minutes.
VALIDATION_TICKS = 10_080
# The skill that a load's suggestion has with no labels, which the tuned networks must beat.
SUGGESTED_SKILL = 0.5
# Blends that are scored, from none of the tuned networks to all.
BLENDS = 5
# Shares of the error of predicting 0 W: that by which blends may differ by chance in one home, and
# the most that one bad home counts for.
ERROR_SPREAD = 0.08
MAX_ERROR = 2.0
# The weight past which one estimate is taken alone, which saves running the other.
CLEAR_WEIGHT = 0.9

# Placing a tuned appliance in a new home.

# Sure energy on several phases over that on the best one, past which it is wired between them.
SPANNING_GAIN = 1.3
# Share of its largest phase that another phase must carry to be one of those.
MIN_SPANNING_SHARE = 0.5
# Mean probability of its energy, below which the home is taken to lack it. Lookalikes in a
# home without it reach about 0.65.
MIN_CONFIDENCE = 0.7
# Share of the energy that the mains alone give it which the tuned networks must see too.
COVERED_SHARE = 0.7
# The weight that they need to be used. A small one only adds their errors to a better estimate.
MIN_WEIGHT = 0.5
# Levels that `levels_` shows.
REPORTED_LEVELS = 4
