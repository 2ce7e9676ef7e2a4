"""Every threshold for finding other homes' appliances in a new home, with its unit and reason."""

import numpy as np

from nilmtk_phased.core.network.windows import Variation

# Watts under which, and activations a day over which, a found load is a fridge or a freezer.
COLD_WATTS, COLD_ACTIVATIONS = 350, 4
# Spreads of the logarithms of watts, minutes and mean watts between machines of one name.
SPREADS = np.array([0.4, 0.8, 0.9])
# Log-odds against absence, for a column just like a labelled one. They depend on what the mains
# alone call it: the same thing, nothing, or another thing.
AGREES, SILENT, DIFFERS = 4.5, 1.5, -1.5
# Log-odds at least of a column that has the appliance's name, however unlike the machines are.
LEAST_AGREEMENT = 1.5

# Tuning the pretrained network on several homes.

# Networks, each of which learns without a third of the homes and is checked on those.
FOLDS = 3
# The highest learning rate.
RATE = 2e-3
# Steps of each network for the square root of the training ticks. Few ticks overfit sooner.
STEPS_PER_ROOT_ROW = 0.8
# Most windows put one home's appliance on another home's residual. Its pace and size spread as
# between makes, and some homes lack it, or have their legs summed.
VARIATION = Variation(0.6, pace_spread=0.2, size_spread=0.15, absent_share=0.12, summed_share=0.3)
# Exponent that spaces the levels of a name with no pretrained type, finely near 0 W.
LEVEL_POWER = 1.5
# Ticks of each home on which a network that lacks it is checked: a week of minutes.
CHECKED_ROWS = 10_080
# The skill that a load's suggestion has with no labels, which the tuned networks must beat.
SUGGESTED_SKILL = 0.5
# Blends that are scored, from none of the tuned networks to all. A share of the error of 0 W by
# which they may differ by chance in one home, and the most that one bad home counts for.
BLENDS, ERROR_SPREAD, MOST_ERROR = 5, 0.08, 2.0
# The weight past which one estimate is taken alone, which saves running the other.
CLEAR_WEIGHT = 0.9
# Steps of each network at most, for one appliance. This keeps a fit within a minute.
MOST_STEPS = 110

# Placing a tuned appliance in a new home.

# Sure energy on several phases over that on the best one, past which it is wired between them.
SPANNING_GAIN = 1.3
# Mean probability of its energy, below which the home is taken to lack it. Lookalikes in a
# home without it reach about 0.65.
LEAST_CONFIDENCE = 0.7
# Share of the energy that the mains alone give it which the tuned networks must see too.
COVERED_SHARE = 0.7
# The weight that they need for any say. A small one only adds their errors to a better estimate.
LEAST_WEIGHT = 0.5
# Levels that `levels_` shows.
REPORTED_LEVELS = 4
