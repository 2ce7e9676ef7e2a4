"""Disaggregation with no labels: the pretrained appliance types, and the found loads beside them.

`inventory` runs the load search of `core/loads/` and the search for types, each in what the other
leaves.
"""
