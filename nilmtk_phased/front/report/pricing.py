"""The owner's cost settings, from flags or from home.toml, and the tariff that they make."""

from dataclasses import replace
from pathlib import Path

import msgspec
import pandas as pd

from nilmtk_phased.errors import Blank, Choice, PhasedError
from nilmtk_phased.front.report.bill import BillTerms
from nilmtk_phased.front.report.tariff import ALWAYS, Prices, Tariff
from nilmtk_phased.readers.prices import PriceOptions, read_prices
from nilmtk_phased.readers.recording import Recording

GIVE_A_PRICE = Choice(price=Blank("PRICE"))


class Pricing(msgspec.Struct, forbid_unknown_fields=True):
    """The cost settings. Each field is a flag of the command too; docs/command.md explains them."""

    price: float | None = None
    tariff: dict[str, float] = {}
    tiers: dict[str, float] = {}
    own_price: float | None = None
    export_price: float = 0.0
    standing_charge: float = 0.0
    bill_day: int = 1
    currency: str = ""
    # These say how a file of prices is read.
    price_column: str | None = None
    price_unit: str | None = None
    price_factor: float = 1.0
    price_fee: float = 0.0

    def read_file(self, path: Path, recording: Recording) -> pd.Series:
        """Read a file of prices.

        Parameters
        ----------
        path : pathlib.Path
        recording : Recording
            The readings on whose clock its times are, if they name no zone.

        Returns
        -------
        pandas.Series
            The price of a kWh, by the time at which each starts.
        """
        options = PriceOptions(
            self.price_column, self.price_unit, self.price_factor, self.price_fee
        )
        return read_prices(path, recording.options, options, recording.owners_zone, recording.naive)

    def as_tariff(self, series: pd.Series | None = None) -> Tariff | None:
        """Check the settings, and make their tariff.

        Parameters
        ----------
        series : pandas.Series, optional
            Prices from `read_file`. They take the place of `price` and `tariff`.

        Returns
        -------
        Tariff or None
            None if there is no price.
        """
        terms = BillTerms(
            self.standing_charge, self.export_price, self._surcharges(), self.bill_day
        )
        prices = self._typed_prices() if series is None else series
        tariff = Tariff.of(prices, self.own_price)
        if tariff is not None:
            return replace(tariff, terms=terms)
        if terms != BillTerms():
            raise PhasedError("A bill needs the price of a kWh.", GIVE_A_PRICE)
        return None

    def check_clock(self, recording: Recording) -> None:
        """Refuse rates by the hour if the readings are in UTC, and the owner's zone is unknown."""
        if self.tariff and recording.owners_zone is None and recording.wall_zone == "UTC":
            raise PhasedError(
                "Prices by the hour need the hours of your own clock, and the readings are in UTC.",
                Choice(timezone=Blank("ZONE")),
            )

    def _typed_prices(self) -> Prices | None:
        if not self.tariff:
            return self.price
        if self.price is None:
            return self.tariff
        return {ALWAYS: self.price} | self.tariff

    def _surcharges(self) -> dict[float, float]:
        """Give what each tier adds to the price, by the kWh at which it starts."""
        if not self.tiers:
            return {}
        if self.price is None:
            raise PhasedError("Prices past so many kWh need the price before that.", GIVE_A_PRICE)
        surcharges = {}
        for kwh, price in self.tiers.items():
            try:
                surcharges[float(kwh)] = price - self.price
            except ValueError:
                raise PhasedError(f"A tier starts at {kwh!r}. Give its kWh as a number.") from None
        return surcharges
