"""Fitting, predicting and saving: the layer that knows of time, gaps, names and homes.

It uses pandas and not NILMTK. The mathematics is below it, in `core` and `paper`.

Start with `model`, which defines the frozen `Model`. Then follow the data:

1. `inputs/` checks the user's DataFrames, and lays their rows on an even time axis.
2. `fitting/` turns a training set into a `Model`, and `storage/` saves and loads it.
3. `adaptation/` turns a `Model` and one home's mains into a `HomeEstimator`.
4. `estimator` runs that estimator's `components/`, and `streaming` does so for a long recording.
5. `summary` and `trust` describe the result to the user, and `metrics` scores it.

`params` checks the params of `Phased`, and `thresholds` holds this layer's constants.
"""
