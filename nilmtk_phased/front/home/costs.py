"""A home's costs: the typed ones in home.toml, and the prices of files in prices.csv."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from nilmtk_phased.errors import Blank, Choice, PhasedError
from nilmtk_phased.front.flags import typed_costs
from nilmtk_phased.front.home.clock import Clock
from nilmtk_phased.front.home.folder import FileFault, Folder, pricing_of
from nilmtk_phased.front.home.questions import Refusal, refusing
from nilmtk_phased.front.report.pricing import Pricing
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.option_table import COST_OPTIONS, Option, Shape
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording

Costs = dict[str, Any]
# These say how a file of prices is read.
FILE_OPTIONS = ("price_column", "price_unit", "price_factor", "price_fee")
EMPTY: tuple[object, ...] = (None, "", {})


def with_costs(costs: Mapping[str, Any], given: Mapping[str, Any]) -> Costs:
    """Add cost settings to those remembered. Typed prices and a file's replace each other."""
    replaced = []
    if "prices" in given:
        replaced += ["price", "tariff", "tiers"]
    if "price" in given or "tariff" in given:
        replaced.append("prices")
    kept = {name: value for name, value in costs.items() if name not in replaced}
    return {name: value for name, value in (kept | dict(given)).items() if value not in EMPTY}


def without_prices(costs: Mapping[str, Any]) -> Costs:
    """Stop using a file of prices. What is left has no price, so it can make no bill."""
    if "prices" not in costs:
        return dict(costs)
    return {name: value for name, value in costs.items() if name == "currency"}


def from_form(form: Mapping[str, Any], folder: Folder) -> Costs:
    """Turn the page's form into cost settings. Raises a `Refusal` of the field that is wrong.

    Parameters
    ----------
    form : mapping
        Numbers or typed text, by the names of `COST_OPTIONS`. An empty one is left out. With
        `price_unit`, all amounts are in that unit.
    folder : Folder
        The home.
    """
    options = {option.name: option for option in COST_OPTIONS}
    given: Costs = {}
    for name, value in form.items():
        if name not in options:
            raise Refusal.of(name, f"There is no setting {name!r} for costs.")
        if isinstance(value, str):
            value = value.strip()
        if value not in EMPTY:
            with refusing(name, folder.path):
                given[name] = _parsed(options[name], value)
    if "prices" in given and not folder.prices.exists():
        raise Refusal.of("prices", "There is no file of prices yet. Add one first.")
    costs = _in_whole_currency(given, folder)
    _check_each_field(costs, folder)
    return costs


def check_clock(settings: Settings, archive: Archive) -> None:
    """Refuse a tariff with hours, if the readings do not show the owner's own."""
    if settings.costs.get("tariff") and not Clock.of(settings, archive).is_known:
        raise PhasedError(
            "Prices by the hour need the hours of your own clock, and the readings are in UTC.",
            Choice(timezone=Blank("ZONE")),
        )


def with_file_of_prices(folder: Folder, path: Path, pricing: Pricing, recording: Recording) -> str:
    """Give the text of prices.csv with a file's prices, which replace those kept for its span."""
    tariff = Tariff.of(pricing.read_file(path, recording))
    assert tariff is not None
    assert tariff.series is not None
    prices = tariff.series
    if folder.prices.exists():
        kept = _kept_prices(folder, recording)
        # The new prices' last row only ends them, and what was kept goes on from there.
        prices.iloc[-1] = kept.reindex(prices.index[-1:], method="ffill").iloc[0]
        is_outside = (kept.index < prices.index[0]) | (kept.index > prices.index[-1])
        prices = pd.concat([kept[is_outside], prices]).sort_index()
    prices = prices.tz_convert(None if recording.naive else recording.wall_zone)
    return str(prices.rename("price per kWh").to_csv(index_label="time"))


def tariff_of(folder: Folder, settings: Settings, recording: Recording) -> Tariff | None:
    """Give a home's tariff on the clock of its readings, or None if it has no prices."""
    pricing = pricing_of(settings)
    if settings.costs.get("prices"):
        return pricing.as_tariff(_kept_prices(folder, recording))
    return pricing.as_tariff()


def _parsed(option: Option, value: Any) -> Any:
    if option.shape is not Shape.BY_NAME:
        return option.parse(str(value))
    if not isinstance(value, Mapping):
        raise PhasedError(f"{option.label}: give a price for each entry.")
    return {str(name).strip(): option.parse(str(price)) for name, price in value.items()}


def _in_whole_currency(given: Costs, folder: Folder) -> Costs:
    has_typed_price = "price" in given or "tariff" in given
    if "prices" in given and has_typed_price:
        raise Refusal.of("price", "Use either the file of prices or typed ones, and not both.")
    if "prices" in given:
        return given | {"prices": folder.prices.name}
    # The form may still hold how an earlier file was read.
    costs = {name: value for name, value in given.items() if name not in FILE_OPTIONS}
    if has_typed_price:
        costs["price_unit"] = given.get("price_unit")
    with refusing("price", folder.path):
        return typed_costs(costs, asks=True)


def _check_each_field(costs: Costs, folder: Folder) -> None:
    """Try the settings one more at a time, so that a refusal names the field that is to blame."""
    has_price = any(name in costs for name in ("price", "tariff", "prices"))
    if "price" not in costs and "tiers" in costs:
        raise Refusal.of("price", "Prices past so many kWh need the price before that too.")
    if not has_price and (costs.get("standing_charge") or costs.get("export_price")):
        raise Refusal.of("price", "A bill needs the price of a kWh. Give it, or clear the others.")
    if not has_price:
        costs.pop("bill_day", None)
    tried: Costs = {"price": 0.0} if "prices" in costs else {}
    for option in COST_OPTIONS:
        if option.name in costs:
            tried[option.name] = costs[option.name]
            with refusing(option.name, folder.path):
                pricing_of(Settings(version=0, costs=tried)).as_tariff()


def _kept_prices(folder: Folder, recording: Recording) -> pd.Series:
    plain = replace(recording, options=ReadOptions(timezone=recording.options.timezone))
    try:
        return Pricing(price_unit="kWh").read_file(folder.prices, plain).sort_index()
    except PhasedError as error:
        raise FileFault.of(folder.prices, error.cause) from error
