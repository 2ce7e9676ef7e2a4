"""Makes a fresh copy of a researcher's disaggregator for each seed, leaving the original alone."""

import contextlib
import copy
import dataclasses
import inspect
import random
import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from types import CellType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import to_frame
from nilmtk_phased.plugin.base import Plugin
from nilmtk_phased.plugin.running import needs_training

ZERO = "0 W"
SEED_NAMES = ("seed", "random_state", "random_seed")
GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Zero:
    """Predicts 0 W throughout. Most appliances are mostly off, so this is hard to beat."""

    def partial_fit(self, mains: Any, appliances: Sequence[tuple[Hashable, Any]]) -> None:
        self.names = [name for name, _ in appliances]

    def disaggregate_chunk(self, mains: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        return [
            to_frame(np.zeros((len(frame), len(self.names))), frame.index, self.names)
            for frame in mains
        ]


def is_factory(method: Any) -> bool:
    """Whether a method is given as a function from a seed to a disaggregator."""
    return callable(method) and not hasattr(method, "disaggregate_chunk")


def check_method(name: str, method: Any) -> None:
    """Raise a PhasedError for what is neither a disaggregator nor a function that makes one."""
    if not is_factory(method) and not hasattr(method, "disaggregate_chunk"):
        raise PhasedError(
            f"The method {name!r} is {method!r}, which has no disaggregate_chunk. Give a "
            "disaggregator such as Phased(), or a function that makes one from a seed."
        )


def has_seed(method: Any) -> bool:
    """Whether another seed may give a method another result."""
    if is_factory(method):
        return True
    if isinstance(method, Plugin):
        return not method._is_loaded
    if not needs_training(method):
        return False
    for settings in _settings_of(method):
        for name, value in settings.items():
            if name in SEED_NAMES or isinstance(value, GENERATORS):
                return True
    return bool(_class_seeds(method))


def fresh_copy(method: Any, seed: int, may_save: bool = True) -> Any:
    """Make a disaggregator that a trial may train.

    Parameters
    ----------
    method : Disaggregator or function
        It is not changed.
    seed : int
        It replaces the method's own, if that has one.
    may_save : bool
        False clears ``save_model_path``, so that the seeds do not overwrite each other's file.
    """
    if is_factory(method):
        seed_global_generators(seed)
        return method(seed)
    model = _deep_copy(method)
    if not has_seed(method):
        return model
    if isinstance(model, Plugin):
        _restart(model, seed, may_save)
        return model

    for settings in _settings_of(model):
        for name, value in settings.items():
            if isinstance(value, np.random.Generator):
                settings[name] = np.random.default_rng(seed)
            elif isinstance(value, np.random.RandomState | random.Random):
                value.seed(seed)
            elif name in SEED_NAMES:
                settings[name] = seed
    for name in _class_seeds(model):
        setattr(model, name, seed)
    if not may_save and getattr(model, "save_model_path", None):
        model.save_model_path = None
    return model


def seed_global_generators(seed: int) -> None:
    """Seed the generators that NILMTK's own methods, and most networks, draw from."""
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    if tensorflow := sys.modules.get("tensorflow"):
        tensorflow.random.set_seed(seed)


@contextlib.contextmanager
def global_generators_restored() -> Iterator[None]:
    """Put back the states of Python's, NumPy's and PyTorch's global generators afterwards.

    Otherwise a caller's own random numbers would be the same after every comparison.
    """
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        yield


def describe(method: Any) -> dict[str, Any]:
    """Give a method's class, and those of its params that JSON can hold."""
    params: Mapping[str, Any]
    if isinstance(method, Plugin):
        params = vars(method.params)
    else:
        params = getattr(method, "__dict__", {})
    public = {name: value for name, value in params.items() if not name.startswith("_")}
    method_class = type(method)
    return {
        "class": f"{method_class.__module__}.{method_class.__qualname__}",
        "params": as_json(public),
    }


def as_json(value: Any) -> Any:
    """Copy nested settings as JSON values. Anything else becomes its name, or that of its type."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        return [as_json(item) for item in value]
    if hasattr(value, "__fspath__") or hasattr(value, "isoformat"):
        return str(value)
    return f"<{getattr(value, '__qualname__', type(value).__qualname__)}>"


def _settings_of(model: Any) -> list[dict[Any, Any]]:
    """List where a disaggregator may hold a seed: its attributes, and those that are dicts."""
    attributes = getattr(model, "__dict__", {})
    return [attributes, *(value for value in attributes.values() if isinstance(value, dict))]


def _class_seeds(model: Any) -> list[str]:
    """List the seeds that a class sets for all its objects, as in ``seed = 0``."""
    return [name for name in SEED_NAMES if isinstance(getattr(type(model), name, ""), int | None)]


def _restart(model: Plugin[Any, Any], seed: int, may_save: bool) -> None:
    """Give one of our models another seed, and make it forget any training."""
    params = {
        field.name: getattr(model.params, field.name) for field in dataclasses.fields(model.params)
    }
    params["seed"] = seed
    if not may_save:
        params["save_model_path"] = None
    # A researcher's subclass may have a constructor that takes other arguments.
    bases = type(model).__mro__
    our_class = next(base for base in bases if base.__module__.startswith("nilmtk_phased."))
    our_class.__init__(model, params)  # type: ignore[misc]


def _deep_copy(method: Any) -> Any:
    """Copy a disaggregator so that training the copy cannot change it."""
    memo: dict[int, Any] = {}
    try:
        model = copy.deepcopy(method, memo)
    except (TypeError, RuntimeError, copy.Error) as error:
        raise PhasedError(
            f"It cannot be copied ({error}). Give a function that makes it, such as "
            "lambda seed: Method({'seed': seed})."
        ) from error
    # deepcopy shares functions, so a lambda of the constructor would still use the original.
    attributes = getattr(model, "__dict__", {})
    for name, value in attributes.items():
        if inspect.isfunction(value) and value.__closure__:
            attributes[name] = _with_copied_closure(value, memo)
    return model


def _with_copied_closure(function: FunctionType, copies: dict[int, Any]) -> FunctionType:
    """Make a function that uses the `copies`, by the id of their originals, where there are any."""
    cells = tuple(
        CellType(copies.get(id(cell.cell_contents), cell.cell_contents))
        for cell in function.__closure__ or ()
    )
    rebound = FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__, cells
    )
    rebound.__kwdefaults__ = function.__kwdefaults__
    return rebound
