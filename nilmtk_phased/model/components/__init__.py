"""The ways to estimate some of a home's appliances. `component` has their one interface.

A component wraps no other. One that needs an earlier one's estimate is told it.
"""
