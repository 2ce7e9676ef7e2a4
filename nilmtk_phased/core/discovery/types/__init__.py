"""Finds the six pretrained appliance types in a home's mains, with no labels.

Start at `search`. It takes out the loads that span phases (`spanning`), runs the types' network,
and adapts each type to the home (`activations`). Every threshold is in `thresholds`.
"""
