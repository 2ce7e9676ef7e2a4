"""Checks an experiment dict, and finds the one that NILMTK's stock API is running."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.params import report_unknown

NEEDED = ("power", "appliances", "methods", "train", "test")
OPTIONAL = (
    *("sample_rate", "artificial_aggregate", "chunk_size", "display_predictions"),
    *("DROP_ALL_NANS", "site_only"),
)
MISNOMERS = {"sample_period": "sample_rate", "start": "start_time", "end": "end_time"}


def check_keys(experiment: Any) -> None:
    """NILMTK passes over a key that it does not know, and runs another experiment than meant."""
    _check(experiment, "The experiment", NEEDED, OPTIONAL)
    _check(experiment["power"], "'power'", ("mains", "appliance"))
    _check(experiment["train"], "'train'", ("datasets",))
    _check(experiment["test"], "'test'", ("datasets", "metrics"))
    for part in ("train", "test"):
        for name, dataset in experiment[part]["datasets"].items():
            _check(dataset, f"The dataset {name!r}", ("path", "buildings"))
            for number, window in dataset["buildings"].items():
                _check(window, f"Building {number} of {name!r}", (), ("start_time", "end_time"))


def _check(given: Any, what: str, needed: Sequence[str], optional: Sequence[str] = ()) -> None:
    if not isinstance(given, Mapping):
        raise PhasedError(f"{what} must be a dict, not {type(given).__name__}.")
    known = [*needed, *optional]
    for key in (key for key in given if key not in known):
        if MISNOMERS.get(key) in known:
            raise PhasedError(f"{what} has the unknown key {key!r}. Use {MISNOMERS[key]!r}.")
        report_unknown(str(key), known)
    if lacking := [key for key in needed if key not in given]:
        raise PhasedError(f"{what} lacks the keys {lacking}.")


def stock_appliances() -> list[Hashable] | None:
    """The appliances that the stock API will score, if it is the caller.

    It tells a loaded model nothing of them, and fails on a KeyError if the two differ.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == "nilmtk.api" and frame.f_code.co_name == "predict":
            api = frame.f_locals.get("self")
            scored = not getattr(api, "site_only", False) and getattr(api, "appliances", None)
            return list(scored) if scored else None
        frame = frame.f_back
    return None


def model_columns(wanted: Sequence[Hashable], names: Sequence[Hashable], model: str) -> list[int]:
    """Where each wanted appliance is among a model's names. "fridge" is ("fridge", 1)."""

    def key(name: Hashable) -> Hashable:
        return name if isinstance(name, tuple) else (name, 1)

    keys = [key(name) for name in names]
    if lacking := [name for name in wanted if key(name) not in keys]:
        raise PhasedError(
            f"The {model} model has no {lacking}, only {list(names)}. Take them out of "
            "'appliances', or train a model that has them."
        )
    return [keys.index(key(name)) for name in wanted]
