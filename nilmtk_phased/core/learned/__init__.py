"""What a fit with labels does: features, training and decoding."""
