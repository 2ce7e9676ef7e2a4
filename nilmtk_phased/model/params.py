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
from nilmtk_phased.paper.solvers import PUBLISHED_SOLVER, SOLVERS, Solver, check_can_be_saved
from nilmtk_phased.paper.state_counts import AUTO, FEWEST_STATES, StateCount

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
# An unknown key this like a known one, from 0 to 1, is taken for a misspelling and refused.
MISSPELLING_LIKENESS = 0.65


@dataclass(frozen=True)
class CommonParams:
    """The params that `Phased` and every baseline accept. `Phased` documents each."""

    seed: int = 0
    datastores: tuple[str, ...] = ()
    sample_period: float | None = None
    chunk_wise_training: bool = True
    save_model_path: str | None = None
    pretrained_model_path: str | None = None

    @classmethod
    def parse(cls, params: Mapping[str, Any] | None) -> Self:
        """Check the user's dict. A key whose value is None keeps its default.

        Raises
        ------
        PhasedError
            For a misspelt key, or a value that cannot be used.
        """
        if params is None:
            return cls()
        if not isinstance(params, Mapping):
            raise PhasedError(f"params must be a dict, not {type(params).__name__}.")
        field_of_key = {field.name: field.name for field in fields(cls)} | SPELLINGS
        values: dict[str, Any] = {}
        for key, value in params.items():
            if key not in field_of_key:
                if key not in HARNESS_KEYS:
                    report_unknown(str(key), list(field_of_key))
                continue
            if value is None:
                continue
            name = field_of_key[key]
            if name in values and values[name] != value:
                raise PhasedError(f"{key!r} is given twice, in two spellings. Keep one.")
            if isinstance(value, Mapping):
                # A copy, as a fit may be put off until the caller has changed it.
                value = dict(value)
            values[name] = value
        values["datastores"] = _datastore_paths(values.get("datastores", ()))
        return cls(**values)

    def __post_init__(self) -> None:
        check_whole("seed", self.seed, 0, 2**63 - 1)
        if self.sample_period is not None:
            check_number("sample_period", self.sample_period, 1e-3)


@dataclass(frozen=True)
class Params(CommonParams):
    """The params of `Phased`, whose docstring explains each."""

    method: str = "learned"
    effort: str = "normal"
    with_pretrained: bool = False
    discover: bool = False
    unmetered: bool = False
    solver: Solver = PUBLISHED_SOLVER
    n_states: StateCount | Mapping[Any, StateCount] | None = None
    smoothness: float | Mapping[Any, float] = 1.0
    max_passes: int = 50
    estimate: str = "median"
    home: str = "auto"
    threads: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_values()
        self._check_combinations()

    @property
    def discovers(self) -> bool:
        """Whether the model searches the mains for loads that have no labels."""
        return self.discover or self.method == "auto"

    @property
    def n_threads(self) -> int:
        """The threads to use: those asked for, or ``OMP_NUM_THREADS``, or every core."""
        if self.threads is not None:
            return self.threads
        limit = os.environ.get("OMP_NUM_THREADS", "")
        if limit.isdecimal() and int(limit) > 0:
            return int(limit)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1

    def _check_values(self) -> None:
        check_choice("method", self.method, ("learned", "paper", "pretrained", "auto"))
        check_choice("effort", self.effort, ("normal", "high"))
        check_choice("with_pretrained", self.with_pretrained, (False, True))
        check_choice("discover", self.discover, (False, True))
        check_choice("unmetered", self.unmetered, (False, True))
        if not callable(self.solver):
            check_choice("solver", self.solver, tuple(SOLVERS))
        check_choice("estimate", self.estimate, ("median", "mean"))
        check_choice("home", self.home, ("auto", "new", "same"))
        check_whole("max_passes", self.max_passes, 1)
        if self.threads is not None:
            check_whole("threads", self.threads, 1)
        if self.n_states is not None:
            for count in _values_of(self.n_states):
                check_state_count(count)
        for reward in _values_of(self.smoothness):
            check_number("smoothness", reward, 0)

    def _check_combinations(self) -> None:
        if self.method != "paper":
            only_for_the_paper = {
                "'unmetered'": self.unmetered,
                "'solver'": self.solver != PUBLISHED_SOLVER,
                "'n_states': 'auto'": AUTO in _values_of(self.n_states),
            }
            for setting, is_given in only_for_the_paper.items():
                if is_given:
                    raise PhasedError(
                        f"{setting} belongs to the published method. Add 'method': 'paper'."
                    )
        if self.method != "learned" and (self.effort == "high" or self.with_pretrained):
            raise PhasedError("High effort and 'with_pretrained' need the default. Drop 'method'.")
        if self.discover and self.method not in ("learned", "auto"):
            raise PhasedError("'discover' needs the default method. Drop 'method'.")
        if self.method == "paper" and (self.estimate == "mean" or self.home == "new"):
            raise PhasedError("The mean and new homes need the default method. Drop 'method'.")
        if self.save_model_path:
            check_can_be_saved(self.solver)


def per_appliance(key: str, setting: Any, names: list[Any], default: Any) -> list[Any]:
    """List a param's value for each appliance in `names`.

    `setting` is one value for all, a dict by name, or None. `default` fills in what it leaves out,
    and `key` names the param in a warning.
    """
    if setting is None:
        return [default] * len(names)
    if not isinstance(setting, Mapping):
        return [setting] * len(names)
    for name in setting:
        if name not in names:
            warn(f"'{key}' names {name!r}, which is not among the appliances {names}.")
    return [setting.get(name, default) for name in names]


def check_choice(key: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a `value` of the param `key` that is not among `choices`."""
    if value not in choices:
        raise PhasedError(f"'{key}' is {value!r}. Use {' or '.join(map(repr, choices))}.")


def check_whole(key: str, value: Any, least: int, most: int = 10**9) -> None:
    """Refuse a `value` of the param `key` that is not a whole number from `least` to `most`."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        raise PhasedError(f"'{key}' is {value!r}. Use a whole number from {least} to {most:,}.")


def check_number(key: str, value: Any, least: float, most: float = math.inf) -> None:
    """Refuse a `value` of the param `key` that is not a finite number from `least` to `most`."""
    if not isinstance(value, numbers.Real) or not least <= float(value) < math.inf:
        raise PhasedError(f"'{key}' is {value!r}. Use a number of at least {least}.")
    if float(value) > most:
        raise PhasedError(f"'{key}' is {value!r}. Use a number of at most {most}.")


def check_state_count(value: Any) -> None:
    """Refuse a value of ``n_states`` that is neither "auto" nor a possible number of states."""
    if isinstance(value, str):
        if value != AUTO:
            raise PhasedError(f"'n_states' is {value!r}. Use a whole number, or 'auto'.")
    else:
        check_whole("n_states", value, FEWEST_STATES, limits.STATES)


def report_unknown(key: str, known: list[str]) -> None:
    """Refuse a `key` that looks like a misspelling of a `known` one, and warn of any other."""
    close = difflib.get_close_matches(key.lower(), known, n=1, cutoff=MISSPELLING_LIKENESS)
    if close:
        raise PhasedError(f"Unknown parameter {key!r}. Did you mean {close[0]!r}?")
    nearest = difflib.get_close_matches(key.lower(), known, n=1, cutoff=0)[0]
    warn(f"Parameter {key!r} is unknown and was ignored. The nearest known one is {nearest!r}.")


def _datastore_paths(given: Any) -> tuple[str, ...]:
    if not isinstance(given, list | tuple | set):
        given = [given]
    if not all(isinstance(path, str | os.PathLike) for path in given):
        raise PhasedError("'datastores' must be a list of paths to NILMTK HDF5 files.")
    return tuple(os.fspath(path) for path in given)


def _values_of(setting: Any) -> list[Any]:
    """List the values of a param that is one value, or a dict of them by appliance."""
    if isinstance(setting, Mapping):
        return list(setting.values())
    return [setting]
