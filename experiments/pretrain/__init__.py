"""Trains the shipped weights, on tracebase and simulations alone.

Start at `__main__`, which trains the two networks on windows from `mixing` and `load_windows`.
`naming` then trains the classifier of found loads, on the whole homes of `homes`.

The simulators are built from `shapes`. `programmes`, `modern` and `north_american` have household
appliances, `heat_pumps` and `large_loads` the large machines, and `other_loads` the rest. The order
in which they draw random numbers is part of the shipped weights' recipe.
"""
