"""Checks an experiment dict, and finds the one that NILMTK's stock API is running."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.params import check_number, report_unknown
from nilmtk_phased.readers.datastore.hdf import AC_TYPES
from nilmtk_phased.readers.text.dates import is_ambiguous

NEEDED = ("power", "appliances", "methods", "train", "test")
OPTIONAL = (
    *("sample_rate", "artificial_aggregate", "chunk_size", "display_predictions"),
    *("DROP_ALL_NANS", "site_only"),
)
STOCK_STEPS = ("train_jointly", "train_chunk_wise", "predict")
ENDS = ("start_time", "end_time")
MISNOMERS = {"sample_period": "sample_rate", "start": "start_time", "end": "end_time"}


def check_keys(experiment: Any) -> None:
    """Refuse an experiment dict with missing or misspelt keys.

    NILMTK passes over a key that it does not know, and runs another experiment than meant.
    """
    _check(experiment, "The experiment", NEEDED, OPTIONAL)
    _check(experiment["power"], "'power'", ("mains", "appliance"))
    _check(experiment["train"], "'train'", ("datasets",))
    _check(experiment["test"], "'test'", ("datasets", "metrics"))
    _check_contents(experiment)
    for part in ("train", "test"):
        for name, dataset in _as_dict(experiment[part]["datasets"], "'datasets'").items():
            _check(dataset, f"The dataset {name!r}", ("path", "buildings"))
            for number, window in _as_dict(dataset["buildings"], "'buildings'").items():
                _check_window(number, window, f"Building {number} of {name!r}")


def _check_contents(experiment: Mapping[str, Any]) -> None:
    names = experiment["appliances"]
    if isinstance(names, str) or not all(isinstance(name, Hashable) for name in names):
        raise PhasedError(
            f"'appliances' is {names!r}. Give a list such as ['fridge', ('light', 2)]."
        )
    check_sample_rate(experiment.get("sample_rate", 1))
    for name, method in _as_dict(experiment["methods"], "'methods'").items():
        if isinstance(method, type):
            raise PhasedError(f"The method {name!r} is a class. Give {method.__name__}({{}}).")


def _check_window(number: Any, window: Any, what: str) -> None:
    if isinstance(number, str):
        raise PhasedError(f"{what} is numbered by text. Give its number without quotes.")
    _check(window, what, (), ENDS)
    for key in ENDS:
        if isinstance(window.get(key), str) and is_ambiguous(window[key]):
            warn(
                f"{what} has the {key} {window[key]!r}, which is read with the month first, as "
                "NILMTK reads it. Write it as 2025-01-15."
            )
        try:
            pd.Timestamp(window.get(key))
        except (ValueError, TypeError) as error:
            raise PhasedError(
                f"{what} has the {key} {window[key]!r}. Write it as 2025-01-15 12:00."
            ) from error


def _as_dict(given: Any, what: str) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping):
        raise PhasedError(f"{what} must be a dict, not {type(given).__name__}.")
    return given


def _check(given: Any, what: str, needed: Sequence[str], optional: Sequence[str] = ()) -> None:
    known = [*needed, *optional]
    for key in (key for key in _as_dict(given, what) if key not in known):
        if MISNOMERS.get(key) in known:
            raise PhasedError(f"{what} has the unknown key {key!r}. Use {MISNOMERS[key]!r}.")
        report_unknown(str(key), known)
    if lacking := [key for key in needed if key not in given]:
        raise PhasedError(f"{what} lacks the keys {lacking}.")


def check_sample_rate(seconds: Any) -> None:
    """Refuse a rate in hertz, which would fill the memory before anything else went wrong."""
    check_number("sample_rate", seconds, 0.001)
    if seconds < 1:
        raise PhasedError(
            f"'sample_rate' is {seconds:g}, but NILMTK takes it as the seconds between rows, from "
            f"1 up. If that is in hertz, give {1 / seconds:.0f}."
        )


def stock_api() -> Any:
    """Give NILMTK's stock API object if it is among the callers, and else None.

    It tells a model nothing of the experiment, which a model needs in order to mend its traps.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == "nilmtk.api" and frame.f_code.co_name in STOCK_STEPS:
            return frame.f_locals.get("self")
        frame = frame.f_back
    return None


def stock_appliances() -> list[Hashable] | None:
    """List the appliances that the stock API will score. It fails if a model's names differ."""
    api = stock_api()
    scored = not getattr(api, "site_only", False) and getattr(api, "appliances", None)
    return list(scored) if scored else None


def stock_mains() -> tuple[list[str], list[str]]:
    """List the usable AC types that the stock API allows the mains, and its training files."""
    if (api := stock_api()) is None:
        return [], []
    asked = api.power["mains"]
    allowed = [asked] if isinstance(asked, str) else list(asked)
    paths = [dataset["path"] for dataset in api.train_datasets_dict.values()]
    return [ac_type for ac_type in AC_TYPES if ac_type in allowed], paths


def experiment_key(name: Hashable) -> Hashable:
    """Give a name as (type, instance), so that "fridge" is ("fridge", 1)."""
    return name if isinstance(name, tuple) else (name, 1)


def model_columns(wanted: Sequence[Hashable], names: Sequence[Hashable], model: str) -> list[int]:
    """Where each wanted appliance is among a model's names."""
    keys = [experiment_key(name) for name in names]
    if lacking := [name for name in wanted if experiment_key(name) not in keys]:
        raise PhasedError(
            f"The {model} model has no {lacking}, only {list(names)}. Take them out of "
            "'appliances', or train a model that has them."
        )
    return [keys.index(experiment_key(name)) for name in wanted]
