"""Fits a model, from measured labels or from weak ones: marks, or a few days of a plug."""
