"""Disaggregation with no labels: the pretrained appliance types, and the found loads beside them.

Start at `stages`, which runs the searches of `loads/` and of `types/`, each in what the other
leaves. `inventory` holds what they found, and follows it through later readings.
"""
