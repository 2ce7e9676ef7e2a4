"""Loads measured appliances and backgrounds at 10 s, sorted into the network's types."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.protocol import all_circuits, load_split, read_tasks
from nilmtk_phased import read
from nilmtk_phased.core.arrays import Array, runs

TICKS_PER_MINUTE = 6
HOMES = ("eco1", "eco2", "eco4", "refit2", "ukdale2")
# Only these have wholly measured mains. ECO's composed ones hold other homes' test halves.
BACKGROUND_HOMES = ("refit2", "ukdale2")
TYPE_OF = {
    "Refrigerator": "fridge",
    "Freezer": "fridge",
    "freezer": "fridge",
    "Dishwasher": "dish washer",
    "Washingmachine": "washing machine",
    "LaundryDryer": "tumble dryer",
    "WaterKettle": "kettle",
    "MicrowaveOven": "microwave",
}
# A type's activation: the watts that begin one, the minutes of rest that end it, and its least Wh.
ACTIVATIONS = {
    "dish washer": (15, 40, 300),
    "washing machine": (20, 20, 80),
    "tumble dryer": (50, 20, 300),
    "kettle": (200, 2, 12),
    "microwave": (200, 3, 4),
}


@dataclass
class Recordings:
    """The measured traces that pretraining mixes.

    Each list holds an entry per device, so that a long recording does not crowd out a short.
    """

    cold: list[Array] = field(default_factory=list)
    activations: dict[str, list[list[Array]]] = field(default_factory=lambda: defaultdict(list))
    others: list[Array] = field(default_factory=list)
    residuals: list[Array] = field(default_factory=list)  # these hold unlabelled fridges

    def add(self, name: str, watts: Array) -> None:
        type_name = TYPE_OF.get(name, name)
        watts = np.maximum(watts[np.isfinite(watts)], 0).astype(np.float32)
        if len(watts) < 600 * TICKS_PER_MINUTE:
            return
        if type_name == "fridge":
            self.cold.append(np.maximum(watts - np.quantile(watts, 0.02), 0))
        elif type_name not in ACTIVATIONS:
            self.others.append(watts)
        elif found := cut_activations(watts, *ACTIVATIONS[type_name]):
            self.activations[type_name].append(found)


def cut_activations(
    watts: Array, on_watts: float, rest_minutes: float, least_wh: float
) -> list[Array]:
    spans = runs(watts > on_watts)
    if len(spans) == 0:
        return []
    apart = spans[1:, 0] - spans[:-1, 1] > rest_minutes * TICKS_PER_MINUTE
    starts, stops = spans[np.r_[True, apart], 0], spans[np.r_[apart, True], 1]
    standby = min(float(np.median(watts)), on_watts)
    activations = [np.maximum(watts[a:b] - standby, 0) for a, b in zip(starts, stops, strict=True)]
    return [
        activation
        for activation in activations
        if activation.sum() / 60 / TICKS_PER_MINUTE >= least_wh
        and len(activation) < 300 * TICKS_PER_MINUTE
    ]


def load_recordings(data: Path, homes: Iterable[str]) -> Recordings:
    """Load tracebase, and the training halves of `homes`."""
    found = Recordings()
    traces = pd.read_parquet(data / "appliances.parquet")
    for (type_name, _), device in traces.groupby(["kind", "device"], observed=True):
        found.add(str(type_name), device["watts"].to_numpy())
    tasks = read_tasks(data / "tasks.json") | read_tasks(data / "tasks_uk.json")
    for home in homes:
        task = tasks[home]
        test_start = load_split(home, task).test_mains.index[0]
        table = read(task["file"], building=task["building"], end=test_start.isoformat())
        period = (table.index[1:] - table.index[:-1]).min().total_seconds()
        ticks = round(period * TICKS_PER_MINUTE / 60)
        names = [type_name for type_name, _ in all_circuits(task)]
        for name in names:
            found.add(name, table[name].to_numpy().repeat(ticks))
        if home in BACKGROUND_HOMES:
            found.residuals.append(_residual(table["L1"], table[names]).repeat(ticks))
    return found


def _residual(mains: pd.Series, plugs: pd.DataFrame) -> Array:
    """Give the mains less their plugs.

    Rows near a plug's large step are dropped: clocks differ, and would leave its ghost.
    """
    total = plugs.sum(axis=1, skipna=False)
    disturbed = (total.diff().abs() > 300).rolling(5, center=True, min_periods=1).max() > 0
    rest = (mains - total)[~disturbed & (total < 300)].dropna()
    return np.maximum(rest.to_numpy(np.float32), 0)
