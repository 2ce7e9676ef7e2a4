"""Fits a model, from measured labels or from a few: marks, or some days of a plug.

Start at `training.fit_model`. `marks` turns a table of marks into labels before that. `completion`
relates a few labels (`appliance_labels`) to the loads that the mains show: `matching` says which
those are, and `trial` whether trees estimate them better. `published` fits the paper's method, and
`clocks` warns of labels whose clock is off.
"""
