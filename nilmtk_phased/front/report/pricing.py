"""What the owner says of costs, by flags or in home.toml, and the tariff that it makes."""

from dataclasses import replace
from pathlib import Path

import msgspec
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.report.bill import BillTerms
from nilmtk_phased.front.report.tariff import ALWAYS, Prices, Tariff
from nilmtk_phased.readers.prices import PriceOptions, read_prices
from nilmtk_phased.readers.recording import Recording


class Pricing(msgspec.Struct, forbid_unknown_fields=True):
    """Each field is a flag of the command too; docs/command.md explains them."""

    price: float | None = None
    tariff: dict[str, float] = {}
    tiers: dict[str, float] = {}
    own_price: float | None = None
    export_price: float = 0.0
    standing_charge: float = 0.0
    bill_day: int = 1
    currency: str = ""
    # Of a file of prices.
    price_column: str | None = None
    price_unit: str | None = None
    price_factor: float = 1.0
    price_fee: float = 0.0

    def read_file(self, path: Path, recording: Recording) -> pd.Series:
        """Read a file of prices, on the clock of these readings."""
        said = PriceOptions(self.price_column, self.price_unit, self.price_factor, self.price_fee)
        return read_prices(path, recording.options, said, recording.owners_zone, recording.naive)

    def as_tariff(self, series: pd.Series | None = None) -> Tariff | None:
        """Give the tariff, or None with no prices. A `series` of prices stands for the others."""
        prices: Prices | None = self.price if series is None else series
        if self.tariff and series is None:
            prices = ({} if self.price is None else {ALWAYS: self.price}) | self.tariff
        terms = BillTerms(self.standing_charge, self.export_price, self._tiers(), self.bill_day)
        if (tariff := Tariff.of(prices, self.own_price)) is None and terms != BillTerms():
            raise PhasedError("A bill needs the price of a kWh. Give --price.")
        return tariff and replace(tariff, terms=terms)

    def check_clock(self, recording: Recording) -> None:
        if self.tariff and recording.owners_zone is None and recording.wall_zone == "UTC":
            raise PhasedError("--tariff needs the hours of your own clock. Give --timezone.")

    def _tiers(self) -> dict[float, float]:
        if self.tiers and self.price is None:
            raise PhasedError("--tier says what --price becomes. Give that too.")
        try:
            return {float(kwh): price - (self.price or 0) for kwh, price in self.tiers.items()}
        except ValueError:
            raise PhasedError("Write --tier as KWH=PRICE: '500=0.15'.") from None
