"""Small disaggregators as a researcher would write them, and homes whose scores are plain."""

import numpy as np
import pandas as pd

from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.comparison.tasks import Home, Task


class Flat:
    """Predicts the same watts throughout."""

    def __init__(self, watts=0.0):
        self.watts = watts
        self.names = []

    def partial_fit(self, mains, appliances, **_):
        self.names = [name for name, _ in appliances]

    def disaggregate_chunk(self, mains):
        return [pd.DataFrame(self.estimate(frame), frame.index, self.names) for frame in mains]

    def estimate(self, mains):
        return self.watts


class Seeded(Flat):
    """Predicts ten times its seed, as nilmtk-contrib's models hold it."""

    def __init__(self, seed=None):
        super().__init__()
        self.seed = seed

    def estimate(self, mains):
        return 10.0 * self.seed


class Broken(Flat):
    def partial_fit(self, mains, appliances, **_):
        raise MemoryError("too many states")


def steady_home(daily_watts, dataset="made up", building=1, name="fridge"):
    """Hourly rows of an appliance on L2 that draws each of `daily_watts` for one day."""
    watts = np.repeat(np.asarray(daily_watts, float), 24)
    index = pd.date_range("2025-01-06", periods=len(watts), freq="h", tz="Europe/Berlin")
    mains = pd.DataFrame({"L1": 500.0, "L2": watts}, index)
    names = pd.Index([name], tupleize_cols=False)
    return Home(dataset, building, mains, pd.DataFrame(watts, index, names))


def compare_on(home, methods, metrics=("mae",), **options):
    """Train and test on the same home."""
    return compare_tasks([Task([home], [home])], methods, metrics, progress=False, **options)


def values(comparison, method):
    scores = comparison.scores
    return scores.loc[scores["method"] == method, "value"].to_list()
