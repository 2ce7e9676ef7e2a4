"""Checks an experiment dict, and finds the one that NILMTK's stock API is running."""

import inspect
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.params import check_number, report_unknown
from nilmtk_phased.readers.datastore.hdf import AC_TYPES
from nilmtk_phased.readers.text.dates import is_ambiguous

REQUIRED_KEYS = ("power", "appliances", "methods", "train", "test")
OPTIONAL_KEYS = (
    "sample_rate",
    "artificial_aggregate",
    "chunk_size",
    "display_predictions",
    "DROP_ALL_NANS",
    "site_only",
)
WINDOW_KEYS = ("start_time", "end_time")
# Keys that people expect, and NILMTK's names for them.
MISNOMERS = {"sample_period": "sample_rate", "start": "start_time", "end": "end_time"}
# The methods of `nilmtk.api.API` that call a model.
STOCK_API_METHODS = ("train_jointly", "train_chunk_wise", "predict")


def check_experiment(experiment: Any) -> None:
    """Raise a PhasedError for an experiment dict with missing, misspelt or clashing keys.

    NILMTK passes over a key that it does not know, and runs another experiment than was meant.
    """
    _check_keys(experiment, "The experiment", REQUIRED_KEYS, OPTIONAL_KEYS)
    _check_keys(experiment["power"], "'power'", ("mains", "appliance"))
    _check_keys(experiment["train"], "'train'", ("datasets",))
    _check_keys(experiment["test"], "'test'", ("datasets", "metrics"), ("thresholds",))
    _check_appliances(experiment["appliances"])
    check_sample_rate(experiment.get("sample_rate", 1))
    _check_methods(experiment["methods"])
    _check_datasets(experiment["train"]["datasets"])
    _check_datasets(experiment["test"]["datasets"])
    if experiment.get("site_only") and experiment.get("artificial_aggregate"):
        raise PhasedError("'artificial_aggregate' needs submeters, and 'site_only' reads none.")


def _check_appliances(names: Any) -> None:
    if isinstance(names, str) or not all(isinstance(name, Hashable) for name in names):
        raise PhasedError(
            f"'appliances' is {names!r}. Give a list such as ['fridge', ('light', 2)]."
        )


def _check_methods(methods: Any) -> None:
    _check_is_dict(methods, "'methods'")
    for name, method in methods.items():
        if isinstance(method, type):
            raise PhasedError(f"The method {name!r} is a class. Give {method.__name__}({{}}).")


def _check_datasets(datasets: Any) -> None:
    _check_is_dict(datasets, "'datasets'")
    for name, dataset in datasets.items():
        _check_keys(dataset, f"The dataset {name!r}", ("path", "buildings"))
        _check_is_dict(dataset["buildings"], "'buildings'")
        for number, window in dataset["buildings"].items():
            subject = f"Building {number} of {name!r}"
            if isinstance(number, str):
                raise PhasedError(f"{subject} is numbered by text. Give its number without quotes.")
            _check_window(window, subject)


def _check_window(window: Any, subject: str) -> None:
    _check_keys(window, subject, (), WINDOW_KEYS)
    for key in WINDOW_KEYS:
        time = window.get(key)
        if isinstance(time, str) and is_ambiguous(time):
            warn(
                f"{subject} has the {key} {time!r}, which is read with the month first, as "
                "NILMTK reads it. Write it as 2025-01-15."
            )
        try:
            pd.Timestamp(time)
        except (ValueError, TypeError) as error:
            raise PhasedError(
                f"{subject} has the {key} {time!r}. Write it as 2025-01-15 12:00."
            ) from error


def _check_is_dict(given: Any, subject: str) -> None:
    if not isinstance(given, Mapping):
        raise PhasedError(f"{subject} must be a dict, not {type(given).__name__}.")


def _check_keys(
    given: Any, subject: str, required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    _check_is_dict(given, subject)
    known = [*required, *optional]
    for key in given:
        if key in known:
            continue
        if MISNOMERS.get(key) in known:
            raise PhasedError(f"{subject} has the unknown key {key!r}. Use {MISNOMERS[key]!r}.")
        if key == "thresholds":
            raise PhasedError(f"{subject} has 'thresholds'. Move them into 'test'.")
        report_unknown(str(key), known)
    if missing := [key for key in required if key not in given]:
        raise PhasedError(f"{subject} lacks the keys {missing}.")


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

    It tells a model nothing of the experiment, which a model needs in order to avoid its traps.
    """
    frame = inspect.currentframe()
    while frame is not None:
        in_api_module = frame.f_globals.get("__name__") == "nilmtk.api"
        if in_api_module and frame.f_code.co_name in STOCK_API_METHODS:
            return frame.f_locals.get("self")
        frame = frame.f_back
    return None


def stock_appliances() -> list[Hashable] | None:
    """List the appliances that the calling stock API will score, or give None if there are none.

    That API fails unless a model's columns have exactly these names.
    """
    api = stock_api()
    if api is None or getattr(api, "site_only", False):
        return None
    return list(getattr(api, "appliances", [])) or None


def stock_mains() -> tuple[list[str], list[str]]:
    """List the AC types that the calling stock API allows the mains, and its training files.

    Both lists are empty where that API is not among the callers.
    """
    api = stock_api()
    if api is None:
        return [], []
    asked = api.power["mains"]
    allowed = [asked] if isinstance(asked, str) else list(asked)
    paths = [dataset["path"] for dataset in api.train_datasets_dict.values()]
    return [ac_type for ac_type in AC_TYPES if ac_type in allowed], paths


def experiment_key(name: Hashable) -> tuple[Any, ...]:
    """Give an appliance's name as (type, instance), so that "fridge" is ("fridge", 1)."""
    return name if isinstance(name, tuple) else (name, 1)


def model_columns(wanted: Sequence[Hashable], names: Sequence[Hashable], model: str) -> list[int]:
    """Find the position of each wanted appliance among the `names` of a model's columns.

    `model` is the name to give in the PhasedError for an appliance that is not among them.
    """
    keys = [experiment_key(name) for name in names]
    if missing := [name for name in wanted if experiment_key(name) not in keys]:
        raise PhasedError(
            f"The {model} model has no {missing}, only {list(names)}. Take them out of "
            "'appliances', or train a model that has them."
        )
    return [keys.index(experiment_key(name)) for name in wanted]
