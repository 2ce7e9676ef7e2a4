"""Loads the appliances of tracebase at 10 s, sorted into the network's types."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, runs

SAMPLES_PER_MINUTE = 6
TYPE_OF = {
    "Refrigerator": "fridge",
    "Freezer": "fridge",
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

    def add(self, name: str, watts: Array) -> None:
        """Sort in one device's whole trace, by tracebase's name for its kind."""
        type_name = TYPE_OF.get(name, name)
        watts = np.maximum(watts[np.isfinite(watts)], 0).astype(np.float32)
        if len(watts) < 600 * SAMPLES_PER_MINUTE:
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
    """Cut a device's trace into its activations, less standby. Odd ones are left out."""
    spans = runs(watts > on_watts)
    if len(spans) == 0:
        return []
    apart = spans[1:, 0] - spans[:-1, 1] > rest_minutes * SAMPLES_PER_MINUTE
    starts = spans[np.r_[True, apart], 0]
    stops = spans[np.r_[apart, True], 1]
    standby = min(float(np.median(watts)), on_watts)
    activations = [np.maximum(watts[a:b] - standby, 0) for a, b in zip(starts, stops, strict=True)]
    return [
        activation
        for activation in activations
        if activation.sum() / 60 / SAMPLES_PER_MINUTE >= least_wh
        and len(activation) < 300 * SAMPLES_PER_MINUTE
    ]


def load_recordings(data: Path) -> Recordings:
    """Load tracebase, which has single appliances and no home's mains."""
    found = Recordings()
    traces = pd.read_parquet(data / "appliances.parquet")
    for (type_name, _), device in traces.groupby(["kind", "device"], observed=True):
        found.add(str(type_name), device["watts"].to_numpy())
    return found
