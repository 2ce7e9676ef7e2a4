"""Every threshold of the model layer, with its unit and its reason."""

# Adapting to a home.

# Days and rows of a home's first readings that it is recognised from. More would gain nothing.
ADAPTATION_DAYS, ADAPTATION_ROWS = 28, 600_000
# Days of mains below which a fingerprint is too rough to warn that it is another home's.
FINGERPRINT_DAYS = 2
# Days between two unnamed chunks, up to which the second is taken to go on from the first.
ADJOINING_DAYS = 1
# Days up to which a recording is searched whole, which bounds the time of a search.
WHOLE_SEARCH_DAYS = 35
# A longer one is searched in stretches of this many days: so many of them, or the second number
# where it has several seasons, as each season has its own loads.
STRETCH_DAYS, SEARCHED_STRETCHES, SEVERAL_SEASONS_DAYS = 4, (8, 12), 120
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
UNIT_HOURS, UNIT_ROWS = 12, 24

# Trust in an appliance with labels, by its held-back rows.

# Switches and rows below which those say nothing.
CHECKED_SWITCHES, CHECKED_ROWS = 2, 30
# The least skill, and the most error in energy as a share of the truth, of each level.
HIGH_SKILL, HIGH_ENERGY_ERROR = 0.7, 0.15
MEDIUM_SKILL, MEDIUM_ENERGY_ERROR = 0.35, 0.5
# Shares of the truth by which a level's kWh may be off at least, however well a few days went.
LEAST_SPREADS = {"high": 0.1, "medium": 0.2, "low": 0.5}

# Days and activations of labels that `high` takes, and activations that `medium` does. A few days
# lack the loads that would be mistaken for it, so their held-back rows flatter it.
HIGH_DAYS, HIGH_ACTIVATIONS, MEDIUM_ACTIVATIONS = 2, 6, 3
# Share of the truth by which the kWh may be off where labels were inferred, and not measured.
INFERRED_LABELS_SPREAD = 0.25

# Completing few labels from the mains.

# Watts from which the mains show an appliance well enough to label it.
LARGE_WATTS = 700
# Days of labels below which the found loads supply the other days' labels, and unlabelled days
# below which that is not worth a search.
FEW_LABELLED_DAYS, UNLABELLED_DAYS = 3, 1
# Skill, on its labelled rows, from which found columns complete an appliance's labels.
COMPLETING_SKILL = 0.25
# A found load of a marked appliance's name is that appliance if the logarithms of their sizes are
# this near, and it holds this share of the marked energy. The marks may be of uses that it missed.
MARKED_SIZE, SOME_MARKED_SHARE = 0.4, 0.1
# Share of its watts that the other loads must leave of the mains for it to be running, and the
# minutes either side in which they must leave it.
ROOM_SHARE, ROOM_MINUTES = 0.5, 3

# Metered circuits.

# Share of the rows with a reading, from which a circuit counts as metered throughout.
METERED_SHARE = 0.95
# Share of its usual energy below which a found load has gone with a circuit that was taken out.
VANISHED_SHARE = 0.3

# What `medium` takes with no labels. docs/results.md has how often it then holds.

# Of a type: its mean probability, its share of energy at one step, and its sure activations.
TYPE_CERTAINTY, TYPE_LIKENESS, TYPE_ACTIVATIONS = 0.85, 0.7, 3
# Of a found load: its confidence and its watts. Smaller loads are often several machines.
LOAD_CONFIDENCE, LOAD_WATTS = 0.9, 500

# Scores and marks.

# Share of the mains' energy that a large circuit draws above its standby.
LARGE_SHARE = 0.05
# Marked activations below which the user is told that the estimates will be rough.
FEW_ACTIVATIONS = 3
