"""One method fitted and run once: timed, and kept on disk so that a run can be resumed."""

import contextlib
import hashlib
import io
import random
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import nilmtk_phased
from experiments.methods import Method
from nilmtk_phased.atomic import replacing
from nilmtk_phased.model.inputs.frames import to_frame

Labelled = tuple[pd.DataFrame, pd.DataFrame]
QUICK_PACKAGES = ("nilmtk_phased.", "nilmtk.", "experiments.")
SCORED_LAYERS = ("core", "paper", "model", "plugin", "baselines")


@dataclass(frozen=True)
class Trial:
    """One method's predictions, and the processor seconds that it took."""

    predictions: pd.DataFrame
    fit_seconds: float
    predict_seconds: float
    wiring: pd.DataFrame | None = None  # as learned or inferred for the test home


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Silence NILMTK's classes, which print as they work."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        for category in (FutureWarning, DeprecationWarning):
            warnings.simplefilter("ignore", category)
        yield


def fitted(method: Method, homes: Sequence[Labelled]) -> tuple[Any, float]:
    """Fit on the (mains, labels) of `homes`, and give the model and the processor seconds."""
    # NILMTK's own methods draw from the global generators.
    random.seed(0)
    np.random.seed(0)
    appliances = [
        (key, [labels.iloc[:, column].to_frame("power") for _, labels in homes])
        for column, key in enumerate(_keys(method, list(homes[0][1].columns)))
    ]
    model, inputs = method.build(), [_input(method, mains) for mains, _ in homes]
    with quietly():
        start = time.process_time()
        model.partial_fit(inputs, appliances)
    return model, time.process_time() - start


def predicted(method: Method, model: Any, mains: pd.DataFrame, names: list[Any]) -> pd.DataFrame:
    with quietly():
        (result,) = model.disaggregate_chunk([_input(method, mains)])
    watts = np.column_stack([result[key].to_numpy(float) for key in _keys(method, names)])
    return to_frame(watts, mains.index, names)


def _keys(method: Method, names: list[Any]) -> list[Any]:
    """Give the appliances' names as a method takes them. NILMTK's own take only text."""
    return [str(name) for name in names] if method.summed else names


def _input(method: Method, mains: pd.DataFrame) -> pd.DataFrame:
    return mains.sum(axis=1).to_frame("L1") if method.summed else mains


def run_trial(method: Method, homes: Sequence[Labelled], mains: pd.DataFrame) -> Trial:
    """Fit on the (mains, labels) of `homes`, then disaggregate `mains`."""
    model, fit_seconds = fitted(method, homes)
    start = time.process_time()
    watts = predicted(method, model, mains, list(homes[0][1].columns))
    predict_seconds = time.process_time() - start
    wiring = model._seen().last.summary().wiring if method.is_phased else None
    return Trial(watts, fit_seconds, predict_seconds, wiring)


def source_digest(text: str) -> str:
    """Hash `text` with the methods' code and weights, so that any change starts afresh."""
    return hashlib.sha256(text.encode() + _code()).hexdigest()[:16]


@cache
def _code() -> bytes:
    package = Path(nilmtk_phased.__file__).parent
    files = sorted(file for layer in SCORED_LAYERS for file in (package / layer).rglob("*.py"))
    files += sorted(package.rglob("*.npz"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


@cache
def warm_up(path: str, summed: bool, variant: str | None) -> None:
    """A small run, so that imports and compiling are not counted in a trial's times."""
    home = nilmtk_phased.simulate_home(0.5)
    method = Method(path, {"method": variant} if variant else {}, summed)
    run_trial(method, [(home.mains, home.appliances[["fridge"]])], home.mains)


def kept_trial(
    folder: Path, method: Method, homes: Sequence[Labelled], mains: pd.DataFrame
) -> Trial:
    """`run_trial`, or its stored result for the same method, params and data."""
    # A network takes hours, so its trials outlive edits. Delete them after changing it.
    lasting = method.path.endswith("Seq2Point") or not method.path.startswith(QUICK_PACKAGES)
    described = repr(method) if lasting else source_digest(repr((method, method.design)))
    digest = hashlib.sha256(described.encode())
    for frame in [*(frame for home in homes for frame in home), mains]:
        digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    path = folder / f"{method.path.rsplit('.', 1)[1]}-{digest.hexdigest()[:16]}.npz"
    if not path.exists():
        if not lasting:
            warm_up(method.path, method.summed, method.params.get("method"))
        trial = run_trial(method, homes, mains)
        with replacing(path) as partial, partial.open("wb") as file:
            seconds = [trial.fit_seconds, trial.predict_seconds]
            wiring: Any = {} if trial.wiring is None else {"wiring": trial.wiring.to_numpy()}
            np.savez_compressed(file, watts=trial.predictions.to_numpy(), seconds=seconds, **wiring)
    with np.load(path) as stored:
        names = homes[0][1].columns
        wiring = (
            pd.DataFrame(stored["wiring"], names, mains.columns) if "wiring" in stored else None
        )
        fit, predict = stored["seconds"]
        return Trial(to_frame(stored["watts"], mains.index, list(names)), fit, predict, wiring)
