"""What is found in a home that has no labels.

`discovery` scores `auto`, `modern` scores it on today's machines, and `unlabelled` scores the
pretrained types alone.
"""
