"""Labelled appliances of other homes, found in a home never seen."""
