"""The solvers of the published cost, in one run: how low each gets, and how long it takes."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.paper.homes import load_halves
from experiments.timing import random_problem
from nilmtk_phased.paper import Problem, Solution, solve_bsma, solve_descent, solve_exact, solve_mm
from nilmtk_phased.paper.levels import N_STATES
from nilmtk_phased.paper.method import fit_paper

SOLVERS: dict[str, Callable[[Problem], Solution]] = {
    "MM": solve_mm,
    "MM, 500 passes": partial(solve_mm, max_passes=500),
    "descent": solve_descent,
    "BSMA": solve_bsma,
    "exact": solve_exact,
}
# Beyond so many appliances on shared phases, the exact solver takes minutes.
MOST_EXACT_APPLIANCES = 9
SCALING_ROWS = 10_000
SCALING_APPLIANCES = (4, 8, 16, 32, 64)


def pose(
    train_mains: pd.DataFrame, labels: pd.DataFrame, test_mains: pd.DataFrame, unmetered: bool
) -> Problem:
    """Learn levels and wiring from the training half, and pose the cost on the test half."""
    n_states = [N_STATES] * labels.shape[1]
    watts = labels.to_numpy(float).clip(0)
    home = fit_paper(train_mains.to_numpy(float), watts, n_states, unmetered=unmetered)
    return home.problem(test_mains.to_numpy(float))


def measure(problem: Problem, solvers: Sequence[str]) -> list[dict[str, Any]]:
    """Run the named solvers, and return each one's final cost, passes and processor seconds."""
    lines = []
    for name in solvers:
        if name == "exact" and len(problem.levels) > MOST_EXACT_APPLIANCES:
            continue
        start = time.process_time()
        costs = SOLVERS[name](problem).costs
        seconds = time.process_time() - start
        lines.append(
            {"solver": name, "cost": costs[-1], "passes": len(costs) - 1, "seconds": seconds}
        )
    return lines


def _problems(study: Study) -> Iterator[tuple[str, bool, Problem]]:
    """Yield each home's name, whether it has the unmetered appliances, and its problem."""
    for split in study.splits():
        for unmetered in (False, True):
            problem = pose(split.train_mains, split.train_labels, split.test_mains, unmetered)
            yield split.name, unmetered, problem
    if study.arguments.redd:
        for fit in load_halves("REDD", study.arguments.redd, study.arguments.rows):
            problem = pose(fit.train.mains, fit.train.appliances, fit.test.mains, unmetered=False)
            yield f"{fit.name}, every circuit", False, problem


def _seconds_by_appliances(rows: int) -> pd.DataFrame:
    seconds = {}
    for count in SCALING_APPLIANCES:
        lines = measure(random_problem(rows, count, joined=True), ["MM", "descent", "exact"])
        seconds[count] = {line["solver"]: line["seconds"] for line in lines}
    return pd.DataFrame(seconds).T.rename_axis("appliances")


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--redd", type=Path, help="also solve for every circuit of this REDD")
    study = Study("solvers", parser.parse_args(argv))
    # Loads the compiled code, which would count against the first home.
    measure(random_problem(100, 3), list(SOLVERS))

    lines = []
    for home, unmetered, problem in progress(_problems(study), "Solving"):
        about = {"home": home, "unmetered": unmetered, "appliances": len(problem.levels)}
        lines += [about | line for line in measure(problem, list(SOLVERS))]
    table = pd.DataFrame(lines)
    study.write(table)

    homes = ["unmetered", "home", "appliances"]
    costs = table.pivot_table("cost", homes, "solver", sort=False)
    show("Final cost over the exact minimum", costs.div(costs.get("exact"), axis=0).dropna())
    over_descent = costs.div(costs["descent"], axis=0)
    show("Final cost over descent's", over_descent)
    show("Processor seconds", table.pivot_table("seconds", homes, "solver", sort=False), 3)

    rows = study.arguments.rows or SCALING_ROWS
    scaling = _seconds_by_appliances(rows)
    show(f"Processor seconds for {rows:,} made-up rows", scaling, 3)
    study.write(scaling.reset_index(), "-appliances")
    study.draw({"Final cost over descent's": over_descent}, logx=True)


if __name__ == "__main__":
    main()
