"""Every threshold for wiring, solar, clocks and fingerprints, with its unit and its reason."""

# Wiring.

# Ratio of all labels' steps to one appliance's, below which it stepped alone.
ALONE_RATIO = 1.3
# Steps that an appliance must make alone, or else those that it shares with others count too.
MIN_LONE_STEPS = 5
# Watts below which an appliance's step is noise, unless it makes none that are much larger.
NOISE_STEP_WATTS = 10.0
# Share of its largest phase below which another phase's step is noise.
MIN_PHASE_SHARE = 0.15
# Watts in the mains per watt of an appliance. Apparent power reads up to half as much again.
GAIN_RANGE = (0.8, 1.5)
# Share of an appliance's steps' watts that the mains must repeat, if it is to show in them.
MIN_VISIBLE_GAIN = 0.3

# Rewiring between two recordings. It is claimed only on clear evidence.

# Watts of a step that counts, and how many such steps each recording needs.
REWIRING_STEP_WATTS = 20
MIN_REWIRING_STEPS = 6
# Share of a step by which a phase's may differ and still repeat it.
REWIRING_MISMATCH = 0.4
# Shares of the steps that a phase repeats, above which it carries the appliance and below which
# it does not.
CARRYING_SHARE = 0.7
NOT_CARRYING_SHARE = 0.15

# Solar. Stored models add generation back with these, so they are fixed.

# Watts of export that are more than a meter's offset.
EXPORT_WATTS = 30.0
# Shares of the time between which a phase exports if it is fed. More is a reversed clamp.
MIN_EXPORT_SHARE = 0.005
MAX_EXPORT_SHARE = 0.8
# The quantile of a phase that is its deepest export, so that a few glitches do not count.
DEEPEST_QUANTILE = 0.003
# Share of the deepest phase's fall below its base load that another needs to count as fed.
MIN_FED_DEPTH = 0.4
# Minutes either side of an export that count as daylight, as a large load can hide it so long.
DAYLIGHT_REACH_MINUTES = 45
# Minutes either side within which a phase comes back to its floor.
FLOOR_REACH_MINUTES = 30
# Minutes from any export at which it is night. Dawn and dusk lower a phase without one.
NIGHT_REACH_MINUTES = 150
# The quantile of a phase's nights that is its base load, so that a few dropouts do not count.
BASE_QUANTILE = 0.03
# Rows over which two phases' steps are smoothed, to decide between them where they disagree.
TIE_BREAK_ROWS = 9

# Fingerprints.

# Bins over which a histogram is blurred into its outline: about half as many watts again.
OUTLINE_BINS = 2.8
# Likeness from which mains are a known home's, with one phase and with several. It is strict, as
# another home's model can do worse than 0 W, while a home that is missed only loses its labels.
SAME_HOME = 0.74
SAME_PHASED_HOME = 0.68
# Likeness below which mains are hardly that home's. Most pairs of homes stay above it.
OTHER_HOME = 0.4
OTHER_PHASED_HOME = 0.48

# Clocks.

# Hours by which a label's clock may be off. No time zone is further from UTC.
CLOCK_HOURS = 14
# Watts of a step that shows in the mains.
CLOCK_STEP_WATTS = 30
# Share of a label's large steps, taken as their 90th percentile, below which a step is left out.
CLOCK_STEP_SHARE = 0.3
# The most of a label's steps that are compared, which bounds the time and the memory.
CLOCK_STEPS = 300
# Share of a step by which the mains' may differ and repeat it, as other loads switch too.
STEP_MISMATCH = 0.25
# Share of a label's steps that the mains repeat beyond chance, at least, where the clocks agree.
REPEATED_SHARE = 0.4
# An offset is sure if it leads every other by these log-odds, and the mains repeat this many times
# as many steps as they do with none.
CLOCK_LOG_ODDS = 12.0
CLOCK_RATIO = 1.4
