"""One fit on given frames. `Split.estimate` replaces it."""

from types import SimpleNamespace
from typing import Any

import pandas as pd

from experiments.methods import Method
from nilmtk_phased.comparison import trials
from nilmtk_phased.comparison.tasks import Home, Task


def run_trial(method: Method, homes: Any, mains: pd.DataFrame) -> Any:
    train = [Home("train", number, *home) for number, home in enumerate(homes)]
    task = Task(train, [Home("test", 1, mains, mains[[]])])
    trial = trials.run_trial(method.build(), 0, task)
    return SimpleNamespace(predictions=trial.predictions[0])
