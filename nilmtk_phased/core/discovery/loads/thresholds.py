"""Every threshold of the load search, with its unit and its reason.

A log-ratio is the absolute natural logarithm of a ratio of sizes, so 0.04 is about 4%. A tick is
one row of the network: a minute, unless the readings are coarser.
"""

# Tracing one load. The size features of stored models are computed with these, so they are fixed.

# Ticks without a reading that are interpolated. A dropped reading must not end a long activation.
BRIDGED_TICKS = 5
# Exponent on each tick's odds. It is under 1 because neighbouring ticks say much the same.
EVIDENCE_POWER = 0.3
# Log-odds that a switch costs, and that a step of the load's size wins back, so that it is free.
SWITCH_COST, STEP_REWARD = 5.0, 5.0
# Log-odds that a switch costs a load that ramps. It has no step, so this only stops flicker.
RAMP_COST = 1.5
# Share of the size. A step that is this far from it wins half of the reward.
STEP_WIDTH = 0.08
# Multiple of a class group's own probability that related classes may add. The network can be
# sure that a load is on and in doubt of its class; where the group has none, it is another load.
CLASS_DOUBT = 3.0

# Intervals.

# Exponent on the odds of being on, as the chain is surer than it should be.
INTERVAL_POWER = 0.6
# Share of the watts at each end of an interval, as a load's draw varies while it is on.
INTERVAL_SPREAD = 0.08

# Proposing sizes.

# Log-ratios: the bin and the blur of the histogram of steps, and the least distance between two
# of its peaks. The last is about the network's own tolerance.
SIZE_BIN, SIZE_BLUR, SIZES_APART = 0.01, 0.025, 0.09
# Steps of one size that make it a candidate. A car that tapers off makes one in an activation.
LEAST_EDGES, LEAST_LASTING_EDGES = 3.0, 1.5
# Sizes that are tried on each set of phases, to bound the time.
SWITCHING_SIZES, LASTING_SIZES = 9, 2
# Ticks and watts of a lasting load. A car's few steps are lost among an air conditioner's many,
# but only the car's hold for an hour.
LASTING_TICKS, LASTING_WATTS = 61, 900
# Share of a step that must remain for that long, as other loads come and go meanwhile.
LASTING_SHARE = 0.85
# Watts over the day's floor, and share of the ticks, at which a load with no steps is looked for.
VARYING_WATTS, VARYING_TIME = 400, 0.05
# Log-ratio within which two sizes get the same response, so that only one is asked for.
SAME_SIZE = 0.04
# Days on which a candidate is previewed. The whole recording would take too long.
PREVIEW_DAYS = 3

# Accepting a load.

# Activations. One alone cannot be told from an accident.
LEAST_ACTIVATIONS = 2
# Share of its energy that looks like a pretrained type, past which that network should take it.
HOUSEHOLD_SHARE = 0.2
# Watts past which a household appliance is a 240 V dryer, and beyond that network's levels.
MOST_TYPE_WATTS = 3400
# Watts of a 30 A circuit, which no dryer passes.
MOST_DRYER_WATTS = 7200
# A dryer's element rests: below this share of its peak, for at least so many ticks of a run.
RESTING_SHARE, RESTING_TICKS = 0.65, 3
# Share of its energy in its own class group, below which it is another group's load.
GROUP_SHARE = 0.35
# Fit of its edges to its size, 0 to 1, that a flat load needs: an element switches cleanly.
LEAST_SHARPNESS = 0.45
# Share of its energy that looks like a car, past which it may ramp at both ends.
RAMPING_CAR_SHARE = 0.6
# Candidates that fail on the whole recording before the search stops, to bound the time.
MOST_REFUSALS = 5
# Share of the best priority at which a flat load goes first, or a compressor would take its edges.
FLAT_FIRST_SHARE = 0.1
# Log-ratio within which taking one load out changes the preview of another.
INTERFERING_SIZE = 0.5

# Joining traces into machines.

# Log-ratios between two sizes of one machine. A compressor draws more on a hot day.
DRIFTING_SIZE, STEADY_SIZE = 0.45, 0.06
# Log-ratio within which a flat load is a compressor's long runs, if it skips many days, or if the
# two hold energies within this ratio, as they do where the network is in doubt.
LONG_RUN_SIZE, EVEN_SPLIT = 0.15, 2
# Watts below which a cycling load is a fridge or the like, whose size does not drift.
DRIFTING_WATTS = 400
# Share of the rarer trace's time in which both are on. One machine is never at two sizes at once.
MOST_TOGETHER = 0.12
# A car that follows the sun: watts of its least current (6 A), and how many sizes, activations
# and minutes between two of them show that it steps through whole amperes.
SIX_AMPERES, LEAST_LEVELS, LEAST_STAIRS, STAIR_MINUTES = 1250, 3, 25, 15
# It has this share of its energy within this many hours of the day.
DAYTIME_SHARE, DAYTIME_HOURS = 0.95, 11
# One of its levels needs less, as that also catches other machines of its size.
LEVEL_DAYTIME_SHARE = 0.85

# Describing a load.

# Share of its level at which it counts as on, above a fan that runs on.
ON_SHARE = 0.2
# Minutes of a pause that is part of an activation. An oven's thermostat rests for longer.
PAUSE_MINUTES, COOKING_PAUSE_MINUTES = 2, 10
# Confidence, 0 to 1, below which it gets no suggestion.
SUGGESTION_CONFIDENCE = 0.78
# Share of its energy in the class of a suggestion. A wrong car costs most, so it needs most.
SURE_SHARE, CAR_SHARE = 0.5, 0.7
# Ratio of flat to cycling energy under which the network is in doubt whether a load is an element.
FLAT_RATIO = 2
# Then its activations' levels decide. An element's differ only with the voltage, so the middle
# half of them lie within this share. A compressor's follow the weather.
ELEMENT_SPREAD = 0.05
# Hot water is drawn daily, where heating and cooling follow the weather. A daily load has this
# share of its mean day's energy on at least that share of the days.
SOME_USE, DAILY_SHARE = 0.25, 0.68
# A room's thermostat calls again within these minutes after this share of its activations, where
# a tank stays hot for hours.
THERMOSTAT_MINUTES, THERMOSTAT_SHARE = 40, 0.65
# Pauses from which that share means something.
THERMOSTAT_PAUSES = 20
# A timer's activations, of which there are at least so many, differ in length by under this share.
TIMER_ACTIVATIONS, TIMER_SPREAD = 4, 0.03
# Rows of an activation that show its level. Its first and its last are only partly on.
LEVEL_ROWS = 5
