"""The published method: the paper's Table 1, and the solvers of its cost."""
