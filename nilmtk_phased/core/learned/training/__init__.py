"""From labels to an appliance's model: augmentation, trees, a network, calibration."""
