"""Table 1 of the PHASED paper by its protocol, from REDD or ECO as NILMTK converts them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, show
from experiments.paper import published
from experiments.paper.homes import Halves, load_halves, unlike_original
from experiments.paper.published import AVERAGE, PUBLISHED
from nilmtk_phased import Comparison, PhasedError
from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.model.metrics import aped

METHODS = [
    *published.METHODS,
    "Phased-paper-descent",
    "Phased-paper-unmetered",
    "Phased-paper-unmetered-descent",
    "Phased",
]


def score_circuits(
    fits: Sequence[Halves],
    methods: Mapping[str, Any],
    seeds: int,
    folder: Path | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run each method, and 0 W, on each house.

    Returns
    -------
    pandas.DataFrame
        A line for each house, circuit, method and seed: the circuit's ``row`` in the table, its
        ``aped`` in percent, and the test ``minutes`` that this is the mean of. A method that
        failed in any house is left out whole, as its rows would pool other circuits than the rest.
    """
    tasks = [fit.task for fit in fits]
    comparison = compare_tasks(tasks, methods, ["aped"], seeds, folder=folder, progress=progress)
    lines = [line for fit in fits for line in _score_house(fit, comparison)]
    scores = pd.DataFrame(lines)
    return scores[~scores["method"].isin(comparison.failures["method"])]


def _score_house(fit: Halves, comparison: Comparison) -> list[dict[str, Any]]:
    total = fit.test.mains.sum(axis=1)
    lines = []
    for (dataset, house, method, seed), estimates in comparison.predictions.items():
        if (dataset, house) != fit.test.key:
            continue
        for circuit, row in fit.rows.items():
            truth = fit.test.appliances[circuit].dropna()
            score = aped(truth, estimates[circuit].loc[truth.index], total.loc[truth.index])
            line = {"home": fit.name, "circuit": circuit, "row": row, "minutes": len(truth)}
            lines.append(line | {"method": method, "seed": seed, "aped": score})
    return lines


def pool(scores: pd.DataFrame, by: Sequence[str]) -> pd.Series:
    """Take the APED over all minutes of all circuits that share the columns `by`."""
    weighted = scores.assign(error=scores["aped"] * scores["minutes"])
    sums = weighted.groupby(list(by), sort=False)[["error", "minutes"]].sum()
    return sums["error"] / sums["minutes"]


def beside_the_paper(dataset: str, scores: pd.DataFrame) -> pd.DataFrame:
    """Lay out our rows and the paper's.

    Returns
    -------
    pandas.DataFrame
        APED in percent, with a line for each method and its source, "ours" or "paper". Ours are
        means over the seeds. The last two columns are the average of the table's rows, and its
        range over the seeds.
    """
    theirs = PUBLISHED[dataset]
    by_seed = pool(scores, ["method", "seed", "row"]).unstack("row")
    by_seed = by_seed.reindex(columns=theirs.index.drop(AVERAGE))
    by_seed[AVERAGE] = by_seed.mean(axis=1)
    lines = {}
    for method in scores["method"].unique():
        of_method = by_seed.loc[method]
        ours = of_method.mean()
        if len(of_method) > 1:
            ours["range"] = of_method[AVERAGE].max() - of_method[AVERAGE].min()
        lines[method, "ours"] = ours
        if method in theirs:
            lines[method, "paper"] = theirs[method]
    table = pd.DataFrame(lines).T.reindex(columns=[*theirs.index, "range"])
    return table.rename_axis(["method", "source"])


def _describe(fits: Sequence[Halves]) -> pd.DataFrame:
    sizes = {
        fit.name: {
            "training rows": len(fit.train.mains),
            "test rows": len(fit.test.mains),
            "circuits fitted": fit.train.appliances.shape[1],
            "circuits scored": len(fit.rows),
        }
        for fit in fits
    }
    return pd.DataFrame(sizes).T


def _run_dataset(study: Study, dataset: str, path: Path) -> pd.DataFrame:
    arguments = study.arguments
    fits = load_halves(dataset, path, arguments.rows)
    show(f"{dataset}: the houses, in minutes", _describe(fits))
    methods = {name: method.build() for name, method in study.methods().items()}
    scores = score_circuits(fits, methods, arguments.seeds, study.out / "trials")
    study.write(scores, f"-{dataset}-circuits")
    for home, of_home in scores.groupby("home", sort=False):
        rows = pool(of_home, ["method", "row"]).unstack("row")
        show(f"{home}: APED %", rows.loc[of_home["method"].unique()])
    table = beside_the_paper(dataset, scores)
    show(f"{dataset}: APED %, pooled over the houses", table)

    missing = [
        row for row in PUBLISHED[dataset].index if table[row].xs("ours", level=1).isna().all()
    ]
    if missing:
        print(
            f"No circuit belongs to {missing}, so our average is over fewer rows than the paper's."
        )
    cause = "--rows cuts it short" if arguments.rows else unlike_original(dataset, path)
    if cause:
        print(f"This is NOT THE ORIGINAL {dataset} recording, as {cause}. Say so with any figure.")
    return table.reset_index().assign(dataset=dataset, original=cause is None)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--redd", type=Path, help="REDD's datastore")
    parser.add_argument("--eco", type=Path, help="ECO's datastore")
    parser.add_argument("--seeds", type=int, default=3, help="of each random method (default: 3)")
    parser.add_argument("--rows", type=int, help="only each house's first rows, for a quick look")
    add_methods(parser, METHODS)
    arguments = parser.parse_args(argv)
    paths = {"REDD": arguments.redd, "ECO": arguments.eco}
    if not any(paths.values()):
        parser.error("give --redd, --eco or both")
    study = Study("table1", arguments)
    try:
        tables = {name: _run_dataset(study, name, path) for name, path in paths.items() if path}
    except PhasedError as error:
        raise SystemExit(str(error)) from None
    study.write(pd.concat(tables.values()))
    panels = {
        f"{dataset}: average APED %": table.pivot_table(AVERAGE, "method", "source", sort=False)
        for dataset, table in tables.items()
    }
    study.draw(panels)


if __name__ == "__main__":
    main()
