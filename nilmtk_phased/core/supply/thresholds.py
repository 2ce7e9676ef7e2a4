"""Every threshold for wiring, solar, clocks and fingerprints, with its unit and its reason."""

# Wiring.

# Ratio of all labels' steps to one appliance's, below which it stepped alone.
ALONE_RATIO = 1.3
# Share of its largest phase below which another phase's step is noise.
LEAST_PHASE_SHARE = 0.15
# Watts in the mains per watt of an appliance. Apparent power reads up to half as much again.
GAIN_RANGE = (0.8, 1.5)

# Solar. Stored models add generation back with these, so they are fixed.

# Watts of export that are more than a meter's offset.
EXPORT_WATTS = 30.0
# Minutes either side of an export that count as daylight, as a large load can hide it so long.
DAYLIGHT_REACH_MINUTES = 45
# Minutes either side within which a phase comes back to its floor.
FLOOR_REACH_MINUTES = 30
# Minutes from any export at which it is night. Dawn and dusk lower a phase without one.
NIGHT_REACH_MINUTES = 150
# The quantile of a phase's nights that is its base load, so that a few dropouts do not count.
BASE_QUANTILE = 0.03

# Fingerprints.

# Bins over which a histogram is blurred into its outline: about half as many watts again.
OUTLINE_BINS = 2.8
# Likeness from which mains are a known home's, with one phase and with several. It is strict, as
# another home's model can do worse than 0 W, while a home that is missed only loses its labels.
SAME_HOME, SAME_PHASED_HOME = 0.74, 0.68
# Likeness below which mains are hardly that home's. Most pairs of homes stay above it.
OTHER_HOME, OTHER_PHASED_HOME = 0.4, 0.48

# Clocks.
# Hours by which a label's clock may be off. No time zone is further from UTC.
CLOCK_HOURS = 14
# Watts of a step that shows in the mains, and how many of a label's steps are enough.
CLOCK_STEP_WATTS, CLOCK_STEPS = 30, 300
# Share of a step by which the mains' may differ and repeat it, as other loads switch too.
STEP_MISMATCH = 0.25
# Share of a label's steps that the mains repeat beyond chance, at least, where the clocks agree.
REPEATED_SHARE = 0.4
# An offset is sure if it leads every other by these log-odds, and the mains repeat this many times
# as many steps as they do with none.
CLOCK_LOG_ODDS, CLOCK_RATIO = 12.0, 1.4
