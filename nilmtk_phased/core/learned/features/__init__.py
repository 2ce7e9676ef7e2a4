"""Computes the byte features of the mains that the trees read, in training and in prediction."""
