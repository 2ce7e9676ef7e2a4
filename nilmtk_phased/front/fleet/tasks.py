"""One home of a fleet: finding it, doing its work, and knowing that it is done."""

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
from nilmtk_phased.model.model import LABEL_FREE
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.model.storage.home_folder import SETTINGS, is_home
from nilmtk_phased.readers.datastore.csv_store import is_datastore, open_datastore
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.sources import files_of, open_recording

RECEIPTS = ".done"


@dataclass(frozen=True)
class FleetHome:
    name: str
    path: Path
    building: int | None = None


def find_homes(sources: Sequence[PathLike], building: int | None) -> list[FleetHome]:
    """List the homes of a fleet.

    A file or a folder is a home. A datastore is its buildings, or one as "redd.h5:5".
    """
    homes = []
    for source in dict.fromkeys(map(str, sources)):
        chosen = re.fullmatch(r"(.+):(\d+)", source) if not Path(source).exists() else None
        path = Path(chosen[1] if chosen else source).absolute()
        numbers = [int(chosen[2])] if chosen else _buildings(path, building)
        stem = path.name if path.is_dir() else path.stem
        homes += [FleetHome(f"{stem}-{n}" if n else stem, path, n) for n in numbers]
    homes = list(dict.fromkeys(homes))
    for name, count in Counter(home.name.casefold() for home in homes).items():
        if count > 1:
            raise PhasedError(
                f"{count} homes are called {name!r}, and would share an output. Rename them, or "
                "put each in a folder with its own name and give the folders."
            )
    return homes


def _buildings(path: Path, chosen: int | None) -> Sequence[int | None]:
    try:
        if not is_datastore(path):
            return [None]
        with closing(open_datastore(path)) as store:
            numbers = list(store.buildings)
    except (PhasedError, OSError):
        # The home's own task meets the same fault, and reports it without stopping the others.
        return [None]
    return [chosen] if chosen is not None else numbers if len(numbers) > 1 else [None]


@dataclass(frozen=True)
class Task:
    action: str
    home: FleetHome
    folder: Path
    model: Path | None
    params: Params
    appliances: tuple[str, ...]
    options: ReadOptions

    @property
    def output(self) -> Path:
        return self.folder / f"{self.home.name}.{'phased' if self.action == 'fit' else 'parquet'}"

    @property
    def receipt(self) -> Path:
        return self.folder / RECEIPTS / f"{self.output.name}.json"

    def run(self) -> dict[str, Any]:
        """The home's row of the summary. It does not raise, so one home cannot stop the rest."""
        try:
            inputs = self._inputs_checksum()
            if (row := self._finished(inputs)) is not None:
                return row | {"status": "unchanged"}
            start = time.perf_counter()
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", PhasedWarning)
                row = self._work()
            notes = dict.fromkeys(str(w.message) for w in caught if w.category is PhasedWarning)
            row |= {"seconds": round(time.perf_counter() - start, 3), "warnings": " ".join(notes)}
            receipt = {"inputs": inputs, "output": _checksum(self.output), "row": row}
            write_text(self.receipt, strict_json(receipt))
        except Exception as error:  # noqa: BLE001
            return failure(error)
        return row | {"status": "done"}

    def _model_path(self) -> Path | None:
        per_home = self.model and self.model.is_absolute() and self.model.is_dir()
        return self.model / f"{self.home.name}.phased" if self.model and per_home else self.model

    def _inputs_checksum(self) -> str:
        model = self._model_path()
        weights = shipped.FILES if model is None or str(model) in LABEL_FREE else [model]
        files = [*files_of(self.home.path), *weights]
        files += [model.with_name(SETTINGS)] if model and is_home(model.parent) else []
        refuse_overwriting(self.output, files)
        # Results do not depend on the number of threads.
        params, options = vars(replace(self.params, threads=None)), vars(self.options)
        settings = [__version__, self.home.building, params, self.appliances, options]
        described = _canonical([*settings, *map(_checksum, files)])
        return hashlib.sha256(repr(described).encode()).hexdigest()

    def _finished(self, inputs: str) -> dict[str, Any] | None:
        try:
            receipt = json.loads(self.receipt.read_text(encoding="utf-8"))
            same = (receipt["inputs"], receipt["output"]) == (inputs, _checksum(self.output))
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return dict(receipt["row"]) if same else None

    def _work(self) -> dict[str, Any]:
        options, model_path = replace(self.options, building=self.home.building), self._model_path()
        model = load_model(model_path, self.params) if model_path else None
        ac_type = model.ac_type if model else "active"
        with open_recording(self.home.path, options, ac_type) as recording:
            if model is None:
                table, _ = fitting.training_table(
                    recording, self.appliances, self.params, show=False
                )
                model = fitting.fit_table(table, list(recording.phases), self.params)
                save_model(model, self.output)
                return {"rows": len(table), "appliances": len(names_of(model))}
            totals: Counter[str] = Counter()

            def counted() -> Iterator[pd.DataFrame]:
                for block in jobs.predictions(model, recording, show=False)[1]:
                    kwh = block.sum().add_prefix("kWh ") * recording.period / 3.6e6
                    totals.update({"rows": len(block)} | kwh.to_dict())
                    yield block

            write_estimates(self.output, counted(), recording.naive)
        return dict(totals)


def failure(error: BaseException) -> dict[str, Any]:
    return {"status": "failed", "error": explain(error)}


def _canonical(value: Any) -> Any:
    """One spelling for settings that mean the same: 60 and 60.0, or dicts in another order."""
    if isinstance(value, Mapping):
        return sorted((repr(key), repr(_canonical(item))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    return None if callable(value) else value


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
