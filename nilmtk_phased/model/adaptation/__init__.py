"""Turns a model into an estimator for one home. `adapt` has the steps, in order.

They are: which home this is, what its mains show, each appliance's source, and a flat list of
components.
"""
