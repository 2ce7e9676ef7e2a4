"""The default method, for a home that has labels.

Boosted trees read features of an appliance's phases, and give the probability of each of its power
levels in each row. A Markov chain joins those rows into activations.

Start at `training.fitting.fit_home`, which makes a `home.LearnedHome`, and then read that class's
`estimate`. `appliance` decodes one appliance, `features/` holds what the trees read, `habit` weighs
the time of day, and `home_network` runs the network of high effort. The settings are in `design`
and `thresholds`.
"""
