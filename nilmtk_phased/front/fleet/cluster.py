"""Runs many homes at once on dask.distributed, with one task from `tasks` for each."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from nilmtk_phased.atomic import PathLike, refuse_overwriting, write_text
from nilmtk_phased.errors import PhasedError, require
from nilmtk_phased.front.fleet.tasks import Row, Task, failed_row, find_homes
from nilmtk_phased.model.model import LABEL_FREE
from nilmtk_phased.model.params import Params, check_choice, check_whole
from nilmtk_phased.model.storage.files import load_model
from nilmtk_phased.model.storage.home_folder import MODEL, is_home
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.units import as_text

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
# The scheduler holds this many homes at a time, however large the fleet.
TASKS_AT_ONCE = 5000
MAX_WORKERS = 4096
SUMMARY_FILE = "summary.csv"
LEADING_COLUMNS = ["status", "error", "rows"]


def run_fleet(
    action: str,
    homes: Sequence[PathLike],
    output: PathLike,
    *,
    model: PathLike | None = None,
    params: Mapping[str, Any] | None = None,
    appliances: Sequence[str] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit or predict many homes at once on dask.distributed. A second run skips what is done.

    Parameters
    ----------
    action : {"fit", "predict"}
        What to do for each home.
    homes : list of path
        An export, a folder of exports or a datastore for each home.
    output : path
        The folder for each home's model or estimates in watts, and for summary.csv.
    model : path, optional
        To predict: a model file, "auto", "pretrained", or the output folder of a fit.
    params : dict, optional
        As for `Phased`.
    appliances : list of str, optional
        To fit: the circuits to learn. By default, all of them.
    scheduler : str, optional
        The address of a cluster to join. By default, a local one is started.
    workers : int, optional
        The size of the local cluster. By default, one worker for each core.
    **options
        Reading options, such as ``timezone``, ``unit`` and ``period``. docs/exports.md has all.

    Returns
    -------
    pandas.DataFrame
        A row for each home, whose ``status`` is "done", "unchanged" or "failed".
    """
    _check_arguments(action, model, scheduler, workers)
    # The workers are the parallelism, so each home takes one thread.
    home_params = Params.parse({"threads": 1, **(params or {})})
    read_options = ReadOptions.parse(options)
    model_path = None
    if model:
        model_path = _resolve_model(model)
        if not model_path.is_dir():
            # A model that cannot be loaded is reported once, and before a cluster is started.
            load_model(model_path, home_params)

    sources = [homes] if isinstance(homes, str | os.PathLike) else homes
    fleet_homes = find_homes(sources, read_options.building)
    if not fleet_homes:
        raise PhasedError("There are no homes. Give exports, folders of exports, or datastores.")
    folder = Path(output).absolute()
    for target in (folder, folder / SUMMARY_FILE):
        refuse_overwriting(target, [home.path for home in fleet_homes])

    appliance_names = tuple(appliances or ())
    tasks = [
        Task(action, home, folder, model_path, home_params, appliance_names, read_options)
        for home in fleet_homes
    ]
    if workers is None:
        workers = min(len(tasks), Params().n_threads)
    with _connect(scheduler, workers) as client:
        results = _run_tasks(client, tasks)
        rows = dict(tqdm(results, desc="Homes", total=len(tasks), disable=None, leave=False))
    summary = _summary_table({home.name: rows[home.name] for home in fleet_homes})
    _write_summary(summary, folder / SUMMARY_FILE)
    return summary


def _check_arguments(
    action: str, model: PathLike | None, scheduler: str | None, workers: int | None
) -> None:
    check_choice("action", action, ("fit", "predict"))
    if (model is None) == (action == "predict"):
        raise PhasedError("Give a model (--model) to predict, and none to fit.")
    if workers is not None:
        check_whole("workers", workers, 1, MAX_WORKERS)
        if scheduler:
            raise PhasedError("--workers sizes a local cluster, so it cannot go with --scheduler.")


def _resolve_model(model: PathLike) -> Path:
    """Give an absolute path for the workers, or else the bare name "auto" or "pretrained"."""
    path = Path(model)
    # Unlike elsewhere, a folder of such a name wins too: it holds a model for each home.
    if os.fspath(model) in LABEL_FREE and not path.exists():
        return path
    if is_home(path):
        return path.absolute() / MODEL
    return path.absolute()


@contextmanager
def _connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Yield a dask client of the given scheduler, or else of a new local cluster."""
    distributed = require("distributed", "fleet")
    with ExitStack() as stack:
        cluster = scheduler
        if not cluster:
            local_cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=None,
                # Without a dashboard, the scheduler still opens a port for its status.
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=logging.ERROR,
            )
            cluster = stack.enter_context(local_cluster)
        try:
            client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PhasedError(f"No scheduler answers at {scheduler}. Check the address.") from error
        yield stack.enter_context(client)


def _run_tasks(client: Any, tasks: list[Task]) -> Iterator[tuple[str, Row]]:
    """Yield each home's name and its row of the summary, as its task ends."""
    distributed = require("distributed", "fleet")
    for start in range(0, len(tasks), TASKS_AT_ONCE):
        batch = tasks[start : start + TASKS_AT_ONCE]
        futures = client.map(Task.run, batch, pure=False)
        names = {future.key: task.home.name for future, task in zip(futures, batch, strict=True)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except distributed.KilledWorker:
                row = failed_row(PhasedError("Its worker died on every try. It may lack memory."))
            except Exception as error:
                if client.status != "running":
                    raise PhasedError("The scheduler was lost. Run again to continue.") from error
                row = failed_row(error)
            yield names[future.key], row
            future.release()


def _summary_table(rows: dict[str, Row]) -> pd.DataFrame:
    summary = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="home"))
    other_columns = [column for column in summary if column not in LEADING_COLUMNS]
    summary = summary.reindex(columns=LEADING_COLUMNS + other_columns)
    return summary.astype({"rows": "Int64", "error": object})


def _write_summary(summary: pd.DataFrame, path: Path) -> None:
    """Write CSV in which a spreadsheet takes no name or message for a formula."""

    def escape(cell: object) -> object:
        return as_text(cell) if isinstance(cell, str) else cell

    cells = summary.reset_index().astype(object).map(escape)
    write_text(path, cells.to_csv(index=False))
