"""One trial: a method with one seed, fitted once on a task and run on its test homes."""

import contextlib
import io
import threading
import time
import traceback
import warnings
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.comparison.methods import Zero, seed_global_generators
from nilmtk_phased.comparison.tasks import Home, Task
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import display_name, name_index
from nilmtk_phased.plugin import running
from nilmtk_phased.plugin.base import Plugin

# A process has one set of global generators, one stdout and one processor clock.
ONE_AT_A_TIME = threading.RLock()


@dataclass
class Duration:
    """How long a step took, by the wall clock and in processor time over all threads."""

    seconds: float = 0.0
    cpu_seconds: float = 0.0


@dataclass(frozen=True)
class Trial:
    """What a trial gave. The lists have an entry for each test home."""

    predictions: list[pd.DataFrame]
    fit_time: Duration
    predict_times: list[Duration]


@dataclass(frozen=True)
class Failure:
    """Why a trial gave nothing. It is text, as not every exception can leave a worker."""

    error: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Describe an exception."""
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def attempt_trial(model: Any, seed: int, task: Task) -> Trial | Failure:
    """Call `run_trial`, and return any exception as a `Failure`."""
    try:
        return run_trial(model, seed, task)
    except (Exception, SystemExit) as error:  # noqa: BLE001 - a method may raise anything
        return Failure.of(error)


def run_trial(model: Any, seed: int, task: Task) -> Trial:
    """Train a disaggregator on a task, and run it on each test home.

    Parameters
    ----------
    model : Disaggregator
        It is trained in place.
    seed : int
        For the global generators. The model has its own already.
    task : Task
    """
    names = _names_for(model, task)
    with ONE_AT_A_TIME, _quietly():
        seed_global_generators(seed)
        fit_time = _fit(model, task, names)
        results = [_predict(model, home, task, names) for home in task.test]
    predictions = [watts for watts, _ in results]
    predict_times = [duration for _, duration in results]
    return Trial(predictions, fit_time, predict_times)


def _names_for(model: Any, task: Task) -> dict[Hashable, Hashable]:
    """Give each appliance the name that a model is told. NILMTK's own methods train on text."""
    if isinstance(model, Plugin) or not running.needs_training(model):
        return {name: name for name in task.appliances}
    return {name: display_name(name) for name in task.appliances}


def _fit(model: Any, task: Task, names: dict[Hashable, Hashable]) -> Duration:
    if isinstance(model, Zero):  # it needs no training home, which a task may lack
        model.partial_fit([], [(name, []) for name in names.values()])
        return Duration()
    buildings = [home.as_building(names) for home in task.train]
    with _timed() as duration:
        if running.needs_training(model):
            appliances = list(names.values())
            running.train(model, buildings, appliances, task.chunk_size, task.drop_missing)
        if isinstance(model, Plugin):
            model._fitted()  # after chunks, our models put the fit off until they are used
    return duration


def _predict(
    model: Any, home: Home, task: Task, names: dict[Hashable, Hashable]
) -> tuple[pd.DataFrame, Duration]:
    building = home.as_building(names)
    with _timed() as duration:
        watts = running.predict(model, building, task.chunk_size)
    for name in building.labels:
        # Leaving such rows out would score this method on other rows than its rivals.
        if n_missing := np.count_nonzero(~np.isfinite(watts[name])):
            raise PhasedError(
                f"Its estimate of {name!r} in building {home.building} of {home.dataset} is NaN "
                f"or infinite in {n_missing:,} of {len(watts):,} rows."
            )
    task_names = {told: name for name, told in names.items()}
    watts.columns = name_index([task_names.get(name, name) for name in watts.columns])
    return watts, duration


@contextlib.contextmanager
def _timed() -> Iterator[Duration]:
    duration = Duration()
    start = time.perf_counter()
    cpu_start = time.process_time()
    yield duration
    duration.seconds = time.perf_counter() - start
    duration.cpu_seconds = time.process_time() - cpu_start


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Silence NILMTK's classes, which print as they work and use what pandas has deprecated."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        warnings.simplefilter("ignore", DeprecationWarning)
        yield
