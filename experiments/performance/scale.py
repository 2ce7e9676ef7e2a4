"""Time and peak memory of the command on long recordings, beside pandas reading the same file."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.timing import run_python
from nilmtk_phased import simulate_home
from nilmtk_phased.front.output import write_estimates

PIECE_DAYS = 7


def mains_each_second(days: float) -> Iterator[pd.DataFrame]:
    """Yield the same simulated week again and again, at one reading a second."""
    week = simulate_home(min(days, PIECE_DAYS), period=1, timezone="UTC").mains
    rows = round(days * 86_400)
    for start in range(0, rows, len(week)):
        yield week[: rows - start].shift(freq=pd.Timedelta(seconds=start))


def write_labelled(path: Path, days: float, homes: int, period: int = 60) -> None:
    """Write several simulated homes as if on one meter, with the five appliances of each."""
    parts = [simulate_home(days, seed=seed, period=period, timezone="UTC") for seed in range(homes)]
    labels = [part.appliances.add_suffix(f" {number}") for number, part in enumerate(parts, 1)]
    mains = sum(part.mains for part in parts)
    write_estimates(path, [pd.concat([mains, *labels], axis=1)], False)


def command(*arguments: object) -> dict[str, float]:
    """Run our command in a new process, and give its seconds and its peak memory."""
    return run_python(["-m", "nilmtk_phased", *arguments])


def measure_streaming(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    """Measure the commands that read a long CSV file in blocks, and pandas reading it whole."""
    source = scratch / "mains.csv"
    model = scratch / "model.phased"
    page = scratch / "report.html"
    write_labelled(scratch / "labelled.csv", min(days, 14), homes=1)
    command("fit", scratch / "labelled.csv", "--no-check", "-o", model)
    write_estimates(source, mains_each_second(days), False)
    peer = f"import pandas; pandas.read_csv({str(source)!r}, engine='pyarrow')"
    jobs = {
        "convert": command("convert", source, "-o", scratch / "home.h5"),
        "predict": command("predict", model, source, "-o", scratch / "estimates.parquet"),
        "report": command("report", model, source, "-o", page),
        "pandas.read_csv": run_python(["-c", peer]),
    }
    jobs["report"]["output_mb"] = page.stat().st_size / 1e6
    return jobs


def measure_fit(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    """Measure a fit on minutes, with its check."""
    write_labelled(scratch / "labelled.csv", days, homes=2)
    return {
        "fit, 10 appliances at 60 s": command("fit", scratch / "labelled.csv", "-o", scratch / "m")
    }


def measure_fine_fit(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    """Measure a fit on rows of 6 s, without its check."""
    write_labelled(scratch / "fine.parquet", days, homes=1, period=6)
    flags = ["--period", 6, "--no-check", "-o", scratch / "m"]
    return {"fit, 5 appliances at 6 s": command("fit", scratch / "fine.parquet", *flags)}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=365, help="the longer run (default: 365)")
    study = Study("scale", parser.parse_args(argv))
    spans = [study.arguments.days / 10, study.arguments.days]
    measures = [measure_streaming, measure_fit, measure_fine_fit]
    rows = []
    for days, measure in progress(product(spans, measures), "Runs"):
        with tempfile.TemporaryDirectory() as scratch:
            found = study.kept(f"{measure.__name__}{days}", partial(measure, days, Path(scratch)))
        rows += [{"job": job, "days": days} | figures for job, figures in found.items()]
    table = pd.DataFrame(rows)
    study.write(table)
    show(
        "Simulated homes; three phases at 1 s, from CSV",
        table.set_index(["job", "days"]).sort_index(),
        1,
    )
    costs = table.set_index(["days", "job"])[["seconds", "peak_mb"]]
    short = costs.loc[spans[0]]
    long = costs.loc[spans[1]]
    show("At ten times the rows", long / short)
    study.draw({"Seconds": long["seconds"], "Peak memory (MB)": long["peak_mb"]})


if __name__ == "__main__":
    main()
