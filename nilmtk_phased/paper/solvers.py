"""The solvers that `solver=` names. A new one is a file beside this, and a line here."""

from collections.abc import Callable

import numpy as np

from nilmtk_phased.paper.cost import Problem, Solution
from nilmtk_phased.paper.exact import solve_exact
from nilmtk_phased.paper.mm import solve_mm

# From a problem, a random generator and the most passes.
Solver = Callable[[Problem, np.random.Generator, int], Solution]
SOLVERS: dict[str, Solver] = {
    "mm": solve_mm,
    "exact": lambda problem, _rng, _passes: solve_exact(problem),
}
