"""Runs the solver that the param "solver" asks for: one of ours by name, or a function."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.paper.descent import solve_descent
from nilmtk_phased.paper.exact import solve_exact
from nilmtk_phased.paper.mm import solve_mm
from nilmtk_phased.paper.problem import Problem, Solution

PUBLISHED_SOLVER = "mm"
# Each takes a problem, a seed and the most passes.
SOLVERS: dict[str, Callable[[Problem, int, int], Solution]] = {
    PUBLISHED_SOLVER: solve_mm,
    "descent": solve_descent,
    "exact": lambda problem, _seed, _max_passes: solve_exact(problem),
}

SolverFunction = Callable[[Problem], ArrayLike | Solution]
Solver = str | SolverFunction


def solver_name(solver: Solver) -> str:
    """Return the name to show for a solver: its own, or its function's."""
    if isinstance(solver, str):
        return solver
    name = getattr(solver, "__name__", "")
    return name if name.isidentifier() else "custom"


def run_solver(solver: Solver, problem: Problem, seed: int, max_passes: int) -> Solution:
    """Solve `problem`. A researcher's function gets the problem alone, and its states are checked.

    Raises
    ------
    PhasedError
        If the function returns states that are impossible.
    """
    if isinstance(solver, str):
        return SOLVERS[solver](problem, seed, max_passes)
    # It gets a copy, so that one which works in place cannot change the estimates.
    result = solver(Problem(problem.mains, problem.levels, problem.wiring, problem.smoothness))
    earlier_costs: list[float] = []
    if isinstance(result, Solution):
        earlier_costs = list(result.costs[:-1])
        result = result.states
    try:
        states = problem.checked(result)
    except PhasedError as error:
        raise PhasedError(
            f"The solver {solver_name(solver)!r} returned impossible states. {error}"
        ) from None
    return Solution(states, [*earlier_costs, problem.cost(states)])


def check_can_be_saved(solver: Solver) -> None:
    """Refuse to save a function. A model file holds no code, so that opening one is safe."""
    if callable(solver):
        raise PhasedError(
            f"The model cannot be saved, as its solver is the function {solver_name(solver)!r} and "
            "a model file holds no code. Fit it again where you need it, or save one whose "
            f"'solver' is {' or '.join(map(repr, SOLVERS))}."
        )
