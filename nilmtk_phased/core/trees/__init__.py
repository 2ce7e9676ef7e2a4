"""Gradient-boosted decision trees that classify rows of one-byte features into states.

They know nothing of electricity. Start with `boosting.py`, whose `Booster` grows a `Forest`.
`tree.py` has the compiled kernels that grow and apply one tree.
"""
