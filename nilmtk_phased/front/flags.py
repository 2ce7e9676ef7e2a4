"""Turns the command's flags into the reading options and the params that they stand for."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.limits import PHASE_WATTS
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions
from nilmtk_phased.readers.roles.role import SPELLINGS

# The reading flags that are handed on as they are.
PLAIN_OPTIONS = (
    *("timezone", "date_order", "decimal", "encoding", "period", "start", "end", "building"),
    *(
        "stamp",
        "time_column",
        "table_start",
        "columns",
        "max_watts",
        "allow_constant",
        "drop_above",
    ),
)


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
    for phase in (key.strip().upper() for key, _, _ in phases):
        if len(names := {name: 0 for key, _, name in phases if key.strip().upper() == phase}) > 1:
            flags = " ".join(f"--channel '{name}={phase}'" for name in names)
            raise PhasedError(
                f"--phase gives {phase} twice. Keep one, or to add them up replace both by {flags}."
            )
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
    return ReadOptions(
        **{key: getattr(arguments, key) for key in PLAIN_OPTIONS},
        **role_options(arguments),
        unit={name or "*": unit for name, _, unit in units},
        hold={"yes": True, "no": False}.get(arguments.hold),
        shift=_shifts(arguments.shift or []),
        progress=progress,
    )


def _shifts(texts: list[str]) -> dict[str, float]:
    pairs = [text.rpartition("=") for text in texts]
    with suppress(ValueError):
        if all(name for name, _, _ in pairs):
            return {name: float(minutes.replace(",", ".")) for name, _, minutes in pairs}
    raise PhasedError("Write --shift as NAME=MINUTES, as in 'plug.csv=-60'.")


def reading_words(arguments: Namespace) -> list[str]:
    """Give the sources and the reading flags again, for a command that reads the same rows."""
    words = [f"./{path}" if path.startswith("-") else path for path in arguments.source]
    for key in (*PLAIN_OPTIONS, "hold", "unit", "phase", "channel", "flip", "shift"):
        value, flag = getattr(arguments, key), f"--{key.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value not in (None, False) and (key, value) != ("max_watts", PHASE_WATTS):
            words += [f"{flag}={item}" for item in (value if isinstance(value, list) else [value])]
    return words
