"""The published PHASED method on NumPy arrays, to study it or to give it a solver of your own.

Almutairi, Konar, Zamzam and Sidiropoulos, "PHASED: Phase-Aware Submodularity-Based Energy
Disaggregation", 2020. Shapes use T for rows in time, R for phases, L for appliances, N_i for the
states of appliance i, and N for the states of all appliances.

Start with `problem`, which defines the cost. `levels` and `wiring` learn what the cost needs.
`mm` is the paper's solver, with its two bounds in `bounds`. `descent`, `exact` and `bsma` are other
solvers of the same cost. `method` joins these steps for `Phased`.

Examples
--------
>>> import numpy as np
>>> from nilmtk_phased import paper
>>> power = np.array([[0, 0], [100, 0], [100, 2000], [0, 2000]])  # a fridge and a dryer
>>> mains = power @ np.array([[1, 0], [0.5, 0.5]])
>>> levels = [paper.fit_levels(watts, n_states=2) for watts in power.T]
>>> wiring = paper.fit_wiring(mains, power, levels)
>>> problem = paper.Problem(mains, levels, wiring)
>>> solution = paper.solve_descent(problem)
>>> problem.power(solution.states)[2].tolist()
[100.0, 2000.0]
"""

from nilmtk_phased.paper.bounds import lower_bound, upper_bound
from nilmtk_phased.paper.bsma import solve_bsma
from nilmtk_phased.paper.descent import solve_descent
from nilmtk_phased.paper.exact import solve_exact
from nilmtk_phased.paper.levels import fit_levels
from nilmtk_phased.paper.mm import solve_mm
from nilmtk_phased.paper.problem import Problem, Solution
from nilmtk_phased.paper.wiring import fit_wiring

__all__ = [
    "Problem",
    "Solution",
    "fit_levels",
    "fit_wiring",
    "lower_bound",
    "solve_bsma",
    "solve_descent",
    "solve_exact",
    "solve_mm",
    "upper_bound",
]
