"""Every threshold of a fit with labels, with its unit and its reason.

The settings that experiments vary are in `design`. The features' windows are in `features/`, as
they are part of the model format.
"""

# The mains and the wiring.

# Quantile of a phase's watts that fills it in where it is missing.
BASE_QUANTILE = 0.15
# Share of an appliance's largest weight below which a weight from least squares is noise.
LEAST_WEIGHT_SHARE = 0.15
# An appliance's estimate is not capped by its phases if its labels pass them by this ratio, in more
# than this share of the rows in which it is on.
OVERSHOOT_RATIO = 1.25
OVERSHOOT_SHARE = 0.05

# Size features.

# Watts when on, and share of the home's energy. Smaller appliances gain nothing by them.
SIZED_WATTS = 600
SIZED_SHARE = 0.05
# Share of its energy that the load network puts in one class group, or trees trust it too far.
SIZED_CLASS_SHARE = 0.7

# Augmentation.

# Minutes of a hole in the labels that is filled, so that an appliance can be moved as a whole.
BRIDGED_MINUTES = 10
# Spread of the logarithm of a copy's pace: two runs of one programme differ by about a tenth.
PACE_SPREAD = 0.1
# Share of an appliance's switching that is held back, which leaves most of it to learn from.
HELD_BACK = 0.25
# The held-back rows begin between these shares of its labelled rows, wherever it switches.
EARLIEST_CUT = 0.6
LATEST_CUT = 0.85
# Correlation of being on, past which two loads run together. Lights on one evening stay below it.
COUPLED_CORRELATION = 0.5
# Switches of an appliance, below which a correlation is an accident.
COUPLED_SWITCHES = 6
# Rows that are enough to measure a correlation.
COUPLING_ROWS = 100_000
# A group that runs with unmetered load is moved in only one of so many copies, as the unmetered
# part cannot be moved with it.
COPIES_PER_UNMETERED_MOVE = 4

# Distractors.

# The ranges of their watts, minutes on and minutes off, as of household heaters.
DISTRACTOR_WATTS = (200, 4000)
DISTRACTOR_ON_MINUTES = (2, 300)
DISTRACTOR_PAUSE_MINUTES = (1, 30)
# Minutes and count of a thermostat's cycles at most. A longer load is a single block.
LONGEST_CYCLE_MINUTES = 40
MOST_CYCLES = 7
# Share of them that are on two phases, as ovens and dryers are.
TWO_PHASE_SHARE = 0.15

# Calibration.

# An appliance is calibrated on the held-back rows of copies until there are so many.
CALIBRATION_ROWS = 12_000
# The most held-back rows that are scored in one copy.
MOST_CALIBRATION_ROWS = 50_000
# Shares of the chain, of each row and of the prior in the median of an appliance that does worse
# than a constant. More of the prior did harm inside the training halves, as a few held-back days
# condemn many an appliance by chance.
UNSKILLED_SHARES = (0.48, 0.32, 0.2)
# Skill below which the chain compounds weak evidence, so that its mean is suspect.
WEAK_SKILL = 0.5
# Minutes of a pause that is a rest and no part of a cycle, and the share of its time that an
# appliance may rest if its mean is to lean on its average. That would fill its rests with energy.
REST_MINUTES = 180
MOST_RESTING_SHARE = 0.1
# Minutes in a block, over which the mean's errors should cancel.
BLOCK_MINUTES = 360
# Weights of the mean's squared errors in each row and in the total, beside those in each block.
ROW_ERROR_WEIGHT = 0.2
TOTAL_ERROR_WEIGHT = 2
# Switches. Rows in which the appliance hardly ran would favour any blend that says so.
LEAST_SWITCHES = 10
# Share of the range of an appliance's levels by which it must step for that to be a switch.
SWITCH_SHARE = 0.2

# High effort.

# Share of the windows in which the appliance has the activity of another time.
SWAPPED_SHARE = 0.8
# Share of the windows that get more unmetered load, as the home may be busier later.
BUSIER_SHARE = 0.6
# Days of labels from which the network has its full say.
FULL_NETWORK_DAYS = 14
# Training steps at most, which bounds the time.
MOST_NETWORK_STEPS = 2800

# The time of day.

# Days of labels below which no habit can be checked.
HABIT_DAYS = 3
# Standard errors by which a habit must predict the days that it has not seen.
HABIT_STANDARD_ERRORS = 1.0
# Half-hours of blur, as habits and summer time move.
HABIT_BLUR = 1.5
# The weight in days of the assumption that there is no habit.
HABIT_PRIOR_DAYS = 4.0
# Seconds of a row that gets a habit's whole weight. The chain would count it again in each of
# several finer rows, so those get the root of their share.
HABIT_SECONDS = 900

# Long and fine recordings.

# Rows that one model is fitted on at most: over a year of minutes, or six weeks at 6 s.
MOST_FITTED_ROWS = 600_000
# Stretches that those are taken in at least, where a whole day has too many rows.
LEAST_STRETCHES = 16
# Seconds between rows, below which their minutes get a model too. Finer rows show more edges, but
# also more noise, and either model can be the better one.
FINE_SECONDS = 45
# The weight of the model of minutes. On held-back days it beat 0.5 in each of four homes.
MINUTES_SHARE = 0.7
