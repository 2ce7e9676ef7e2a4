"""From the command's flags to the options and params that they stand for."""

from argparse import Namespace
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.roles import SPELLINGS


def use_params(arguments: Namespace) -> dict[str, Any]:
    return {"estimate": arguments.estimate, "home": arguments.home}


def fit_params(arguments: Namespace) -> dict[str, Any]:
    keys = ("method", "solver", "seed", "effort", "with_pretrained")
    return {key: getattr(arguments, key) for key in keys} | {"n_states": arguments.states}


def role_options(arguments: Namespace) -> dict[str, Any]:
    phases = [text.partition("=") for text in arguments.phase or []]
    if not all(name for _, _, name in phases):
        raise PhasedError("Write --phase as L1=NAME, with the name of a column or a sensor.")
    channels = [text.rpartition("=") for text in arguments.channel or []]
    if not all(name for name, _, _ in channels):
        raise PhasedError(f"Write --channel as NAME=ROLE, with one of {SPELLINGS}.")
    return {
        "phases": {phase.strip().upper(): name for phase, _, name in phases},
        "channels": {name: role for name, _, role in channels},
    }


def read_options(arguments: Namespace, progress: Any = None) -> ReadOptions:
    units = [text.rpartition("=") for text in arguments.unit or []]
    plain = ("timezone", "date_order", "decimal", "encoding", "period", "start", "end", "building")
    return ReadOptions(
        **{key: getattr(arguments, key) for key in plain},
        **role_options(arguments),
        unit={name or "*": unit for name, _, unit in units},
        progress=progress,
    )
