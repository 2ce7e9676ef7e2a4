"""Defines `compare`, which runs an experiment and gathers its trials into a `Comparison`."""

import numbers
import platform
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.comparison.fingerprint import version_of
from nilmtk_phased.comparison.kept import KeptTrials
from nilmtk_phased.comparison.methods import (
    ZERO,
    Zero,
    as_json,
    check_method,
    global_generators_restored,
    is_factory,
)
from nilmtk_phased.comparison.result import Comparison
from nilmtk_phased.comparison.schedule import Job, plan_jobs, run_jobs
from nilmtk_phased.comparison.scoring import SCORE_COLUMNS, score_home
from nilmtk_phased.comparison.storage import Contents
from nilmtk_phased.comparison.tasks import Task, load_task
from nilmtk_phased.comparison.trials import Failure, Trial
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.params import check_whole
from nilmtk_phased.plugin.experiment import check_experiment
from nilmtk_phased.plugin.losses import Metric, parse_metrics
from nilmtk_phased.plugin.running import needs_training

TRIAL_COLUMNS = ["dataset", "building", "method", "seed"]
TIME_COLUMNS = ["fit_seconds", "predict_seconds", "fit_cpu_seconds", "predict_cpu_seconds"]
LIBRARIES = ("nilmtk_phased", "nilmtk", "numpy", "pandas", "scipy", "numba", "torch", "tensorflow")
MAX_SEED = 2**32 - 1  # of NumPy's global generator


def compare(
    experiment: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    seeds: int | Sequence[int] = 3,
    *,
    folder: PathLike | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Comparison:
    """Run NILMTK's experiment dict with several seeds, and score every method on the same rows.

    Each trial trains a copy, so the methods stay as they were given. A method that fails gives a
    warning and a row of `Comparison.failures`, and the others go on.

    Parameters
    ----------
    experiment : dict or list of dict
        As for ``nilmtk.api.API``. With a list, each dict is trained on its own, and their test
        buildings are reported together. A method is any untrained disaggregator, or a function
        that makes one from a seed. One whose ``reads_phases`` is true gets a column for each phase,
        and any other gets their sum. The ``"metrics"`` may include functions, and ``"test"`` may
        have ``"thresholds"``: docs/comparing.md has both.
    seeds : int or list of int, default 3
        How many seeds, from 0, or which. A method that has no seed is run once.
    folder : path, optional
        Where finished trials are kept. A later call uses those whose data, params and code are
        unchanged.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the trials are run. Those in one process take turns, so give it several processes.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Comparison

    Raises
    ------
    PhasedError
        For an experiment that cannot be run, before any method is trained.
    """
    experiments: list[Any] = [experiment]
    if isinstance(experiment, list | tuple) and experiment:
        experiments = list(experiment)
    seed_list = _parse_seeds(seeds)
    metrics: dict[str, Metric] = {}
    for entry in experiments:
        check_experiment(entry)
        metrics |= parse_metrics(entry["test"]["metrics"])
    methods = [_with_zero(entry["methods"]) for entry in experiments]
    tasks = [load_task(entry, _needs_training_data(entry)) for entry in experiments]
    settings = [
        as_json({**entry, "methods": [str(name) for name in entry["methods"]]})
        for entry in experiments
    ]
    return _run(tasks, methods, metrics, seed_list, settings, folder, executor, progress)


def compare_tasks(
    tasks: Sequence[Task],
    methods: Mapping[str, Any],
    metrics: Iterable[Any] = ("mae",),
    seeds: int | Sequence[int] = 3,
    *,
    folder: PathLike | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Comparison:
    """Do what `compare` does, on homes that are in memory.

    Parameters
    ----------
    tasks : list of Task
        Each method is fitted once for each task and seed.
    methods, metrics
        As in an experiment dict.
    seeds, folder, executor, progress
        As for `compare`.
    """
    of_tasks = [_with_zero(methods)] * len(tasks)
    return _run(
        tasks, of_tasks, parse_metrics(metrics), _parse_seeds(seeds), [], folder, executor, progress
    )


def _parse_seeds(seeds: Any) -> list[int]:
    if isinstance(seeds, numbers.Number | str | None):
        check_whole("seeds", seeds, 1, 1000)
        return list(range(seeds))  # type: ignore[call-overload]
    listed = list(seeds)
    for seed in listed:
        check_whole("seeds", seed, 0, MAX_SEED)
    if not listed or len(set(listed)) < len(listed):
        raise PhasedError(f"'seeds' is {listed}. Give a count, or a list of different seeds.")
    return [int(seed) for seed in listed]


def _with_zero(methods: Mapping[Any, Any]) -> dict[str, Any]:
    """Check an experiment's methods, and add the one that predicts 0 W."""
    named = {str(name): method for name, method in methods.items()}
    for name, method in named.items():
        check_method(name, method)
    if ZERO in named:
        raise PhasedError(f"Every comparison has a method {ZERO!r}. Give yours another name.")
    return named | {ZERO: Zero()}


def _needs_training_data(experiment: Mapping[str, Any]) -> bool:
    methods = experiment["methods"].values()
    return any(is_factory(method) or needs_training(method) for method in methods)


def _run(
    tasks: Sequence[Task],
    methods: Sequence[Mapping[str, Any]],
    metrics: Mapping[str, Metric],
    seeds: list[int],
    settings: list[Any],
    folder: PathLike | None,
    executor: Any,
    progress: bool,
) -> Comparison:
    """Run each task with its own methods. `settings` describe the experiments, for the record."""
    _check_test_homes(tasks)
    if executor is not None and not hasattr(executor, "submit"):
        raise PhasedError(f"'executor' is {executor!r}. Give an Executor or a dask Client.")
    kept = None
    if folder is not None:
        kept = KeptTrials(folder)
    jobs = plan_jobs(tasks, methods, seeds)
    with global_generators_restored():
        run_jobs(jobs, kept, executor, progress)

    names = list(dict.fromkeys(name for of_task in methods for name in of_task))
    names.sort(key=lambda name: name == ZERO)  # it comes last
    jobs.sort(key=lambda job: names.index(job.name))
    predictions, times, failures = _gather(jobs)
    for (method, error), _ in failures.groupby(["method", "error"], sort=False):
        warn(f"The method {method!r} failed, as 'failures' shows in full. {error}")
    # Reversed, so that each method is described with its first seed.
    descriptions = {job.name: job.description for job in reversed(jobs) if job.description}
    homes = [home for task in tasks for home in task.test]
    contents = Contents(
        scores=_score(tasks, predictions, metrics),
        metrics=pd.DataFrame(
            [(metric.best, metric.minimum, metric.maximum) for metric in metrics.values()],
            index=list(metrics),
            columns=["best", "minimum", "maximum"],
        ),
        methods=names,
        times=times,
        failures=failures,
        predictions=predictions,
        ground_truth={home.key: home.appliances for home in homes},
        mains={home.key: home.mains for home in homes},
        params={"experiments": settings, "seeds": seeds, "methods": descriptions},
        versions=_versions(description["class"] for description in descriptions.values()),
    )
    return Comparison(contents)


def _check_test_homes(tasks: Sequence[Task]) -> None:
    """Refuse no test building, and two whose results would have the same key."""
    keys = [home.key for task in tasks for home in task.test]
    if not keys:
        raise PhasedError("There is no building to test on. Add one under 'test'.")
    for dataset, building in keys:
        if keys.count((dataset, building)) > 1:
            raise PhasedError(
                f"Building {building} of {dataset!r} is tested twice. Give the dataset another "
                "name in one of the experiments."
            )


def _gather(jobs: Sequence[Job]) -> tuple[dict[Any, pd.DataFrame], pd.DataFrame, pd.DataFrame]:
    """Sort finished jobs into a comparison's predictions, times and failures."""
    predictions = {}
    times = []
    failures = []
    for job in jobs:
        for number, home in enumerate(job.task.test):
            key = (*home.key, job.name, job.seed)
            if isinstance(job.outcome, Failure):
                failures.append([*key, job.outcome.error, job.outcome.traceback])
            elif isinstance(job.outcome, Trial):
                predictions[key] = job.outcome.predictions[number]
                fit = job.outcome.fit_time
                predict = job.outcome.predict_times[number]
                times.append(
                    [*key, fit.seconds, predict.seconds, fit.cpu_seconds, predict.cpu_seconds]
                )
    return (
        predictions,
        pd.DataFrame(times, columns=[*TRIAL_COLUMNS, *TIME_COLUMNS]),
        pd.DataFrame(failures, columns=[*TRIAL_COLUMNS, "error", "traceback"]),
    )


def _score(
    tasks: Sequence[Task], predictions: Mapping[Any, pd.DataFrame], metrics: Mapping[str, Metric]
) -> pd.DataFrame:
    """Score each home's predictions, whose keys are (dataset, building, method, seed)."""
    rows: list[dict[str, Any]] = []
    for task in tasks:
        for home in task.test:
            of_home = {key[2:]: watts for key, watts in predictions.items() if key[:2] == home.key}
            rows += score_home(home, of_home, metrics, task.thresholds)
    return pd.DataFrame(rows, columns=[*SCORE_COLUMNS, "left_out"])


def _versions(classes: Iterable[str]) -> dict[str, str]:
    """Give the versions of Python, of the usual libraries, and of the packages of some classes."""
    versions = {"python": platform.python_version()}
    for package in [*LIBRARIES, *(name.partition(".")[0] for name in classes)]:
        if version := version_of(package):
            versions[package] = version
    return versions
