"""Keeps the prices of every file that a home was given in its prices.csv."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from nilmtk_phased.atomic import write_text
from nilmtk_phased.front.home.folder import Folder, pricing_of
from nilmtk_phased.front.report.pricing import Pricing
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording


def add_prices(folder: Folder, path: Path, pricing: Pricing, recording: Recording) -> None:
    """Add a file's prices. They replace those that are kept for its span."""
    tariff = Tariff.of(pricing.read_file(path, recording))
    assert tariff and tariff.series is not None
    prices = tariff.series
    with folder.saying:
        if folder.prices.exists():
            kept = _kept(folder, recording)
            # The new prices' last row only ends them, and what was kept goes on from there.
            prices.iloc[-1] = kept.reindex(prices.index[-1:], method="ffill").iloc[0]
            outside = (kept.index < prices.index[0]) | (kept.index > prices.index[-1])
            prices = pd.concat([kept[outside], prices]).sort_index()
        prices = prices.tz_convert(None if recording.naive else recording.wall_zone)
        write_text(folder.prices, prices.rename("price per kWh").to_csv(index_label="time"))


def tariff_of(folder: Folder, settings: Settings, recording: Recording) -> Tariff | None:
    pricing = pricing_of(settings)
    pricing.check_clock(recording)
    return pricing.as_tariff(_kept(folder, recording) if settings.costs.get("prices") else None)


def _kept(folder: Folder, recording: Recording) -> pd.Series:
    plain = replace(recording, options=ReadOptions(timezone=recording.options.timezone))
    return Pricing(price_unit="kWh").read_file(folder.prices, plain).sort_index()
