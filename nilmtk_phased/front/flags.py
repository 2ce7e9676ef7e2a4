"""Turns the command's flags into the reading options, cost options and params that they stand for.

`arguments` is always the namespace that the parser of `parser.py` returns.
"""

from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any

from nilmtk_phased.errors import Choice, PhasedError, warn
from nilmtk_phased.readers.option_table import COST_OPTIONS, EVERY, READING_OPTIONS, Shape
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.price_columns import scale_of, unit_choices
from nilmtk_phased.readers.prices import PLAUSIBLE, PriceOptions
from nilmtk_phased.readers.roles.role import SPELLINGS

# The cost options that hold one price for a kWh, and those that hold a table of such prices.
SINGLE_PRICES = ("price", "own_price", "export_price")
PRICE_TABLES = ("tariff", "tiers")
# The cost options that mean nothing without a file of prices.
PRICE_FILE_OPTIONS = ("price_column", "price_factor", "price_fee")
# Currencies in which a kWh costs well under one unit.
LARGE_CURRENCIES = set("eur euro € usd $ gbp £ chf cad aud nzd sgd".split())
# Beside prices in cents, a day's standing charge above this is in cents too. No tariff asks as
# little as 5 cents a day, and hardly any as much as 5 dollars.
MAX_WHOLE_STANDING_CHARGE = 5
CENT = 0.01
# The decimals kept of a converted price, so that 35 cents are 0.35 and not 0.35000000000000003.
PRICE_DECIMALS = 12


def use_params(arguments: Namespace) -> dict[str, Any]:
    """Gather the params that say how to use a fitted model."""
    return {"estimate": arguments.estimate, "home": arguments.home}


def fit_params(arguments: Namespace) -> dict[str, Any]:
    """Gather the params that say how to fit a model."""
    return {
        "method": arguments.method,
        "solver": arguments.solver,
        "unmetered": arguments.unmetered,
        "seed": arguments.seed,
        "effort": arguments.effort,
        "with_pretrained": arguments.with_pretrained,
        "discover": arguments.discover,
        "n_states": arguments.states,
    }


def cost_settings(arguments: Namespace, asks: bool) -> dict[str, Any]:
    """Gather the cost flags that were given, and check them as `typed_costs` does.

    Parameters
    ----------
    arguments : argparse.Namespace
    asks : bool
        Whether an unlikely price is an error. Otherwise it is a warning.

    Returns
    -------
    dict
        The options by name, with prices in whole currency for a kWh.
    """
    given = {
        option.name: getattr(arguments, option.name)
        for option in COST_OPTIONS
        if option.shape is Shape.SINGLE
    }
    given["tariff"] = _parse_price_table(
        arguments.tariff, "Write --tariff as WHEN=PRICE, as in 'mon-fri 7-21=0.35'."
    )
    given["tiers"] = _parse_price_table(
        arguments.tier, "Write --tier as KWH=PRICE, as in '500=0.15'."
    )
    return typed_costs(given, asks)


def typed_costs(given: Mapping[str, Any], asks: bool) -> dict[str, Any]:
    """Check cost options that a user typed, and convert their prices to whole currency.

    Parameters
    ----------
    given : mapping
        Values by the names of `COST_OPTIONS`. None stands for an option that was not given.
    asks : bool
        Whether a price that seems to be in cents is an error. Otherwise it is a warning.

    Returns
    -------
    dict
        The options that were given, but for ``prices``. With a file of prices, ``price_unit``
        describes that file and is kept. Without one it describes the typed prices: they are
        converted, and it is dropped.
    """
    costs = {name: value for name, value in given.items() if value is not None}
    if costs.pop("prices", None):
        if "price" in costs or "tariff" in costs:
            raise PhasedError(
                "A file of prices (--prices) cannot go with --price or --tariff. Keep one."
            )
        return costs

    unit = PriceOptions(unit=costs.pop("price_unit", None)).unit
    prices = [costs[name] for name in SINGLE_PRICES if name in costs]
    for name in PRICE_TABLES:
        prices.extend(costs.get(name, {}).values())
    describes_a_file = any(name in costs for name in PRICE_FILE_OPTIONS)
    if describes_a_file or (unit and not prices):
        raise PhasedError(
            "--price-column, --price-unit, --price-factor and --price-fee describe a file of "
            "prices. Name that file with --prices."
        )

    if unit is None:
        _question_price_in_cents(max(prices, default=0), costs.get("currency"), asks)
        return costs
    return _in_whole_currency(costs, scale_of(unit) or 1.0)


def _in_whole_currency(costs: Mapping[str, Any], scale: float) -> dict[str, Any]:
    """Multiply every price for a kWh by `scale`, and a standing charge that is in cents too."""
    converted = dict(costs)
    for name in costs.keys() & SINGLE_PRICES:
        converted[name] = round(costs[name] * scale, PRICE_DECIMALS)
    for name in costs.keys() & PRICE_TABLES:
        converted[name] = {
            key: round(price * scale, PRICE_DECIMALS) for key, price in costs[name].items()
        }
    if scale == CENT and costs.get("standing_charge", 0) > MAX_WHOLE_STANDING_CHARGE:
        converted["standing_charge"] = round(costs["standing_charge"] * scale, PRICE_DECIMALS)
    return converted


def _parse_price_table(texts: list[str] | None, usage: str) -> dict[str, float] | None:
    """Parse texts of the form KEY=PRICE. A later one wins, and an empty one stands for none."""
    if texts is None:
        return None
    prices: dict[str, float] = {}
    for text in texts:
        if not text.strip():
            continue
        key, _, price = text.rpartition("=")
        key = key.strip()
        # Of two rates that overlap the later one applies, so a repeated key moves to the end.
        prices.pop(key, None)
        prices[key or EVERY] = _parse_number(price, usage)
    return prices


def _question_price_in_cents(highest_price: float, currency: str | None, asks: bool) -> None:
    """Question a price that is likelier to be in cents, unless the currency's unit is small."""
    is_large_currency = (currency or "eur").casefold() in LARGE_CURRENCIES
    if not (is_large_currency and highest_price > PLAUSIBLE[1]):
        return
    question = f"Is {highest_price:g} in cents? It is an unlikely price for a kWh."
    if asks:
        raise PhasedError(question, *unit_choices(0))
    warn(question, *unit_choices(0))


def role_options(arguments: Namespace) -> dict[str, Any]:
    """Gather the flags that say what each channel measures, as `phases`, `channels` and `flip`."""
    return {
        "phases": _parse_phases(arguments.phase or []),
        "channels": _parse_channels(arguments.channel or []),
        "flip": arguments.flip or (),
    }


def _parse_phases(texts: list[str]) -> dict[str, str]:
    """Parse texts of the form L1=NAME into each phase's channel."""
    names_by_phase: dict[str, list[str]] = {}
    for text in texts:
        phase, _, name = text.partition("=")
        if not name:
            raise PhasedError("Write --phase as L1=NAME, with the name of a column or a sensor.")
        names_by_phase.setdefault(phase.strip().upper(), []).append(name)

    for phase, names in names_by_phase.items():
        if len(set(names)) > 1:
            raise PhasedError(
                f"--phase gives {phase} twice. Keep one.",
                Choice("you want their sum in their place", channels=dict.fromkeys(names, phase)),
            )
    return {phase: names[0] for phase, names in names_by_phase.items()}


def _parse_channels(texts: list[str]) -> dict[str, str]:
    """Parse texts of the form NAME=ROLE into each channel's role."""
    roles = {}
    for text in texts:
        name, _, role = text.rpartition("=")
        if not name:
            raise PhasedError(f"Write --channel as NAME=ROLE, with one of {SPELLINGS}.")
        roles[name] = role
    return roles


def read_settings(arguments: Namespace) -> dict[str, Any]:
    """Gather the reading flags that were given, by the names of `READING_OPTIONS`."""
    given = {
        option.name: getattr(arguments, option.name)
        for option in READING_OPTIONS
        if option.shape is Shape.SINGLE
    }
    given.update(role_options(arguments))
    given["allow_constant"] = arguments.allow_constant or None
    given["unit"] = _parse_units(arguments.unit or [])
    given["hold"] = {"yes": True, "no": False}.get(arguments.hold)
    given["shift"] = _parse_numbers_by_name(
        arguments.shift or [], "Write --shift as NAME=MINUTES, as in 'plug.csv=-60'."
    )
    given["scale"] = _parse_numbers_by_name(
        arguments.scale or [], "Write --scale as NAME=FACTOR, as in 'fridge=0.1'."
    )
    return {name: value for name, value in given.items() if value not in (None, {}, ())}


def read_options(
    arguments: Namespace, progress: Callable[[int], object] | None = None
) -> ReadOptions:
    """Make checked `ReadOptions` of the reading flags. `progress` is told of the bytes parsed."""
    return ReadOptions(**read_settings(arguments), progress=progress)


def _parse_units(texts: list[str]) -> dict[str, str]:
    """Parse texts of the form [NAME=]UNIT. One with no name is for every channel."""
    units = {}
    for text in texts:
        name, _, unit = text.rpartition("=")
        units[name or EVERY] = unit
    return units


def _parse_numbers_by_name(texts: list[str], usage: str) -> dict[str, float]:
    """Parse texts of the form NAME=NUMBER. `usage` is the error for any other."""
    numbers = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        if not name:
            raise PhasedError(usage)
        numbers[name] = _parse_number(number, usage)
    return numbers


def _parse_number(text: str, usage: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise PhasedError(usage) from None
