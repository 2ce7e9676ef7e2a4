"""Turns the command's flags into the reading options and the params that they stand for."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

from nilmtk_phased.errors import Choice, PhasedError, warn
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.price_columns import scale_of, unit_choices
from nilmtk_phased.readers.prices import PLAUSIBLE, PriceOptions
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
TYPED_PRICES = ("price", "own_price", "export_price")
OTHER_COSTS = (
    "standing_charge",
    "bill_day",
    "currency",
    "price_column",
    "price_unit",
    "price_factor",
    "price_fee",
)
# Currencies in which a kWh costs well under one unit.
LARGE_UNITS = set("eur euro € usd $ gbp £ chf cad aud nzd sgd".split())


def use_params(arguments: Namespace) -> dict[str, Any]:
    return {"estimate": arguments.estimate, "home": arguments.home}


def fit_params(arguments: Namespace) -> dict[str, Any]:
    keys = ("method", "solver", "unmetered", "seed", "effort", "with_pretrained", "discover")
    return {key: getattr(arguments, key) for key in keys} | {"n_states": arguments.states}


def cost_settings(arguments: Namespace, asks: bool) -> dict[str, Any]:
    """Gather the cost flags that were given, with typed prices as the currency's for a kWh.

    An unlikely price is refused if it `asks`, and otherwise warned of.
    """
    given = {key: getattr(arguments, key) for key in (*TYPED_PRICES, *OTHER_COSTS)}
    given["tariff"] = _prices_by(arguments.tariff, "--tariff as WHEN=PRICE: 'mon-fri 7-21=0.35'")
    given["tiers"] = _prices_by(arguments.tier, "--tier as KWH=PRICE: '500=0.15'")
    given = {key: value for key, value in given.items() if value is not None}
    if arguments.prices:
        if given.keys() & {"price", "tariff"}:
            raise PhasedError("--prices cannot go with --price or --tariff. Keep one.")
        return given
    unit = PriceOptions(unit=given.pop("price_unit", None)).unit
    typed = [given[key] for key in TYPED_PRICES if key in given]
    typed += [price for key in ("tariff", "tiers") for price in given.get(key, {}).values()]
    if given.keys() & {"price_column", "price_factor", "price_fee"} or (unit and not typed):
        raise PhasedError(
            "--price-column, -unit, -factor and -fee describe --prices. Give that too."
        )
    if unit is None:
        _ask_about(typed, given.get("currency"), asks)
        return given
    scale = scale_of(unit) or 1.0
    for key in given.keys() & TYPED_PRICES:
        given[key] = round(given[key] * scale, 12)
    for key in given.keys() & {"tariff", "tiers"}:
        given[key] = {when: round(price * scale, 12) for when, price in given[key].items()}
    return given


def _prices_by(texts: list[str] | None, shape: str) -> dict[str, float] | None:
    """Read texts of the form KEY=PRICE. A later one wins, and an empty one stands for none."""
    prices: dict[str, float] = {}
    for key, _, price in (text.rpartition("=") for text in texts or [] if text.strip()):
        try:
            prices.pop(key.strip(), None)
            prices[key.strip() or "*"] = float(price.replace(",", "."))
        except ValueError:
            raise PhasedError(f"Write {shape}.") from None
    return None if texts is None else prices


def _ask_about(prices: list[float], currency: str | None, asks: bool) -> None:
    """Question a price that is likelier to be in cents, unless the currency's unit is small."""
    if (currency or "eur").casefold() in LARGE_UNITS and max(prices, default=0) > PLAUSIBLE[1]:
        question = f"Is {max(prices):g} in cents? It is an unlikely price for a kWh."
        if asks:
            raise PhasedError(question, *unit_choices(0))
        warn(question, *unit_choices(0))


def role_options(arguments: Namespace) -> dict[str, Any]:
    phases = [text.partition("=") for text in arguments.phase or []]
    if not all(name for _, _, name in phases):
        raise PhasedError("Write --phase as L1=NAME, with the name of a column or a sensor.")
    for phase in (key.strip().upper() for key, _, _ in phases):
        if len(names := {name: 0 for key, _, name in phases if key.strip().upper() == phase}) > 1:
            raise PhasedError(
                f"--phase gives {phase} twice. Keep one.",
                Choice("you want their sum in their place", channels=dict.fromkeys(names, phase)),
            )
    channels = [text.rpartition("=") for text in arguments.channel or []]
    if not all(name for name, _, _ in channels):
        raise PhasedError(f"Write --channel as NAME=ROLE, with one of {SPELLINGS}.")
    return {
        "phases": {phase.strip().upper(): name for phase, _, name in phases},
        "channels": {name: role for name, _, role in channels},
        "flip": arguments.flip or (),
    }


def read_settings(arguments: Namespace) -> dict[str, Any]:
    """Gather the reading flags that were given, as reading options."""
    units = [text.rpartition("=") for text in arguments.unit or []]
    given = {key: getattr(arguments, key) for key in PLAIN_OPTIONS} | role_options(arguments)
    given |= {
        "allow_constant": arguments.allow_constant or None,
        "unit": {name or "*": unit for name, _, unit in units},
        "hold": {"yes": True, "no": False}.get(arguments.hold),
        "shift": _numbers_by_name(arguments.shift, "--shift as NAME=MINUTES, as in 'plug.csv=-60'"),
        "scale": _numbers_by_name(arguments.scale, "--scale as NAME=FACTOR, as in 'fridge=0.1'"),
    }
    return {key: value for key, value in given.items() if value not in (None, {}, ())}


def read_options(arguments: Namespace, progress: Any = None) -> ReadOptions:
    return ReadOptions(**read_settings(arguments), progress=progress)


def _numbers_by_name(texts: list[str] | None, shape: str) -> dict[str, float]:
    pairs = [text.rpartition("=") for text in texts or []]
    with suppress(ValueError):
        if all(name for name, _, _ in pairs):
            return {name: float(minutes.replace(",", ".")) for name, _, minutes in pairs}
    raise PhasedError(f"Write {shape}.")
