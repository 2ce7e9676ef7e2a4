"""A fleet of simulated homes on one and on two workers, beside a plain loop in one process."""

import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from nilmtk_phased import Phased, run_fleet, simulate_home
from nilmtk_phased.front.fleet_tasks import Task, find_homes
from nilmtk_phased.model.params import Params
from nilmtk_phased.readers.options import ReadOptions


def prepare(folder: Path, homes: int, days: int) -> list[Path]:
    """One model, and homes that it has never seen: each task infers its home's wiring."""
    known = simulate_home(14, seed=homes)
    model = Phased()
    model.partial_fit([known.mains], [(name, [watts]) for name, watts in known.appliances.items()])
    model.save_model(folder / "model.phased")
    paths = [folder / f"home{seed}.parquet" for seed in range(homes)]
    for seed, path in enumerate(paths):
        simulate_home(days, seed=seed).mains.to_parquet(path)
    return paths


def measure(paths: list[Path], workers: int) -> float:
    """Wall seconds, with starting the cluster. No workers means the plain loop."""
    model, output = paths[0].parent / "model.phased", paths[0].parent / f"on{workers}"
    start = time.perf_counter()
    if workers:
        summary = run_fleet(
            "predict", paths, output, model=model, params={"home": "new"}, workers=workers
        )
        statuses = set(summary["status"])
    else:
        settings = model, Params(home="new", threads=1), (), ReadOptions()
        statuses = {
            Task("predict", h, output, *settings).run()["status"] for h in find_homes(paths, None)
        }
    if statuses != {"done"}:
        raise SystemExit(f"Not every home was done: {statuses}.")
    return time.perf_counter() - start


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--homes", type=int, default=200)
    parser.add_argument("--days", type=int, default=7, help="of minutes, per home (default: 7)")
    study = Study("fleet", parser.parse_args(argv))
    homes, runs = study.arguments.homes, {"one process": 0, "1 worker": 1, "2 workers": 2}
    with tempfile.TemporaryDirectory() as scratch:
        paths = prepare(Path(scratch), homes, study.arguments.days)
        seconds = {
            name: study.kept(name, partial(measure, paths, n))
            for name, n in progress(runs.items(), "Runs")
        }
    table = pd.Series(seconds).to_frame("seconds")
    table["per home"], table["speed-up"] = (
        table["seconds"] / homes,
        seconds["1 worker"] / table["seconds"],
    )
    study.write(table.rename_axis("run").reset_index())
    show(f"{homes} simulated homes, {study.arguments.days} days of minutes each", table, 3)
    study.draw({"Seconds": table["seconds"]})


if __name__ == "__main__":
    main()
