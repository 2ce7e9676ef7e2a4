"""Runs the trials of a comparison: here or on an executor, less those that a folder has kept."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from nilmtk_phased.comparison.kept import KeptTrials, data_digest, trial_key
from nilmtk_phased.comparison.methods import Zero, describe, fresh_copy, has_seed
from nilmtk_phased.comparison.tasks import Task
from nilmtk_phased.comparison.trials import Failure, Trial, attempt_trial


@dataclass(eq=False)
class Job:
    """A trial that is to be run, and in the end its outcome."""

    task: Task
    name: str
    method: Any  # the caller's own object
    seed: int
    may_save: bool  # whether this trial writes the method's `save_model_path`
    model: Any = None  # the copy to train, until it has been
    description: dict[str, Any] | None = None
    data: str = ""  # the digest of the task, if trials are kept
    key: str | None = None  # the name under which this trial is kept
    outcome: Trial | Failure | None = None


def plan_jobs(
    tasks: Sequence[Task], methods: Sequence[Mapping[str, Any]], seeds: Sequence[int]
) -> list[Job]:
    """List a job for each task, each of its `methods`, and each seed if the method has one.

    Every method gets its first seed before any gets its second.
    """
    return [
        Job(task, name, method, seed, may_save=seed == seeds[0])
        for seed in seeds
        for task, of_task in zip(tasks, methods, strict=True)
        for name, method in of_task.items()
        if seed == seeds[0] or has_seed(method)
    ]


def run_jobs(jobs: Sequence[Job], kept: KeptTrials | None, executor: Any, progress: bool) -> None:
    """Give every job its outcome. A trial is kept as soon as it ends."""
    if kept:
        _digest_data(jobs)
    for job in jobs:
        _prepare(job, kept)

    waiting = [job for job in jobs if job.outcome is None]
    n_done = len(jobs) - len(waiting)
    with tqdm(total=len(jobs), initial=n_done, unit="trial", disable=not progress) as bar:
        if executor is None:
            finished = _run_here(waiting, bar)
        else:
            finished = _run_on(executor, waiting)
        for job, outcome in finished:
            job.outcome = outcome
            job.model = None
            if kept and job.key and isinstance(outcome, Trial):
                kept.save(job.key, outcome)
            bar.update()
        bar.set_description("Compared", refresh=False)
    if kept and waiting:
        _keep_under_new_keys(jobs, kept)


def _digest_data(jobs: Sequence[Job]) -> None:
    """Give each job the digest of its task's data. Each task is hashed once."""
    digests: dict[int, str] = {}
    for job in jobs:
        if id(job.task) not in digests:
            digests[id(job.task)] = data_digest(job.task)
        job.data = digests[id(job.task)]


def _prepare(job: Job, kept: KeptTrials | None) -> None:
    """Copy a job's method, and look for its trial among the kept ones."""
    try:
        job.model = fresh_copy(job.method, job.seed, job.may_save)
        job.description = describe(job.model)
        if kept and not isinstance(job.model, Zero):
            job.key = trial_key(job.model, job.seed, job.data)
            job.outcome = kept.load(job.key, job.task)
    except Exception as error:  # noqa: BLE001 - a method's constructor may raise anything
        job.outcome = Failure.of(error)
    if isinstance(job.model, Zero):  # not worth a worker
        job.outcome = attempt_trial(job.model, job.seed, job.task)


def _run_here(jobs: Sequence[Job], bar: tqdm) -> Iterator[tuple[Job, Trial | Failure]]:
    """Yield each job as it ends in this process."""
    for job in jobs:
        bar.set_description(f"{job.name}, seed {job.seed}")
        yield job, attempt_trial(job.model, job.seed, job.task)


def _run_on(executor: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Trial | Failure]]:
    """Yield each job as it ends on a `concurrent.futures.Executor` or a dask client."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    futures = {}
    try:
        for job in jobs:
            try:
                futures[executor.submit(attempt_trial, job.model, job.seed, job.task)] = job
            except (TypeError, BrokenExecutor) as error:  # dask serialises a method at once
                yield job, Failure.of(error)
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except (Exception, CancelledError) as error:  # noqa: BLE001 - a worker may have died
                outcome = Failure.of(error)
            yield futures[future], outcome
    finally:
        for future in futures:
            future.cancel()


def _keep_under_new_keys(jobs: Sequence[Job], kept: KeptTrials) -> None:
    """Keep each trial under its method's present key too.

    A method that writes to a global, such as a list of its losses, changes its own key by running.
    That is no edit, and must not make the next call run it again.
    """
    for job in jobs:
        if job.key and isinstance(job.outcome, Trial):
            key = trial_key(fresh_copy(job.method, job.seed, job.may_save), job.seed, job.data)
            if key != job.key:
                kept.save(key, job.outcome)
