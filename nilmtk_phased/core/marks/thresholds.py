"""Every threshold for turning marks into labels, with its unit and its reason."""

# Minutes by which a mark's ends may be off, as people mark by eye.
SLACK_MINUTES = 4

# The rise of the mains during a mark.

# Watts of a rise below which the marks show nothing but the home's noise.
LEAST_RISE_WATTS = 30.0
# Quantile of a rise that is its peak, so that a brief spike does not count.
PEAK_QUANTILE = 0.95
# Quantile over the marks of a phase's rise. It is low, as other loads only ever add to a rise.
PHASE_RISE_QUANTILE = 0.35
# Share of the largest phase's rise at which another phase is the appliance's too.
LEAST_PHASE_SHARE = 0.5
# Quantile over the marks that is its usual peak, and the ratio to that which it never draws.
USUAL_PEAK_QUANTILE = 0.6
HEADROOM = 1.12
# Share of a mark's height within which the mains beside it count as back at their level.
SETTLED_SHARE = 0.15
# Share of its height by which the levels at its two ends differ if another load switched meanwhile.
LEVEL_CHANGE_SHARE = 0.25
# Share of the highest watts below which the margins of a mark are other small loads.
MARGIN_SHARE = 0.025

# Corrections by trial models.

# Models that each lack some of the activations. More would cost more time than they gain.
FOLDS = 3
# The quantiles of their estimates that bound the labels.
BOUND_QUANTILES = (0.25, 0.75)
# Share of a marked use's energy that the upper bound must reach, or the model has missed that use.
SEEN_SHARE = 0.5
# Shares of the peak that the upper bound passes where an unmarked use may be running, and that the
# lower bound reaches in one that was likely forgotten.
POSSIBLE_USE_SHARE = 0.02
LIKELY_USE_SHARE = 0.3
# Unmarked activations per marked one that may have been forgotten, and are left unlabelled.
FORGOTTEN_SHARE = 0.35

# Large loads.

# Watts and minutes from which the load network traces a marked load better than its rise does.
LARGE_WATTS = 900
LONG_MINUTES = 20
# Minutes from a long mark's start within which its step is looked for, and that the step may take.
STEP_SLACK_MINUTES = 5
STEP_MINUTES = 3
# The marks and the trace agree where this share of its energy lies within them, and it is on for
# this share of a mark's time.
MARKED_SHARE = 0.6
FILLED_SHARE = 0.75
