"""Every threshold of the model layer, with its unit and its reason."""

# Adapting to a home.

# Days and rows of a home's first readings that it is recognised from. More would gain nothing.
ADAPTATION_DAYS = 28
ADAPTATION_ROWS = 600_000
# Days of mains below which a fingerprint is too rough to warn that it is another home's.
FINGERPRINT_DAYS = 2
# Days between two unnamed chunks, up to which the second is taken to go on from the first.
ADJOINING_DAYS = 1
# Days up to which a recording is searched whole, which bounds the time of a search.
WHOLE_SEARCH_DAYS = 35
# A longer one is searched in stretches of this many days.
STRETCH_DAYS = 4
# Their number in one season, and in several, as each season has its own loads.
SEARCHED_STRETCHES = (8, 12)
SEVERAL_SEASONS_DAYS = 120
# Blocks of exactly an hour in a row, which show hourly means that were spread over finer rows.
HOURLY_RUN = 4
# Days below which a weekly load may not have run. It is under 7, as a week has a few gaps.
FEW_DAYS = 6.5
# After a search of fewer days, loads are searched for again once there are this many times as
# many. So a home that arrives hour by hour is searched only a few times.
SEARCH_AGAIN_RATIO = 2.1
# Share of the energy that either of two loads has which both have, from which they are one.
SAME_LOAD = 0.3
# Watts. Mains that never move by this much are in kW, or not a home's.
FLAT_WATTS = 30
# Hours and readings below which small mains may be a quiet spell, and not the wrong unit.
UNIT_HOURS = 12
UNIT_ROWS = 24

# Trust in an appliance with labels, by its held-back rows.

# Switches and rows below which those say nothing.
CHECKED_SWITCHES = 2
CHECKED_ROWS = 30
# The least skill, and the most error in energy as a share of the truth, of each level.
HIGH_SKILL = 0.7
HIGH_ENERGY_ERROR = 0.15
MEDIUM_SKILL = 0.35
MEDIUM_ENERGY_ERROR = 0.5
# Shares of the truth by which a level's kWh may be off at least, however well a few days went.
LEAST_SPREADS = {"high": 0.1, "medium": 0.2, "low": 0.5}

# Days and activations of labels that `high` needs, and activations that `medium` needs. A few days
# lack the loads that would be mistaken for the appliance, so their held-back rows flatter it.
HIGH_DAYS = 2
HIGH_ACTIVATIONS = 6
MEDIUM_ACTIVATIONS = 3
# Share of the truth by which the kWh may be off where labels were inferred, and not measured.
INFERRED_LABELS_SPREAD = 0.25

# Few labels: marks, or a plug of under `FEW_DAYS`.

# Unlabelled days below which the search knows no more than the plug does.
UNLABELLED_DAYS = 1
# Share of its highest watts that an appliance's standby can be. If its lowest are more, it never
# stopped in the labels.
MOST_STANDBY_SHARE = 0.1
# Minutes either side of a labelled activation that count as near it, at least.
NEAR_MINUTES = 10
# Minutes after the start of a use within which further activations belong to it.
USE_MINUTES = 180

# Matching few labels to the found loads.

# Ratios within which two usual powers are alike, and two usual lengths. One use shows the size of a
# machine better than its length.
SAME_SIZE_RATIO = 1.5
SAME_LENGTH_RATIO = 3
# The first ratio where only the name matches, as a mark's watts may include another load's.
NAMED_SIZE_RATIO = 2.5
# The first ratio where neither the name nor the timing matches.
TWIN_SIZE_RATIO = 1.15
# Share of the labelled energy by which a column must lower the error to match by its timing.
LEAST_MATCH_GAIN = 0.25
# Weight in that error of a plug's rows that are far from its activations.
FAR_PLUG_WEIGHT = 0.3
# Uses from which running together, or failing to, is no accident.
REPEATED_USES = 3
# Share of the energy that labels and a column must have in common to count as running together.
LEAST_LABELLED_SHARE = 0.2
# Share of a column's energy that the labels must hold for it to be a part of the appliance.
PART_SHARE = 0.75
# That share near the marks, from which a column of the appliance's name is it whatever its size.
MARKED_SHARE = 0.5

# The trial of trees against a found trace.

# Labelled uses from which a trial says something, and the share of them that is held back.
TRIAL_USES = 6
TRIAL_SHARE = 1 / 3
# Trees win if their error is below this ratio to the found trace's, and lower by this share of the
# energy. The held-back rows are next to their training rows, which flatters them.
TRIAL_ERROR_RATIO = 0.7
TRIAL_MARGIN = 0.05
# The uses and the ratio where marks cover every day, so that the trees have seen every other load.
WHOLE_TRIAL_USES = 3
WHOLE_TRIAL_ERROR_RATIO = 1.0

# Completing few labels from the mains.

# Watts from which the mains show an appliance well enough to label it.
LARGE_WATTS = 700
# Days of a plug below which the search supplies the other days' labels.
FEW_LABELLED_DAYS = 3
# Share of its watts that the other loads must leave of the mains for it to be running, and the
# minutes either side in which they must leave it.
ROOM_SHARE = 0.5
ROOM_MINUTES = 3

# Metered circuits.

# Share of the rows with a reading, from which a circuit counts as metered throughout.
METERED_SHARE = 0.95
# Share of its usual energy below which a found load has gone with a circuit that was taken out.
VANISHED_SHARE = 0.3

# What `medium` needs with no labels. docs/results.md has how often it then holds.

# Of a type: its mean probability, its share of energy at one step, and its sure activations.
TYPE_CERTAINTY = 0.85
TYPE_LIKENESS = 0.7
TYPE_ACTIVATIONS = 3
# Of a found load: its confidence and its watts. Smaller loads are often several machines.
LOAD_CONFIDENCE = 0.9
LOAD_WATTS = 500

# Scores and marks.

# Share of the mains' energy that a large circuit draws above its standby.
LARGE_SHARE = 0.05
# Marked activations below which the user is told that the estimates will be rough.
FEW_ACTIVATIONS = 3
