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
from nilmtk_phased.front.fleet.tasks import Task, failure, find_homes
from nilmtk_phased.model.model import LABEL_FREE
from nilmtk_phased.model.params import Params, check_choice, check_whole
from nilmtk_phased.model.storage.files import load_model
from nilmtk_phased.model.storage.home_folder import MODEL, is_home
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.units import as_text

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
# The scheduler holds this many homes at a time, however large the fleet.
IN_FLIGHT = 5000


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
    check_choice("action", action, ("fit", "predict"))
    if (model is None) == (action == "predict"):
        raise PhasedError("Give a model (--model) to predict, and none to fit.")
    if workers is not None:
        check_whole("workers", workers, 1, 4096)
        if scheduler:
            raise PhasedError("--workers sizes a local cluster, so it cannot go with --scheduler.")
    # The workers are the parallelism, so each home takes one thread.
    settings, reading = Params.parse({"threads": 1, **(params or {})}), ReadOptions.parse(options)
    folder, model_path = Path(output).absolute(), Path(model).absolute() if model else None
    # Unlike elsewhere, a folder of that name wins too: it holds a model for each home.
    if model is not None and os.fspath(model) in LABEL_FREE and not Path(model).exists():
        model_path = Path(model)
    if model_path and is_home(model_path):
        model_path /= MODEL
    if model_path and not model_path.is_dir():
        load_model(model_path, settings)
    found = find_homes([homes] if isinstance(homes, str | os.PathLike) else homes, reading.building)
    if not found:
        raise PhasedError("There are no homes. Give exports, folders of exports, or datastores.")
    for target in (folder, folder / "summary.csv"):
        refuse_overwriting(target, [home.path for home in found])
    names = tuple(appliances or ())
    tasks = [Task(action, home, folder, model_path, settings, names, reading) for home in found]
    with _client(scheduler, workers or min(len(tasks), Params().n_threads)) as client:
        rows = dict(tqdm(_results(client, tasks), "Homes", len(tasks), disable=None, leave=False))
    summary = pd.DataFrame([rows[home.name] for home in found], [home.name for home in found])
    leading = ["status", "error", "rows"]
    summary = summary.reindex(columns=leading + [c for c in summary if c not in leading])
    summary = summary.astype({"rows": "Int64", "error": object}).rename_axis("home")
    safe = (
        summary.reset_index().astype(object).map(lambda c: as_text(c) if isinstance(c, str) else c)
    )
    write_text(folder / "summary.csv", safe.to_csv(index=False))
    return summary


def _results(client: Any, tasks: list[Task]) -> Iterator[tuple[str, dict[str, Any]]]:
    distributed = require("distributed", "fleet")
    for start in range(0, len(tasks), IN_FLIGHT):
        batch = tasks[start : start + IN_FLIGHT]
        futures = client.map(Task.run, batch, pure=False)
        names = {future.key: task.home.name for future, task in zip(futures, batch, strict=True)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                row = future.result()
            except distributed.KilledWorker:
                row = failure(PhasedError("Its worker died on every try. It may lack memory."))
            except Exception as error:
                if client.status != "running":
                    raise PhasedError("The scheduler was lost. Run again to continue.") from error
                row = failure(error)
            yield names[future.key], row
            future.release()


@contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    distributed = require("distributed", "fleet")
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PhasedError(f"No scheduler answers at {scheduler}. Check the address.") from error
        yield stack.enter_context(client)
