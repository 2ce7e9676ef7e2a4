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
SWITCH_COST = 5.0
STEP_REWARD = 5.0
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

# Log-ratios: the bin and the blur of the histogram of steps.
SIZE_BIN = 0.01
SIZE_BLUR = 0.025
# Log-ratio between two of its peaks at least, which is about the network's own tolerance.
SIZES_APART = 0.09
# Steps of one size that make it a candidate. A car that tapers off makes one in an activation.
LEAST_EDGES = 3.0
LEAST_LASTING_EDGES = 1.5
# Sizes that are tried on each set of phases, to bound the time.
SWITCHING_SIZES = 9
LASTING_SIZES = 2
# Ticks and watts of a lasting load. A car's few steps are lost among an air conditioner's many,
# but only the car's hold for an hour.
LASTING_TICKS = 61
LASTING_WATTS = 900
# Share of a step that must remain for that long, as other loads come and go meanwhile.
LASTING_SHARE = 0.85
# Share of the rows that lie below the baseload. It is small, as in a cold month a heat pump may
# stop for only a few hours.
BASELOAD_QUANTILE = 0.005
# Watts over the baseload, and share of the ticks, at which a load with no steps is looked for.
VARYING_WATTS = 400
VARYING_TIME = 0.05
# Watts at which a heat-pump water heater is looked for. The network's tolerance covers 210 to 950.
CLIMBING_WATTS = (360, 620)
# Share of the ticks in plateaus of nearly that height, without which the home has none.
CLIMBING_TIME = 0.04
# Log-ratio within which two sizes get the same response, so that only one is asked for.
SAME_SIZE = 0.04
# Days on which a common step is previewed. The whole recording would take too long. Loads that
# last for hours get twice as many.
PREVIEW_DAYS = 3
# Probability that a class group must reach in some tick of a preview to be decoded at all.
FAINT = 0.1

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
RESTING_SHARE = 0.65
RESTING_TICKS = 3
# Share of its energy in its own class group, below which it is another group's load.
GROUP_SHARE = 0.35
# Fit of its edges to its size, 0 to 1, that a flat load needs: an element switches cleanly.
LEAST_SHARPNESS = 0.45
# Share of its energy that looks like a car, past which it may taper off with no edge. It is under a
# half, as an air conditioner of the car's size takes its own share whenever both are on.
RAMPING_CAR_SHARE = 0.4
# Candidates that fail on the whole recording before the search stops, to bound the time.
MOST_REFUSALS = 5
# Share of the best priority at which a flat load goes first, or a compressor would take its edges.
FLAT_FIRST_SHARE = 0.1
# Share of the time on, from which an inverter goes before the smaller loads on its phases, and the
# multiple of its size up to which those may be its own steps.
INVERTER_DUTY = 0.68
INVERTER_TOP = 1.5
# Log-ratio within which taking one load out changes the preview of another.
INTERFERING_SIZE = 0.5

# Joining traces into machines.

# Log-ratios between two sizes of one machine. A compressor draws more on a hot day.
DRIFTING_SIZE = 0.45
STEADY_SIZE = 0.06
# Log-ratio within which a flat load is a compressor's long runs, if it skips many days, or if the
# two hold energies within this ratio, as they do where the network is in doubt.
LONG_RUN_SIZE = 0.15
EVEN_SPLIT = 2
# A daily load has this share of its mean day's energy on at least that share of the days.
SOME_USE = 0.25
DAILY_SHARE = 0.68
# Watts below which a cycling load is a fridge or the like, whose size does not drift.
DRIFTING_WATTS = 400
# Share of its energy that looks like a car, past which a trace joins only other flat ones.
CAR_SHARE = 0.5
# Share of the rarer trace's time in which both are on. One machine is never at two sizes at once.
MOST_TOGETHER = 0.12
# Watts of a car's least current.
SIX_AMPERES = 1250
# How many sizes, activations and minutes between two of them show that a car follows the sun.
LEAST_LEVELS = 3
LEAST_STAIRS = 25
STAIR_MINUTES = 15
# Such a car has this share of its energy within this many hours of the day.
DAYTIME_SHARE = 0.95
DAYTIME_HOURS = 11
# One of its levels needs less, as that also catches other machines of its size.
LEVEL_DAYTIME_SHARE = 0.85

# Describing a load.

# Share of its level at which it counts as on, above a fan that runs on.
ON_SHARE = 0.2
# Minutes of a pause that is part of an activation. An oven's thermostat rests for longer.
PAUSE_MINUTES = 2
COOKING_PAUSE_MINUTES = 10
# Probability that a suggestion needs. A wrong car costs most, and a wrong appliance type hides the
# load from its owner, so those need more.
SUGGESTION_PROBABILITY = 0.55
COSTLY_PROBABILITY = 0.65
# Share of a car's energy that the load network must take for a car's too. A storage heater keeps a
# car's hours, and only the network, which sees the minutes, tells them apart.
CAR_NETWORK_SHARE = 0.55
# A day's kWh, below which a load is at most a scrap of a car, and more often something else.
LEAST_CAR_KWH = 1.5
# Share of a refused car's probability that counts for no suggestion, so that the second answer is
# given only where it was a serious one.
REFUSED_CAR_DOUBT = 0.25
