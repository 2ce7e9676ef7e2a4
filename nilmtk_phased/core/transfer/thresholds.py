"""Every threshold for finding other homes' appliances in a new home, with its unit and reason."""

import numpy as np

# Watts under which, and activations a day over which, a found load is a fridge or a freezer.
COLD_WATTS, COLD_ACTIVATIONS = 350, 4
# The quantile of an appliance's watts that is its standby, so that a few dropouts do not count.
STANDBY_QUANTILE = 0.05
# Spreads of the logarithms of watts, minutes and mean watts between machines of one name.
SPREADS = np.array([0.4, 0.8, 0.9])
# Log-odds against absence, for a column just like a labelled one. They depend on what the mains
# alone call it: the same thing, nothing, or another thing.
AGREES, SILENT, DIFFERS = 4.5, 1.5, -1.5
# Log-odds at least of a column that has the appliance's name, however unlike the machines are.
LEAST_AGREEMENT = 1.5
