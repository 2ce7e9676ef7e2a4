"""Disaggregation with no labels: the pretrained appliance types, and the found loads beside them.

`inventory` runs the searches of `loads/` and of `types/`, each in what the other leaves.
"""
