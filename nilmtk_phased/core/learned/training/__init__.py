"""Trains the default method on one home's labels.

Start at `fitting.fit_home`. It makes copies of the mains in which the appliances are moved in time
(`augmentation`, `coupling`, `distractors`), samples training rows from them and grows the trees
(`examples`), and scores each appliance on held-back rows (`calibration`). `sampling` bounds a long
recording, and `high_effort` also trains a network.
"""
