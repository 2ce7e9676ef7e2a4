"""The PHASED paper, whole: its levels, its wiring QP, its cost, and the solvers of that cost."""
