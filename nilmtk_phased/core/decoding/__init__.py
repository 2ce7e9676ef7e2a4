"""Turns evidence into watts, as the last step of every estimate: states, chains and statistics."""
