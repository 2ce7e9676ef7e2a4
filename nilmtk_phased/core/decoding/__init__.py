"""Turns the evidence for an appliance's states into watts, which is every estimate's last step.

Start with `states.py`, which describes an appliance as a few ranges of watts.

- `levels.py` chooses those ranges from its labels.
- `markov.py` smooths each row's evidence over time, into a posterior.
- `unmetered.py` reweighs the evidence by what each state would leave of the mains.
- `estimates.py` reads a median, a mean or an interval off the posterior.
"""
