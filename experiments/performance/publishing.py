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


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--days", type=float, default=32)
    parser.add_argument("--hours", type=int, default=2, help="between updates (default: 2)")
    study = Study("publishing", parser.parse_args(argv))
    home, step = (
        simulate_home(study.arguments.days, seed=1, large_loads=True),
        60 * study.arguments.hours,
    )
    mains, rows = home.mains.set_axis(SENSORS, axis=1), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        labelled = simulate_home(7, seed=1, large_loads=True)
        labelled.mains.join(labelled.appliances).to_csv(folder / "labelled.csv")
        command = ["-m", "nilmtk_phased"]
        run_python([*command, "fit", folder / "labelled.csv", "-o", folder / "m", "--no-check"])
        models = {"fitted": str(folder / "m"), "auto": "auto"}
        for name, path in models.items():
            assistant, archive = HomeAssistant(folder / name), folder / f"{name}-archive"
            assistant.start(mains.index[0] - MINUTE)
            try:
                publisher = Publisher(
                    load_model(path, Params()), archive, Timing(60, 300, 900), len
                )
                for start in progress(range(0, len(mains), step), name):
                    played = mains[start : start + step]
                    assistant.play(played, played.index[-1] + MINUTE)
                    with Client(assistant.server) as client:
                        if start == 0:
                            enrol(client, archive, ReadOptions(), 1)
                            publisher.begin(client)
                        began = time.process_time()
                        publisher.update(client)
                        spent = time.process_time() - began
                    memory = psutil.Process().memory_info().rss / 1e6
                    rows.append(
                        {"model": name, "day": start / 1440, "seconds": spent, "MB": memory}
                    )
                # Another search, over more days, would find slightly other loads.
                output, followed = folder / "predicted.parquet", folder / "followed"
                last = publisher.ledger.estimator
                save_model(publisher.ledger.model.following(last.found, last.period), followed)
                peer = run_python(
                    [*command, "predict", followed, archive, "--estimate", "mean", "-o", output]
                )
                predicted = pd.read_parquet(output).set_index("time").sum() / 60_000
                published = publisher.ledger.kwh.sum()
                apart = (published / predicted - 1).abs().max()
                print(
                    f"{name}: kWh differ from predict's by {apart:.3%} at most. That takes "
                    f"{peer['seconds']:.1f} s and {peer['peak_mb']:.0f} MB for the archive."
                )
            finally:
                assistant.kill()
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
