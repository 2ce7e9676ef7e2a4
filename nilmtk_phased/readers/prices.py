"""Reads a file of prices by time for `report --prices`, however it was saved."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.errors import Blank, Choice, PhasedError
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.model.inputs.timeline import SECOND, sample_period
from nilmtk_phased.model.params import check_number
from nilmtk_phased.readers.layouts.base import Header, zone_in
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.price_columns import (
    of_one_product,
    price_column,
    row_scales,
    scale_of,
    unit_choices,
    without_units,
)
from nilmtk_phased.readers.text.clock import WallClock
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.dates import dated_rows, find_order, read_stamps
from nilmtk_phased.readers.text.numbers import NumberReader
from nilmtk_phased.readers.text.tables import Batch, open_table, select_rows
from nilmtk_phased.readers.times import END_WORDS

MINUTE = 60 * SECOND
SHAPE = "It needs a line time,price and rows like 2025-01-15 18:00,0.32."
# Markets name their clock so, and mean that it changes in summer.
MARKET_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
# Mean prices of a kWh outside these are far likelier to be per MWh, or in cents.
PLAUSIBLE = (0.002, 2.0)


@dataclass(frozen=True)
class PriceOptions:
    """What the user says of a price file. The price is `factor` times the file's, plus `fee`."""

    column: str | None = None
    unit: str | None = None
    factor: float = 1.0
    fee: float = 0.0

    def __post_init__(self) -> None:
        check_number("price_factor", self.factor, 0)
        check_number("price_fee", self.fee, -1e6)
        if self.unit is not None and scale_of(self.unit) is None:
            raise PhasedError(f"The prices' unit {self.unit!r} is unknown.", *unit_choices(0))


def read_prices(
    path: Path, options: ReadOptions, said: PriceOptions, zone: str | None, naive: bool
) -> pd.Series:
    """Read the price of a kWh from each time on, with NaN from where none holds."""
    if not path.is_file():
        raise PhasedError(f"The prices file {path} does not exist. Check the path.")
    with unpacked([path]) as files:
        prices = pd.concat([_read(file, options, said, zone, naive) for file in files])
    return prices * said.factor + said.fee


def _read(
    file: ExportFile, options: ReadOptions, said: PriceOptions, zone: str | None, naive: bool
) -> pd.Series:
    table = open_table(file, options.encoding)
    header = Header(file, table.header, table.rows)
    start = header.time
    end = [n for n in header.other_times if END_WORDS & set(words_of(header.cells[n]))]
    end = end if len(end) == len(start) else []
    batches, count = [], 0
    for batch in table.batches(list(range(len(header.cells)))):
        batches.append(select_rows(batch, np.flatnonzero(dated_rows(batch.columns[start[0]]))))
        count += len(batches[-1].columns[start[0]])
        limits.check(count, limits.PRICES, "prices", "Give fewer.")
    numbers = NumberReader(table.delimiter, options.decimal)
    batches, chosen = of_one_product(header, batches, said.column)
    column = price_column(header, None if chosen else said.column)
    market = MARKET_ZONES.keys() & words_of(header.cells[start[0]])
    zone = zone_in(header, start[0]) or (MARKET_ZONES[market.pop()] if market else zone)
    prices, stated = [], True
    for batch in batches:
        bare = Batch({column: without_units(batch.columns[column])}, batch.place)
        scales = row_scales(header, table.title, batch, column, said.unit)
        prices.append(numbers.read(bare, {column: header.cells[column]})[column])
        stated &= bool(np.isfinite(scales[np.isfinite(prices[-1])]).all())
        prices[-1] = prices[-1] * np.nan_to_num(scales, nan=1.0)

    @cache
    def order() -> str:
        return options.date_order or find_order(((b.times(start), b.place) for b in batches), None)

    def series(columns: list[int], values: list[np.ndarray]) -> pd.Series:
        ends, parts = header.holds_ends(columns[-1]), []
        clock = WallClock(zone or "UTC", str(file), ends)
        for batch, numbers in zip(batches, values, strict=True):
            stamps = read_stamps(batch.times(columns), batch.place, order, zone)
            _check_zone(batch, stamps.absolute, zone, naive)
            local = ~stamps.absolute
            parts.append((stamps.values[~local], numbers[~local, None]))
            parts.append(clock.convert(stamps.values[local], numbers[local, None], batch.place))
        times, held = (np.concatenate(part) for part in zip(*parts, *clock.finish(), strict=True))
        if ends and columns == start:
            times = times - round((sample_period(times) or 0) * SECOND)
        return pd.Series(held[:, 0], pd.to_datetime(_rounded(times), utc=True))

    found = series(start, prices)
    size = found.abs().mean()
    if not stated and size > 0 and not PLAUSIBLE[0] <= size <= PLAUSIBLE[1]:
        raise PhasedError(
            f"{file} states no unit, and the mean of {header.cells[column]!r} is "
            f"{found.mean():.4g}, which is an unlikely price for a kWh.",
            *unit_choices(size),
        )
    if end:
        stops = series(end, [of_batch * np.nan for of_batch in prices])
        found = pd.concat([found, stops[~stops.index.isin(found.index)]])
    return found


def _rounded(times: np.ndarray) -> np.ndarray:
    """Close the second or the minute that markets leave between one price's end and the next."""
    grid = 5 * MINUTE
    slack = MINUTE
    if (sample_period(times) or np.inf) * SECOND < grid:
        grid = MINUTE
        slack = SECOND
    nearest = (times + grid // 2) // grid * grid
    return np.where(np.abs(times - nearest) <= slack, nearest, times)


def _check_zone(batch: Batch, absolute: np.ndarray, zone: str | None, naive: bool) -> None:
    if (zone is None and not absolute.all()) or (naive and absolute.any()):
        raise PhasedError(
            f"{batch.place(0)}: the prices and the readings cannot be put on one clock, as one of "
            "them names no time zone.",
            Choice(timezone=Blank("ZONE")),
        )
