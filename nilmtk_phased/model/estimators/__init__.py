"""What a model becomes when it is adapted to one home: a `HomeEstimator`, a list of components.

`component` has their one interface, and each of the other files has one component.
"""
