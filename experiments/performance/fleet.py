"""A fleet of simulated homes on one and on two workers, beside a plain loop in one process."""

import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from nilmtk_phased import Phased, run_fleet, simulate_home
from nilmtk_phased.front.fleet.tasks import Task, find_homes
from nilmtk_phased.model.params import Params
from nilmtk_phased.readers.options import ReadOptions

WORKERS = {"one process": 0, "1 worker": 1, "2 workers": 2}


def prepare(folder: Path, homes: int, days: int) -> list[Path]:
    """Write one model, and homes that it has never seen, so that each task must adapt."""
    known = simulate_home(14, seed=homes)
    model = Phased()
    model.partial_fit([known.mains], [(name, [watts]) for name, watts in known.appliances.items()])
    model.save_model(folder / "model.phased")
    paths = [folder / f"home{seed}.parquet" for seed in range(homes)]
    for seed, path in enumerate(paths):
        simulate_home(days, seed=seed).mains.to_parquet(path)
    return paths


def measure(paths: list[Path], workers: int) -> dict[str, float]:
    """Time a fleet run in wall seconds. With no workers it is a plain loop."""
    folder = paths[0].parent
    model = folder / "model.phased"
    output = folder / f"on{workers}"
    start = time.perf_counter()
    if workers:
        summary = run_fleet(
            "predict", paths, output, model=model, params={"home": "new"}, workers=workers
        )
    else:
        params = Params(home="new", threads=1)
        rows = []
        for home in find_homes(paths, None):
            rows.append(Task("predict", home, output, model, params, (), ReadOptions()).run())
        summary = pd.DataFrame(rows)
    seconds = time.perf_counter() - start
    if set(summary["status"]) != {"done"}:
        raise SystemExit(f"Not every home was done: {set(summary['status'])}.")
    return {
        "seconds": seconds,
        "inside a home": summary["seconds"].mean(),
        "outside homes": seconds - summary["seconds"].sum() / max(workers, 1),
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--homes", type=int, default=200)
    parser.add_argument("--days", type=int, default=7, help="of minutes, per home (default: 7)")
    study = Study("fleet", parser.parse_args(argv))
    homes = study.arguments.homes
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        paths = prepare(Path(scratch), homes, study.arguments.days)
        for name, workers in progress(WORKERS.items(), "Runs"):
            seconds[name] = study.kept(name, partial(measure, paths, workers))
    table = pd.DataFrame(seconds).T
    table["speed-up"] = table["seconds"]["1 worker"] / table["seconds"]
    study.write(table.rename_axis("run").reset_index())
    show(f"{homes} simulated homes, {study.arguments.days} days of minutes each", table, 3)
    study.draw({"Seconds": table["seconds"]})


if __name__ == "__main__":
    main()
