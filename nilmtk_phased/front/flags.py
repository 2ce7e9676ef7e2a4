"""Turns the command's flags into the reading options and the params that they stand for."""

from argparse import Namespace
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions
from nilmtk_phased.readers.roles.role import SPELLINGS


def use_params(arguments: Namespace) -> dict[str, Any]:
    return {"estimate": arguments.estimate, "home": arguments.home}


def fit_params(arguments: Namespace) -> dict[str, Any]:
    keys = ("method", "solver", "unmetered", "seed", "effort", "with_pretrained", "discover")
    return {key: getattr(arguments, key) for key in keys} | {"n_states": arguments.states}


def price_rules(arguments: Namespace) -> float | dict[str, float] | None:
    """Gather the tariff's rules. --price is for the times that no --tariff names."""
    if not arguments.tariff:
        return None if arguments.price is None else float(arguments.price)
    rules = {} if arguments.price is None else {"*": arguments.price}
    for when, _, price in (text.rpartition("=") for text in arguments.tariff):
        try:
            rules.pop(when.strip(), None)
            rules[when.strip() or "*"] = float(price.replace(",", "."))
        except ValueError:
            raise PhasedError("Write --tariff as WHEN=PRICE: 'mon-fri 07:00-21:00=0.35'.") from None
    return rules


def price_options(arguments: Namespace) -> PriceOptions:
    keys = ("column", "unit", "factor", "fee")
    return PriceOptions(**{key: getattr(arguments, f"price_{key}") for key in keys})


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
        "flip": arguments.flip or (),
    }


def read_options(arguments: Namespace, progress: Any = None) -> ReadOptions:
    units = [text.rpartition("=") for text in arguments.unit or []]
    plain: tuple[str, ...] = (
        "timezone",
        "date_order",
        "decimal",
        "encoding",
        "period",
        "start",
        "end",
        "building",
    )
    plain += (
        "stamp",
        "time_column",
        "table_start",
        "columns",
        "max_watts",
        "allow_constant",
        "drop_above",
    )
    return ReadOptions(
        **{key: getattr(arguments, key) for key in plain},
        **role_options(arguments),
        unit={name or "*": unit for name, _, unit in units},
        hold={"yes": True, "no": False}.get(arguments.hold),
        progress=progress,
    )
