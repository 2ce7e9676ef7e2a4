"""The mathematics, on NumPy arrays alone: no pandas, NILMTK or users' files.

Start with `arrays.py`, which has the conventions for time, gaps and shapes. Then read `learned/`
for the method that has labels, or `discovery/` for the one that has none.

- `supply/` prepares the mains: solar, wiring, clocks, and the networks' time axis.
- `trees/` has gradient-boosted trees, and `network/` the U-Net with its shipped weights.
- `decoding/` turns probabilities of states into watts.
- `transfer/` uses other homes' labels in a new home, and `marks/` infers labels from marked uses.
- `levels.py` and `least_squares.py` quantise watts and fit wiring, also for the published method.
- `signals.py`, `simd.py` and `cache_key.py` support the compiled kernels.
"""
