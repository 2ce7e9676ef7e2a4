"""Estimates, in a home that has no labels, the appliances that other homes have labels for.

There are two ways, and `model/components/transferred.py` blends them. Start with `matching.py`.

- `matching.py` picks each appliance from the types and loads that the new home's mains show.
- `tuning.py` fine-tunes the pretrained network on several homes, and `tuned.py` runs the result.
- `thresholds.py` has the constants of both ways, each with its reason.
"""
