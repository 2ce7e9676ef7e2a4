"""How accurate each method is with labels, and why. Start with `benchmark.py`."""
