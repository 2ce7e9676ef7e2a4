"""Adaptation: turns a `Model` and one home's mains into a `HomeEstimator`.

Start with the function `adapt` in `adapt`, which calls the rest in this order:

1. `sampling` chooses the rows to adapt on.
2. `recognition` decides which training home this is, if any.
3. `searching` finds the home's appliance types and loads, if the model needs them.
4. `sources` chooses where each appliance's estimate comes from, and creates the components.
5. `metering` adds the circuits that have their own meter.
"""
