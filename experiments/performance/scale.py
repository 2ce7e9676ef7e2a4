"""Time and peak memory of the command on long recordings, beside pandas reading the same file."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.timing import run_python
from nilmtk_phased import simulate_home
from nilmtk_phased.front.output import write_estimates

PIECE_DAYS = 7


def seconds_of_mains(days: float) -> Iterator[pd.DataFrame]:
    """The same simulated week again and again, at one reading a second."""
    week = simulate_home(min(days, PIECE_DAYS), period=1, timezone="UTC").mains
    rows = round(days * 86_400)
    for start in range(0, rows, len(week)):
        yield week[: rows - start].shift(freq=pd.Timedelta(seconds=start))


def write_labelled(path: Path, days: float, homes: int, period: int = 60) -> None:
    """Several simulated homes on one meter, for five appliances each."""
    parts = [simulate_home(days, seed=seed, period=period, timezone="UTC") for seed in range(homes)]
    labels = [part.appliances.add_suffix(f" {number}") for number, part in enumerate(parts, 1)]
    write_estimates(path, [pd.concat([sum(part.mains for part in parts), *labels], axis=1)], False)


def command(*arguments: object) -> dict[str, float]:
    return run_python(["-m", "nilmtk_phased", *arguments])


def measure_streaming(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    source, model = scratch / "mains.csv", scratch / "model.phased"
    write_labelled(scratch / "labelled.csv", min(days, 14), 1)
    command("fit", scratch / "labelled.csv", "--no-check", "-o", model)
    write_estimates(source, seconds_of_mains(days), False)
    peer = f"import pandas; pandas.read_csv({str(source)!r}, engine='pyarrow')"
    return {
        "convert": command("convert", source, "-o", scratch / "home.h5"),
        "predict": command("predict", model, source, "-o", scratch / "estimates.parquet"),
        "report": command("report", model, source, "-o", scratch / "report.html")
        | {"output_mb": (scratch / "report.html").stat().st_size / 1e6},
        "pandas.read_csv": run_python(["-c", peer]),
    }


def measure_fit(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    write_labelled(scratch / "labelled.csv", days, 2)
    return {
        "fit, 10 appliances at 60 s": command("fit", scratch / "labelled.csv", "-o", scratch / "m")
    }


def measure_fine_fit(days: float, scratch: Path) -> dict[str, dict[str, float]]:
    write_labelled(scratch / "fine.parquet", days, 1, 6)
    flags = "--period", 6, "--no-check", "-o", scratch / "m"
    return {"fit, 5 appliances at 6 s": command("fit", scratch / "fine.parquet", *flags)}


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=365, help="the longer run (default: 365)")
    study = Study("scale", parser.parse_args(argv))
    spans, rows = (study.arguments.days / 10, study.arguments.days), []
    cells = [
        (days, measure)
        for days in spans
        for measure in (measure_streaming, measure_fit, measure_fine_fit)
    ]
    for days, measure in progress(cells, "Runs"):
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
    short, long = (
        table[table["days"] == days].set_index("job")[["seconds", "peak_mb"]] for days in spans
    )
    show("At ten times the rows", long / short)
    study.draw({"Seconds": long["seconds"], "Peak memory (MB)": long["peak_mb"]})


if __name__ == "__main__":
    main()
