"""Every threshold for turning marks into labels, with its unit and its reason."""

# Minutes by which a mark's ends may be off, as people mark by eye.
SLACK_MINUTES = 4
# Watts of a rise below which the marks show nothing but the home's noise.
LEAST_RISE_WATTS = 30.0
# Share of the largest phase's rise at which another phase is the appliance's too.
LEAST_PHASE_SHARE = 0.5
# Ratio to its usual peak that an appliance never draws. More is another load.
HEADROOM = 1.12
# Unmarked activations per marked one that may have been forgotten, and are left unlabelled.
FORGOTTEN_SHARE = 0.35
# Models that each lack some of the activations. More would cost more time than they gain.
FOLDS = 3

# Watts and minutes from which the load network traces a marked load better than its rise does.
LARGE_WATTS, LONG_MINUTES = 900, 20
# Minutes from a long mark's start within which its step is looked for.
STEP_SLACK_MINUTES = 5
# The marks and the trace agree where this share of its energy lies within them, and it is on for
# this share of a mark's time.
MARKED_SHARE, FILLED_SHARE = 0.6, 0.75
