"""Finds the appliances that other homes have labels for in a home that was never seen."""
