"""A simulated month played into a real Home Assistant: each update's time, memory and kWh."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import psutil

from experiments.common import Study, parser_for, progress, show
from experiments.home_assistant.harness import HomeAssistant
from experiments.timing import run_python
from nilmtk_phased import simulate_home
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.publishing import Publisher, Timing
from nilmtk_phased.front.home_assistant.pulling import enrol
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.readers.options import ReadOptions

MINUTE = pd.Timedelta(minutes=1)
SENSORS = [f"sensor.meter_phase_{letter}_power" for letter in "abc"]
COMMAND = ["-m", "nilmtk_phased"]


def fit_on_a_week(folder: Path) -> Path:
    """Fit a model on the simulated home's first week of labels, and return its file."""
    home = simulate_home(7, seed=1, large_loads=True)
    home.mains.join(home.appliances).to_csv(folder / "labelled.csv")
    model = folder / "fitted.phased"
    run_python([*COMMAND, "fit", folder / "labelled.csv", "-o", model, "--no-check"])
    return model


def time_updates(
    name: str, publisher: Publisher, assistant: HomeAssistant, mains: pd.DataFrame, step_rows: int
) -> list[dict[str, object]]:
    """Play the mains in steps, and measure the publisher's update after each."""
    rows: list[dict[str, object]] = []
    for start in progress(range(0, len(mains), step_rows), name):
        played = mains[start : start + step_rows]
        assistant.play(played, played.index[-1] + MINUTE)
        with Client(assistant.server) as client:
            if start == 0:
                enrol(client, publisher.folder, ReadOptions(), days=1)
                publisher.begin(client)
            began = time.process_time()
            publisher.update(client)
            seconds = time.process_time() - began
        megabytes = psutil.Process().memory_info().rss / 1e6
        rows.append({"model": name, "day": start / 1440, "seconds": seconds, "MB": megabytes})
    return rows


def compare_with_predict(name: str, publisher: Publisher, folder: Path) -> None:
    """Print how far the published kWh are from those of `predict` on the whole archive."""
    # Another search, over more days, would find slightly other loads. So it gets the publisher's.
    estimator = publisher.ledger.estimator
    model = folder / "followed.phased"
    save_model(publisher.ledger.model.following(estimator.found, estimator.period), model)
    output = folder / "predicted.parquet"
    cost = run_python(
        [*COMMAND, "predict", model, publisher.folder, "--estimate", "mean", "-o", output]
    )
    predicted_kwh = pd.read_parquet(output).set_index("time").sum() / 60_000
    published_kwh = publisher.ledger.kwh.sum()
    largest_difference = (published_kwh / predicted_kwh - 1).abs().max()
    print(
        f"{name}: kWh differ from predict's by {largest_difference:.3%} at most. That takes "
        f"{cost['seconds']:.1f} s and {cost['peak_mb']:.0f} MB for the archive."
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=32)
    parser.add_argument("--hours", type=int, default=2, help="between updates (default: 2)")
    study = Study("publishing", parser.parse_args(argv))
    home = simulate_home(study.arguments.days, seed=1, large_loads=True)
    mains = home.mains.set_axis(SENSORS, axis=1)
    timing = Timing(interval=60, delay=300, stale=900)

    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, path in {"fitted": str(fit_on_a_week(folder)), "auto": "auto"}.items():
            model = load_model(path, Params())
            publisher = Publisher(model, folder / f"{name}-archive", timing, lambda line: None)
            assistant = HomeAssistant(folder / name)
            assistant.start(mains.index[0] - MINUTE)
            try:
                rows += time_updates(name, publisher, assistant, mains, 60 * study.arguments.hours)
            finally:
                assistant.kill()
            compare_with_predict(name, publisher, folder)

    table = pd.DataFrame(rows)
    study.write(table)
    by_week = table[table["day"] > 0].groupby(["model", (table["day"] // 7 + 1).rename("week")])
    show(
        "Processor seconds of an update, and memory",
        by_week.agg({"seconds": ["median", "max"], "MB": "max"}),
    )
    study.draw({"Memory (MB)": table.pivot_table("MB", "day", "model")}, "line")


if __name__ == "__main__":
    main()
