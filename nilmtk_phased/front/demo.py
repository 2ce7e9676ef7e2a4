"""Runs `nilmtk-phased demo`: the main job from end to end, on a simulated home."""

import contextlib
import io
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import runs
from nilmtk_phased.errors import PhasedWarning, optional, require
from nilmtk_phased.front.output import show_loads, show_table
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.model.params import check_whole
from nilmtk_phased.plugin.phased import Phased
from nilmtk_phased.readers.converters import convert
from nilmtk_phased.simulate import LARGE_LOADS, SimulatedHome, simulate_home

METRICS = {"mae": "Mean absolute error in watts", "f1score": "F1 of being on"}


def run_demo(folder: Path, days: int, seed: int) -> None:
    check_whole("days", days, 2, 366)
    check_whole("seed", seed, 0)
    home = simulate_home(days, seed=seed, large_loads=True)
    plugs = [name for name in home.appliances if name not in LARGE_LOADS]
    home = replace(home, appliances=home.appliances[plugs], wiring=home.wiring.loc[plugs])
    datastore, index = folder / "home.h5", home.mains.index
    middle = len(index) // 2
    print(f"A SIMULATED three-phase home, {days} days. Its scores say nothing about real homes.")
    print("The model trains on the first half, and is tested on the second.")
    print("The first run also compiles the kernels, which takes a while.", flush=True)
    write_datastore(home, datastore)
    model = Phased({"datastores": [datastore], "seed": seed})
    if optional("nilmtk"):
        _score_in_nilmtk(model, home, datastore, seed)
    else:
        _score_alone(model, home)
    wiring = pd.concat({"learned": model.wiring_, "true": home.wiring}, axis=1)
    print(f"\nWiring: each appliance's share on each phase\n{show_table(wiring)}")
    labelled = pd.concat([home.mains, home.appliances], axis=1)
    tables = {"labelled.csv": labelled[:middle], "mains.csv": home.mains[middle:]}
    tables["marks.csv"] = _marks(home.appliances["electric oven"][middle:])
    for name, table in tables.items():
        with replacing(folder / name) as partial:
            table.to_csv(partial)
    test = home.mains[middle:], home.appliances[middle:]
    report = Report.of(model, *test, price=0.3, currency="EUR", title="A simulated home")
    report.write(folder / "report.html")
    auto = Phased({"method": "auto"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        found = Report.of(auto, test[0], price=0.3, currency="EUR", title="A simulated home")
    found.write(folder / "loads.html")
    print(f"\nIt also has {', '.join(LARGE_LOADS)}, with no plugs. From the mains alone:")
    print(show_loads(found._document.loads()))
    print(f"\nOpen {folder / 'loads.html'} for those, and {folder / 'report.html'} for the plugs.")
    print("Beside them are the datastore and CSV files. To name those loads as their owner would:")
    print(f"  nilmtk-phased home my-home {folder / 'mains.csv'} --serve")


def _score_in_nilmtk(model: Phased, home: SimulatedHome, datastore: Path, seed: int) -> None:
    stock = require("nilmtk.disaggregate", "nilmtk")
    methods = {name: getattr(stock, name)({}) for name in ("CO", "FHMMExact", "Mean")}
    # NILMTK's own methods draw from the global generator, and its API prints every step.
    np.random.seed(seed)
    with contextlib.redirect_stdout(io.StringIO()):
        run = experiment(home, datastore, {"Phased": model} | methods)
        api = require("nilmtk.api", "nilmtk").API(run)
    for heading, scores in zip(METRICS.values(), api.errors, strict=True):
        print(f"\n{heading}, by NILMTK's own API\n{show_table(scores)}")


def _score_alone(model: Phased, home: SimulatedHome) -> None:
    middle = len(home.mains) // 2
    seen, truth = home.appliances[:middle], home.appliances[middle:]
    model.partial_fit([home.mains[:middle]], [(name, [seen[[name]]]) for name in seen])
    (watts,) = model.disaggregate_chunk([home.mains[middle:]])
    errors = {"Phased": (watts - truth).abs().mean(), "Mean": (seen.mean() - truth).abs().mean()}
    print(f"\n{METRICS['mae']}\n{show_table(pd.DataFrame(errors))}")
    print("NILMTK is not installed, so its API and its other methods are left out.")
    print("It runs on Python 3.11 alone, where pip install '.[nilmtk]' brings it.")


def _marks(watts: pd.Series) -> pd.DataFrame:
    """Mark activations as an owner would: once each, however often a thermostat switched."""
    spans = runs(watts.rolling(13, center=True, min_periods=1).max().to_numpy() > 0)
    times = {"start": watts.index[spans[:, 0]], "end": watts.index[spans[:, 1] - 1]}
    return pd.DataFrame(times, pd.Index([watts.name] * len(spans), name="appliance"))


def write_datastore(home: SimulatedHome, path: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        export = Path(scratch) / "home.parquet"
        pd.concat([home.mains, home.appliances], axis=1).to_parquet(export)
        convert(export, path)


def experiment(home: SimulatedHome, datastore: Path, methods: dict[str, Any]) -> dict[str, Any]:
    """NILMTK's experiment dict: the first half trains and the second tests."""
    index = home.mains.index.tz_localize(None)
    start, middle, end = str(index[0]), str(index[len(index) // 2]), str(index[-1])

    def datasets(first: str, last: str) -> dict[str, Any]:
        window = {"start_time": first, "end_time": last}
        return {"simulated": {"path": str(datastore), "buildings": {1: window}}}

    return {
        "power": {"mains": ["active"], "appliance": ["active"]},
        "sample_rate": 60,
        "appliances": list(home.appliances.columns),
        "methods": methods,
        "train": {"datasets": datasets(start, middle)},
        "test": {"datasets": datasets(middle, end), "metrics": list(METRICS)},
    }
