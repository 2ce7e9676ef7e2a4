"""Keeps finished trials in a folder, so that a comparison can be stopped and resumed."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.comparison import archive
from nilmtk_phased.comparison.fingerprint import file_digest, fingerprint
from nilmtk_phased.comparison.tasks import Task
from nilmtk_phased.comparison.trials import Duration, Trial
from nilmtk_phased.errors import PhasedError, warn

KIND = "trial"


def data_digest(task: Task) -> str:
    """Hash what a task hands to a method. Metrics and thresholds are no part of that."""
    train = [(home.mains, home.appliances) for home in task.train]
    test = [(home.mains, list(home.appliances.columns)) for home in task.test]
    return fingerprint([train, test, task.appliances, task.chunk_size, task.drop_missing])


def trial_key(model: Any, seed: int, data: str) -> str:
    """Name the trial of an untrained disaggregator on the task whose `data_digest` is `data`."""
    saved = getattr(model, "load_model_path", None)
    saved_digest = None
    if isinstance(saved, str | os.PathLike):
        saved_digest = file_digest(saved)
    return fingerprint([model, saved_digest, seed, data])[:32]


class KeptTrials:
    """A folder with a file for each finished trial, named by its `trial_key`."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        if self.folder.is_file():
            raise PhasedError(f"'folder' is {folder}, which is a file. Give a folder.")
        self.folder.mkdir(parents=True, exist_ok=True)

    def load(self, key: str, task: Task) -> Trial | None:
        """Give a kept trial, or None if there is none that can be read."""

        def build(header: Mapping[str, Any], tables: archive.Tables) -> Trial:
            predictions = [
                archive.unpack_watts(
                    header["columns"][number], tables[str(number)], home.mains.index
                )
                for number, home in enumerate(task.test)
            ]
            predict_times = [Duration(**duration) for duration in header["predict_times"]]
            return Trial(predictions, Duration(**header["fit_time"]), predict_times)

        path = self._path(key)
        if not path.exists():
            return None
        try:
            return archive.read_archive(path, KIND, build)
        except PhasedError:
            warn(f"The kept trial {path} cannot be read, so it is run again.")
            return None

    def save(self, key: str, trial: Trial) -> None:
        """Keep a trial. If that fails, the comparison goes on with a warning."""
        packed = [archive.pack_watts(watts) for watts in trial.predictions]
        header = {
            "columns": [names for names, _ in packed],
            "fit_time": asdict(trial.fit_time),
            "predict_times": [asdict(duration) for duration in trial.predict_times],
        }
        tables = {str(number): table for number, (_, table) in enumerate(packed)}
        try:
            archive.write_archive(self._path(key), KIND, header, tables)
        except OSError as error:
            warn(f"A trial could not be kept in {self.folder} ({error}). It will be run again.")

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.trial"
