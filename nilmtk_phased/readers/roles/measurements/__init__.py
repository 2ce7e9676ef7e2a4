"""Describes channels for the rules, and decides nothing itself.

`names` parses a channel's name with the lists in `words`. `sample` takes a few days of its
readings and compares series, and `balance` finds the signs under which a home's channels add up.
"""
