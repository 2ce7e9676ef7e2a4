"""Time to fit and predict beside FHMMExact and Seq2Point, on one thread each, in one run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.methods import PHASED, SEQ2POINT, Method
from experiments.performance import parts
from experiments.protocol import Split
from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.model.params import Params

YEAR_OF_MINUTES = 525_600


def method_times(method: Method, split: Split) -> dict[str, float]:
    """Time a method as the better of two runs, which leaves out compiling. Seq2Point runs once."""
    if method.path == PHASED.path:
        method = method.with_params(threads=1)
    n_runs = 1 if method.path == SEQ2POINT.path else 2
    runs = []
    for _ in range(n_runs):
        comparison = compare_tasks([split.task()], {"it": method.build()}, seeds=1, progress=False)
        if len(comparison.failures):
            raise SystemExit(comparison.failures["traceback"].iloc[0])
        runs.append(comparison.times.query("method == 'it'"))
    times = pd.concat(runs)
    return {
        "fit_s": times["fit_cpu_seconds"].min(),
        "predict_s": times["predict_cpu_seconds"].min(),
        "mae": comparison.summary().loc[("mae", "it"), "mean"],
    }


def show_parts(study: Study, split: Split) -> None:
    """Time parts of our methods, each beside a peer."""
    rows = study.arguments.rows or YEAR_OF_MINUTES
    timers = {
        f"One MM pass over {rows:,} rows": partial(parts.mm_times, rows),
        f"Fitting {split.name}": partial(parts.thread_times, split, Params().n_threads),
        f"One fit of {split.name}": partial(parts.command_times, split),
        f"The network on {split.name}": partial(parts.network_times, split),
        f"Trees for one appliance of {split.name}": partial(parts.booster_times, split),
    }
    if not study.arguments.no_compile:
        timers["Import, compile and a one-day job"] = partial(parts.compile_times)
    for title, timer in timers.items():
        times = study.kept(title, timer)
        listed = ", ".join(f"{name} {seconds:.4f}" for name, seconds in times.items())
        print(f"{title}, wall seconds: {listed}")


@contextmanager
def without_denormals() -> Iterator[None]:
    """Flush denormal numbers to zero. They would slow Seq2Point, and flatter the ratio."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    add_methods(parser, ["Phased", "FHMMExact", "Seq2Point"])
    parser.add_argument("--no-compile", action="store_true", help="skip timing the compiler")
    study = Study("speed", parser.parse_args(argv))
    splits = study.splits()
    torch.set_num_threads(1)
    rows = []
    with threadpool_limits(1), without_denormals():
        for split in progress(splits, "Timing"):
            for name, method in study.methods().items():
                times = study.kept(name + split.name, partial(method_times, method, split))
                rows.append({"home": split.name, "method": name} | times)
    table = pd.DataFrame(rows)
    study.write(table)
    show("Processor seconds on one thread", table.set_index(["home", "method"]), 3)
    totals = table.groupby("method", sort=False)[["fit_s", "predict_s"]].sum()
    show(f"Times over {totals.index[0]}'s", totals / totals.iloc[0])
    show_parts(study, splits[-1])
    study.draw({"Processor seconds": totals}, logx=True)


if __name__ == "__main__":
    main()
