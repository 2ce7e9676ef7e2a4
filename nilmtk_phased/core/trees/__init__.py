"""Gradient-boosted trees over byte features. They know nothing of electricity."""
