"""The solvers of the published cost: how low each gets, and how their time grows."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.protocol import Split
from experiments.timing import random_problem, seconds_of
from nilmtk_phased.paper.bsma import solve_bsma
from nilmtk_phased.paper.exact import solve_exact
from nilmtk_phased.paper.method import fit_paper
from nilmtk_phased.paper.mm import solve_mm
from nilmtk_phased.paper.problem import Problem, Solution

SOLVERS: dict[str, Callable[[Problem], Solution]] = {
    "MM": lambda problem: solve_mm(problem, np.random.default_rng(0)),
    "BSMA": lambda problem: solve_bsma(problem, np.random.default_rng(0)),
    "exact": solve_exact,
}
MOST_EXACT_APPLIANCES = 8


def cost_histories(split: Split, unmetered: bool) -> dict[str, list[float]]:
    """Give each solver's costs on the same per-phase problem, over the exact minimum."""
    mains, labels = split.train_mains.to_numpy(float), split.train_labels.to_numpy(float)
    count = labels.shape[1]
    home = fit_paper(mains, labels.clip(0), [3] * count, unmetered=unmetered)
    problem = home.problem(split.test_mains.to_numpy(float))
    costs = {name: solve(problem).costs for name, solve in SOLVERS.items()}
    return {name: [cost / costs["exact"][0] for cost in history] for name, history in costs.items()}


def times(rows: int, appliances: int) -> dict[str, float]:
    problem = random_problem(rows, appliances, joined=True)
    return {
        name: seconds_of(partial(solve, problem))
        for name, solve in SOLVERS.items()
        if name != "exact" or appliances <= MOST_EXACT_APPLIANCES
    }


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("solvers", parser_for(__doc__).parse_args(argv))
    rows = [
        {
            "home": split.name,
            "solver": name + ", unmetered" * unmetered,
            "pass": number,
            "cost_over_minimum": cost,
        }
        for split in progress(study.splits(), "Costs")
        for unmetered in (False, True)
        for name, costs in study.kept(
            f"{split.name} {unmetered}", partial(cost_histories, split, unmetered)
        ).items()
        for number, cost in enumerate(costs)
    ]
    costs = pd.DataFrame(rows)
    study.write(costs)
    final = costs.pivot_table("cost_over_minimum", "solver", "home", "last", sort=False)
    show("Final cost over the exact minimum", final)
    base = study.arguments.rows or 10_000
    by_rows = {n: study.kept(f"T{n}", partial(times, n, 6)) for n in (base, 4 * base, 16 * base)}
    by_count = {n: study.kept(f"L{n}", partial(times, base, n)) for n in (2, 4, 8, 16, 32)}
    against_rows, against_count = pd.DataFrame(by_rows).T, pd.DataFrame(by_count).T
    show("Seconds against rows, with 6 appliances", against_rows, 3)
    show(f"Seconds against appliances, with {base:,} rows", against_count, 3)
    study.write(against_rows.rename_axis("rows").reset_index(), "-rows")
    study.write(against_count.rename_axis("appliances").reset_index(), "-appliances")
    first = costs[costs["home"] == costs["home"][0]].pivot_table(
        "cost_over_minimum", "pass", "solver"
    )
    panels = {"Cost over the minimum, by pass": first.ffill()}
    panels |= {"Seconds by rows": against_rows, "Seconds by appliances": against_count}
    study.draw(panels, "line", logy=True, marker=".")


if __name__ == "__main__":
    main()
