"""Checks a params dict once, into a frozen dataclass that the rest of the model reads."""

import difflib
import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.paper.solvers import SOLVERS

# nilmtk-contrib's other spellings of its params, past and present.
SPELLINGS = {
    "save-model-path": "save_model_path",
    "pretrained-model-path": "pretrained_model_path",
    "load_model_path": "pretrained_model_path",
    "load-model-path": "pretrained_model_path",
}
# Harnesses such as NILMbench hand these to every model, whether it has a use for them or not.
HARNESS_KEYS = frozenset(
    {"appliance_params", "batch_size", "device", "learning_rate", "mains_mean", "mains_std"}
    | {"n_epochs", "sequence_length", "verbose", "file_prefix", "num_workers"}
)


@dataclass(frozen=True)
class CommonParams:
    """What `Phased` and every baseline accept."""

    seed: int = 0
    datastores: tuple[str, ...] = ()
    sample_period: float | None = None
    chunk_wise_training: bool = True
    save_model_path: str | None = None
    pretrained_model_path: str | None = None

    @classmethod
    def parse(cls, params: Mapping[str, Any] | None) -> Self:
        if params is None:
            return cls()
        if not isinstance(params, Mapping):
            raise PhasedError(f"params must be a dict, not {type(params).__name__}.")
        known = {field.name: field.name for field in fields(cls)} | SPELLINGS
        given: dict[str, Any] = {}
        for key, value in params.items():
            if key in known:
                held = given.get(known[key])
                if held is not None and value is not None and held != value:
                    raise PhasedError(f"{key!r} is given twice, in two spellings. Keep one.")
                given[known[key]] = held if value is None else value
            elif key not in HARNESS_KEYS:
                report_unknown(str(key), list(known))
        # A dict is copied, as a fit may be put off until the caller has changed it.
        given = {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in given.items()
            if value is not None
        }
        stores = given.get("datastores", ())
        stores = stores if isinstance(stores, list | tuple | set) else [stores]
        if not all(isinstance(path, str | os.PathLike) for path in stores):
            raise PhasedError("'datastores' must be a list of paths to NILMTK HDF5 files.")
        given["datastores"] = tuple(os.fspath(path) for path in stores)
        return cls(**given)

    def __post_init__(self) -> None:
        check_whole("seed", self.seed, 0, 2**63 - 1)
        if self.sample_period is not None:
            check_number("sample_period", self.sample_period, 1e-3)


@dataclass(frozen=True)
class Params(CommonParams):
    """The parameters of `Phased`. docs/api.md explains each."""

    method: str = "learned"
    effort: str = "normal"
    with_pretrained: bool = False
    discover: bool = False
    unmetered: bool = False
    solver: str = "mm"
    n_states: int | Mapping[Any, int] | None = None
    smoothness: float | Mapping[Any, float] = 1.0
    max_passes: int = 50
    estimate: str = "median"
    home: str = "auto"
    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method", self.method, ("learned", "paper", "pretrained", "auto"))
        check_choice("effort", self.effort, ("normal", "high"))
        check_choice("with_pretrained", self.with_pretrained, (False, True))
        check_choice("discover", self.discover, (False, True))
        check_choice("unmetered", self.unmetered, (False, True))
        check_choice("solver", self.solver, tuple(SOLVERS))
        check_choice("estimate", self.estimate, ("median", "mean"))
        check_choice("home", self.home, ("auto", "new", "same"))
        check_whole("max_passes", self.max_passes, 1)
        if self.threads is not None:
            check_whole("threads", self.threads, 1)
        if self.n_states is not None:
            for count in _each(self.n_states):
                check_whole("n_states", count, 2, limits.STATES)
        for weight in _each(self.smoothness):
            check_number("smoothness", weight, 0)
        if self.method != "paper" and (self.solver != "mm" or self.unmetered):
            key = "unmetered" if self.unmetered else "solver"
            raise PhasedError(f"'{key}' belongs to the published method. Add 'method': 'paper'.")
        if self.method != "learned" and (self.effort == "high" or self.with_pretrained):
            raise PhasedError("High effort and 'with_pretrained' need the default. Drop 'method'.")
        if self.discover and self.method not in ("learned", "auto"):
            raise PhasedError("'discover' needs the default method. Drop 'method'.")
        if self.method == "paper" and (self.estimate == "mean" or self.home == "new"):
            raise PhasedError("The mean and new homes need the default method. Drop 'method'.")

    @property
    def discovers(self) -> bool:
        return self.discover or self.method == "auto"

    @property
    def n_threads(self) -> int:
        if self.threads is not None:
            return self.threads
        limit = os.environ.get("OMP_NUM_THREADS", "")
        if limit.isdecimal() and int(limit) > 0:
            return int(limit)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


def per_appliance(key: str, setting: Any, names: list[Any], default: Any) -> list[Any]:
    """Spread one value, or a dict by appliance name, over the appliances."""
    if not isinstance(setting, Mapping):
        return [default if setting is None else setting] * len(names)
    for name in setting:
        if name not in names:
            warn(f"'{key}' names {name!r}, which is not among the appliances {names}.")
    return [setting.get(name, default) for name in names]


def check_choice(key: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise PhasedError(f"'{key}' is {value!r}. Use {' or '.join(map(repr, choices))}.")


def check_whole(key: str, value: Any, least: int, most: int = 10**9) -> None:
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or not least <= int(value) <= most:
        raise PhasedError(f"'{key}' is {value!r}. Use a whole number from {least} to {most:,}.")


def check_number(key: str, value: Any, least: float, most: float = math.inf) -> None:
    if not isinstance(value, numbers.Real) or not least <= float(value) < math.inf:
        raise PhasedError(f"'{key}' is {value!r}. Use a number of at least {least}.")
    if float(value) > most:
        raise PhasedError(f"'{key}' is {value!r}. Use a number of at most {most}.")


def _each(setting: Any) -> list[Any]:
    return list(setting.values()) if isinstance(setting, Mapping) else [setting]


def report_unknown(key: str, known: list[str]) -> None:
    close = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.65)
    if close:
        raise PhasedError(f"Unknown parameter {key!r}. Did you mean {close[0]!r}?")
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0)[0]
    warn(f"Parameter {key!r} is unknown and was ignored. The nearest known one is {nearest!r}.")
