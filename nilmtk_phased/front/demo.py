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
from nilmtk_phased.front.output import format_loads, format_table
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.model.params import check_whole
from nilmtk_phased.plugin.phased import Phased
from nilmtk_phased.readers.converters import convert
from nilmtk_phased.simulate import HEAT_PUMP, LARGE_LOADS, SimulatedHome, simulate_home

METRICS = {"mae": "Mean absolute error in watts", "f1score": "F1 of being on"}
WITHOUT_PLUGS = (*LARGE_LOADS, HEAT_PUMP)


def run_demo(folder: Path, days: int, seed: int) -> None:
    """Simulate so many days of a home, score a model of it, and write its reports to `folder`."""
    check_whole("days", days, 2, 366)
    check_whole("seed", seed, 0)
    home = simulate_home(days, seed=seed, large_loads=True, heat_pump=True)
    plugs = [name for name in home.appliances if name not in WITHOUT_PLUGS]
    home = replace(home, appliances=home.appliances[plugs], wiring=home.wiring.loc[plugs])
    print(f"A SIMULATED three-phase home, {days} days. Its scores say nothing about real homes.")
    print("The model trains on the first half, and is tested on the second.")
    print("The first run also compiles the kernels, which takes a while.", flush=True)
    datastore = folder / "home.h5"
    write_datastore(home, datastore)
    model = Phased({"datastores": [datastore], "seed": seed})
    if optional("nilmtk"):
        _score_in_nilmtk(model, home, datastore, seed)
    else:
        _score_alone(model, home)
    wiring = pd.concat({"learned": model.wiring_, "true": home.wiring}, axis=1)
    print(f"\nWiring: each appliance's share on each phase\n{format_table(wiring)}")
    _write_tables(home, folder)
    _write_reports(model, home, folder)
    print(f"\nOpen {folder / 'loads.html'} for those, and {folder / 'report.html'} for the plugs.")
    print("Beside them are the datastore and CSV files. To name those loads as their owner would:")
    print(f"  nilmtk-phased home my-home {folder / 'mains.csv'} --serve")


def _write_tables(home: SimulatedHome, folder: Path) -> None:
    """Write the first half with its labels, and the second with marks of the oven alone."""
    middle = len(home.mains) // 2
    tables = {
        "labelled.csv": pd.concat([home.mains, home.appliances], axis=1)[:middle],
        "mains.csv": home.mains[middle:],
        "marks.csv": _marks(home.appliances["electric oven"][middle:]),
    }
    for name, table in tables.items():
        with replacing(folder / name) as partial:
            table.to_csv(partial)


def _write_reports(model: Phased, home: SimulatedHome, folder: Path) -> None:
    """Report on the second half twice: with the fitted model, and with no labels."""
    middle = len(home.mains) // 2
    mains = home.mains[middle:]
    options: dict[str, Any] = {"price": 0.3, "currency": "EUR", "title": "A simulated home"}
    Report.of(model, mains, home.appliances[middle:], **options).write(folder / "report.html")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        found = Report.of(Phased({"method": "auto"}), mains, **options)
    found.write(folder / "loads.html")
    print(f"\nIt also has {', '.join(WITHOUT_PLUGS)}, with no plugs. From the mains alone:")
    print(format_loads(found._document.loads()))


def _score_in_nilmtk(model: Phased, home: SimulatedHome, datastore: Path, seed: int) -> None:
    stock = require("nilmtk.disaggregate", "nilmtk")
    methods = {name: getattr(stock, name)({}) for name in ("CO", "FHMMExact", "Mean")}
    # NILMTK's own methods draw from the global generator, and its API prints every step.
    np.random.seed(seed)
    with contextlib.redirect_stdout(io.StringIO()):
        run = experiment(home, datastore, {"Phased": model} | methods)
        api = require("nilmtk.api", "nilmtk").API(run)
    for heading, scores in zip(METRICS.values(), api.errors, strict=True):
        print(f"\n{heading}, by NILMTK's own API\n{format_table(scores)}")


def _score_alone(model: Phased, home: SimulatedHome) -> None:
    middle = len(home.mains) // 2
    seen = home.appliances[:middle]
    truth = home.appliances[middle:]
    model.partial_fit([home.mains[:middle]], [(name, [seen[[name]]]) for name in seen])
    (watts,) = model.disaggregate_chunk([home.mains[middle:]])
    errors = {"Phased": (watts - truth).abs().mean(), "Mean": (seen.mean() - truth).abs().mean()}
    print(f"\n{METRICS['mae']}\n{format_table(pd.DataFrame(errors))}")
    print("NILMTK is not installed, so its API and its other methods are left out.")
    print("It runs on Python 3.11 alone, where pip install '.[nilmtk]' brings it.")


def _marks(watts: pd.Series) -> pd.DataFrame:
    """Mark activations as an owner would: once each, however often a thermostat switched."""
    spans = runs(watts.rolling(13, center=True, min_periods=1).max().to_numpy() > 0)
    times = {"start": watts.index[spans[:, 0]], "end": watts.index[spans[:, 1] - 1]}
    return pd.DataFrame(times, pd.Index([watts.name] * len(spans), name="appliance"))


def write_datastore(home: SimulatedHome, path: Path) -> None:
    """Write a simulated home as a NILMTK datastore."""
    with tempfile.TemporaryDirectory() as scratch:
        export = Path(scratch) / "home.parquet"
        pd.concat([home.mains, home.appliances], axis=1).to_parquet(export)
        convert(export, path)


def experiment(home: SimulatedHome, datastore: Path, methods: dict[str, Any]) -> dict[str, Any]:
    """Make NILMTK's experiment dict: the first half trains and the second tests."""
    index = home.mains.index.tz_localize(None)
    start = str(index[0])
    middle = str(index[len(index) // 2])
    end = str(index[-1])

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
