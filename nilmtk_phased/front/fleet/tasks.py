"""Finds the homes of a fleet, and fits or predicts one of them.

A finished task leaves a receipt, with checksums of its inputs and its output. A later run skips
the home for as long as both match.
"""

import hashlib
import json
import re
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, refuse_overwriting, write_text
from nilmtk_phased.core.network import shipped
from nilmtk_phased.errors import PhasedError, PhasedWarning, explain
from nilmtk_phased.front import fitting, jobs
from nilmtk_phased.front.output import strict_json, write_estimates
from nilmtk_phased.model.adaptation.adapt import names_of
from nilmtk_phased.model.model import LABEL_FREE, Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.model.storage.home_folder import SETTINGS, is_home
from nilmtk_phased.readers.datastore.csv_store import is_datastore, open_datastore
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.sources import files_of, open_recording

RECEIPTS_FOLDER = ".done"
OUTPUT_SUFFIXES = {"fit": ".phased", "predict": ".parquet"}
JOULES_PER_KWH = 3.6e6

# One home's cells in the summary, by their column.
Row = dict[str, Any]


@dataclass(frozen=True)
class FleetHome:
    """Where one home's readings are, and the name that its output gets."""

    name: str
    path: Path
    building: int | None = None  # in a datastore that has several


def find_homes(sources: Sequence[PathLike], building: int | None) -> list[FleetHome]:
    """List the homes of a fleet.

    Parameters
    ----------
    sources : sequence of path
        A file or a folder of exports is one home. A datastore is all of its buildings, or one
        of them if it is written as "redd.h5:5".
    building : int or None
        The one building to take from each datastore that names none.

    Returns
    -------
    list of FleetHome
        Each home once, in the order given.
    """
    homes = []
    for source in dict.fromkeys(map(str, sources)):
        homes += _homes_in(source, building)
    homes = list(dict.fromkeys(homes))
    # Windows and macOS take names that differ only in case for one file.
    name_counts = Counter(home.name.casefold() for home in homes)
    for name, count in name_counts.items():
        if count > 1:
            raise PhasedError(
                f"{count} homes are called {name!r}, and would share an output. Rename them, or "
                "put each in a folder with its own name and give the folders."
            )
    return homes


def _homes_in(source: str, building: int | None) -> list[FleetHome]:
    numbered = re.fullmatch(r"(?P<path>.+):(?P<building>\d+)", source)
    buildings: Sequence[int | None]
    if numbered and not Path(source).exists():
        path = Path(numbered["path"]).absolute()
        buildings = [int(numbered["building"])]
    else:
        path = Path(source).absolute()
        buildings = _buildings_in(path, building)
    stem = path.name if path.is_dir() else path.stem
    homes = []
    for number in buildings:
        name = f"{stem}-{number}" if number else stem
        homes.append(FleetHome(name, path, number))
    return homes


def _buildings_in(path: Path, chosen: int | None) -> Sequence[int | None]:
    """Give the numbers of the buildings to take from a source, or [None] if it is one home."""
    try:
        if not is_datastore(path):
            return [None]
        with closing(open_datastore(path)) as store:
            numbers = list(store.buildings)
    except (PhasedError, OSError):
        # The home's own task meets the same fault, and reports it without stopping the others.
        return [None]
    if chosen is not None:
        return [chosen]
    if len(numbers) > 1:
        return numbers
    return [None]


@dataclass(frozen=True)
class Task:
    """All that a worker needs to fit or predict one home.

    Attributes
    ----------
    action : {"fit", "predict"}
    home : FleetHome
    folder : pathlib.Path
        Where the output and the receipt go.
    model : pathlib.Path or None
        To predict: the absolute path of a model or of a folder with one for each home, or the
        bare name "auto" or "pretrained". None to fit.
    params : Params
    appliances : tuple of str
        To fit: the circuits to learn. If empty, all of them.
    options : ReadOptions
    """

    action: str
    home: FleetHome
    folder: Path
    model: Path | None
    params: Params
    appliances: tuple[str, ...]
    options: ReadOptions

    @property
    def output(self) -> Path:
        """The file of the home's model or estimates."""
        return self.folder / (self.home.name + OUTPUT_SUFFIXES[self.action])

    @property
    def receipt(self) -> Path:
        """The file that records what `output` was made from."""
        return self.folder / RECEIPTS_FOLDER / f"{self.output.name}.json"

    def run(self) -> Row:
        """Do the work, unless it is up to date.

        Returns
        -------
        dict
            The home's row of the summary. Its "status" is "done", "unchanged" or "failed".
            Nothing is raised, so that one home cannot stop the rest.
        """
        try:
            inputs_checksum = self._inputs_checksum()
            earlier_row = self._row_if_up_to_date(inputs_checksum)
            if earlier_row is not None:
                return earlier_row | {"status": "unchanged"}
            row = self._timed_work()
            receipt = {"inputs": inputs_checksum, "output": _checksum(self.output), "row": row}
            write_text(self.receipt, strict_json(receipt))
        except Exception as error:  # noqa: BLE001
            return failed_row(error)
        return row | {"status": "done"}

    def _model_path(self) -> Path | None:
        """Give the model for this home."""
        if self.model and self.model.is_absolute() and self.model.is_dir():
            return self.model / f"{self.home.name}.phased"
        return self.model

    def _input_files(self) -> list[Path]:
        files = list(files_of(self.home.path))
        model = self._model_path()
        if model is None or str(model) in LABEL_FREE:
            files += shipped.FILES
        else:
            files.append(model)
        if model and is_home(model.parent):
            # The settings of a home's folder name its model's loads.
            files.append(model.with_name(SETTINGS))
        return files

    def _inputs_checksum(self) -> str:
        """Hash all that the output depends on: the release, the settings and the files."""
        files = self._input_files()
        refuse_overwriting(self.output, files)
        # Results do not depend on the number of threads.
        params = replace(self.params, threads=None)
        inputs = [
            __version__,
            self.home.building,
            vars(params),
            self.appliances,
            vars(self.options),
            *map(_checksum, files),
        ]
        text = repr(_canonical(inputs))
        return hashlib.sha256(text.encode()).hexdigest()

    def _row_if_up_to_date(self, inputs_checksum: str) -> Row | None:
        try:
            receipt = json.loads(self.receipt.read_text(encoding="utf-8"))
            has_same_inputs = receipt["inputs"] == inputs_checksum
            has_same_output = receipt["output"] == _checksum(self.output)
        except (OSError, ValueError, KeyError, TypeError):
            # A missing or damaged receipt or output is made again.
            return None
        if has_same_inputs and has_same_output:
            return dict(receipt["row"])
        return None

    def _timed_work(self) -> Row:
        """Do the work, and add its seconds and its warnings to its row."""
        start = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhasedWarning)
            row = self._work()
        messages = [
            explain(item.message) for item in caught if isinstance(item.message, PhasedWarning)
        ]
        row["seconds"] = round(time.perf_counter() - start, 3)
        row["warnings"] = " ".join(dict.fromkeys(messages))
        return row

    def _work(self) -> Row:
        options = replace(self.options, building=self.home.building)
        model_path = self._model_path()
        if model_path is None:
            with open_recording(self.home.path, options, "active") as recording:
                return self._fit(recording)
        model = load_model(model_path, self.params)
        with open_recording(self.home.path, options, model.ac_type) as recording:
            return self._predict(model, recording)

    def _fit(self, recording: Recording) -> Row:
        table, _ = fitting.training_table(recording, self.appliances, self.params, show=False)
        model = fitting.fit_table(table, list(recording.phases), self.params)
        save_model(model, self.output)
        return {"rows": len(table), "appliances": len(names_of(model))}

    def _predict(self, model: Model, recording: Recording) -> Row:
        totals: Counter[str] = Counter()

        def blocks_adding_to_totals() -> Iterator[pd.DataFrame]:
            _, blocks = jobs.predictions(model, recording, show=False)
            for block in blocks:
                kwh = block.sum() * recording.period / JOULES_PER_KWH
                totals["rows"] += len(block)
                totals.update(kwh.add_prefix("kWh ").to_dict())
                yield block

        write_estimates(self.output, blocks_adding_to_totals(), recording.naive)
        return dict(totals)


def failed_row(error: BaseException) -> Row:
    """Give the summary's row for a home whose task failed."""
    return {"status": "failed", "error": explain(error)}


def _canonical(value: Any) -> Any:
    """Give one spelling to settings that mean the same: 60 and 60.0, or dicts in another order."""
    if isinstance(value, Mapping):
        return sorted((repr(key), repr(_canonical(item))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    if callable(value):
        # A callback for progress has no bearing on the result.
        return None
    return value


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
