"""Trains each appliance's model from its labels: augmentation, trees, a network and calibration."""
