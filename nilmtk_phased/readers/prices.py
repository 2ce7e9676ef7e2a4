"""Reads a file of prices by time for the option ``prices``, however it was saved."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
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
# Markets name their clock so, and mean that it changes in summer.
MARKET_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Athens", "wet": "Europe/Lisbon"}
# Mean prices of a kWh outside these are far likelier to be per MWh, or in cents.
PLAUSIBLE = (0.002, 2.0)


@dataclass(frozen=True)
class PriceOptions:
    """What the user says of a price file.

    Attributes
    ----------
    column : str or None
        The column of the prices, or the product whose rows to read.
    unit : str or None
        Their unit, such as "ct/kWh".
    factor, fee : float
        The price of a kWh is `factor` times the file's, plus `fee`.
    """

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
    """Read a file of prices, which may be a zip of several.

    Parameters
    ----------
    path : pathlib.Path
    options : ReadOptions
        Its ``encoding``, ``decimal`` and ``date_order`` apply to this file too.
    said : PriceOptions
    zone : str or None
        The zone of times that name none, if it is known.
    naive : bool
        Whether the readings' times name no zone, so that times in UTC cannot be matched to them.

    Returns
    -------
    pandas.Series
        The price of a kWh from each time on, by time in UTC. It is NaN from where none holds.
    """
    if not path.is_file():
        raise PhasedError(f"The prices file {path} does not exist. Check the path.")
    with unpacked([path]) as files:
        prices = pd.concat([_read_file(file, options, said, zone, naive) for file in files])
    return prices * said.factor + said.fee


def _read_file(
    file: ExportFile, options: ReadOptions, said: PriceOptions, zone: str | None, naive: bool
) -> pd.Series:
    table = open_table(file, options.encoding)
    header = Header(file, table.header, table.rows)
    batches = _dated_batches(table.batches(list(range(len(header.cells)))), header.time[0])
    batches, is_product_named = of_one_product(header, batches, said.column)
    column = price_column(header, None if is_product_named else said.column)
    times = _PriceTimes(header, batches, options.date_order, _zone_of(header) or zone, naive)

    numbers = NumberReader(table.delimiter, options.decimal)
    values = []
    is_unit_stated = True
    for batch in batches:
        scales = row_scales(header, table.title, batch, column, said.unit)
        amounts_only = Batch({column: without_units(batch.columns[column])}, batch.place)
        amounts = numbers.read(amounts_only, {column: header.cells[column]})[column]
        if np.isnan(scales[np.isfinite(amounts)]).any():
            is_unit_stated = False
        values.append(amounts * np.nan_to_num(scales, nan=1.0))

    prices = times.series(header.time, values)
    if not is_unit_stated:
        _check_plausible(prices, header, column)
    end_columns = _end_columns(header)
    if end_columns:
        # A price ends at its stated end, unless another begins then.
        ends = times.series(end_columns, [np.full(len(part), np.nan) for part in values])
        prices = pd.concat([prices, ends[~ends.index.isin(prices.index)]])
    return prices


def _dated_batches(batches: Iterable[Batch], time_column: int) -> list[Batch]:
    """Keep the rows that have a time, and stop as soon as they are too many."""
    kept = []
    n_rows = 0
    for batch in batches:
        rows = np.flatnonzero(dated_rows(batch.columns[time_column]))
        kept.append(select_rows(batch, rows))
        n_rows += len(rows)
        limits.check(n_rows, limits.PRICES, "prices", "Give fewer.")
    return kept


def _zone_of(header: Header) -> str | None:
    """Find the time zone in the name of the time's column, which may be a market's "CET"."""
    time_column = header.time[0]
    zone = zone_in(header, time_column)
    if zone:
        return zone
    for word in words_of(header.cells[time_column]):
        if word in MARKET_ZONES:
            return MARKET_ZONES[word]
    return None


def _end_columns(header: Header) -> list[int]:
    """Find the columns of each price's end, if they are as many as those of its start."""
    columns = [
        column for column in header.other_times if END_WORDS & set(words_of(header.cells[column]))
    ]
    return columns if len(columns) == len(header.time) else []


def _check_plausible(prices: pd.Series, header: Header, column: int) -> None:
    """Ask for the unit of prices that are unlikely to be whole currency for a kWh."""
    size = prices.abs().mean()
    if size > 0 and not PLAUSIBLE[0] <= size <= PLAUSIBLE[1]:
        raise PhasedError(
            f"{header.file} states no unit, and the mean of {header.cells[column]!r} is "
            f"{prices.mean():.4g}, which is an unlikely price for a kWh.",
            *unit_choices(size),
        )


@dataclass
class _PriceTimes:
    """Reads the times of one price file's rows. `read_prices` describes `zone` and `naive`."""

    header: Header
    batches: list[Batch]
    given_order: str | None
    zone: str | None
    naive: bool

    @cached_property
    def date_order(self) -> str:
        """Whether the day or the month comes first. It is only found if some date needs it."""
        starts = ((batch.times(self.header.time), batch.place) for batch in self.batches)
        return self.given_order or find_order(starts, None)

    def series(self, columns: list[int], values: list[Array]) -> pd.Series:
        """Index each batch's values by the time in these columns, in UTC."""
        holds_ends = self.header.holds_ends(columns[-1])
        clock = WallClock(self.zone or "UTC", str(self.header.file), holds_ends)
        # Each part is some times, and a table of one column with their values.
        parts = []
        for batch, numbers in zip(self.batches, values, strict=True):
            cells = batch.times(columns)
            stamps = read_stamps(cells, batch.place, lambda: self.date_order, self.zone)
            _check_zone(batch, stamps.absolute, self.zone, self.naive)
            is_local = ~stamps.absolute
            table = numbers[:, None]
            parts.append((stamps.values[stamps.absolute], table[stamps.absolute]))
            parts.append(clock.convert(stamps.values[is_local], table[is_local], batch.place))
        parts += clock.finish()
        times = np.concatenate([part_times for part_times, _ in parts])
        prices = np.concatenate([table[:, 0] for _, table in parts])

        if holds_ends and columns == self.header.time:
            # The file gives only the ends, so each price began one period earlier.
            times = times - round((sample_period(times) or 0) * SECOND)
        return pd.Series(prices, pd.to_datetime(_snap_to_grid(times), utc=True))


def _snap_to_grid(times: Array) -> Array:
    """Close the second or the minute that markets leave between one price's end and the next."""
    grid = 5 * MINUTE
    slack = MINUTE
    if (sample_period(times) or np.inf) * SECOND < grid:
        grid = MINUTE
        slack = SECOND
    nearest = (times + grid // 2) // grid * grid
    return np.where(np.abs(times - nearest) <= slack, nearest, times)


def _check_zone(batch: Batch, absolute: Array, zone: str | None, naive: bool) -> None:
    """Refuse local times whose zone is unknown, and times in UTC beside readings with no zone."""
    if (zone is None and not absolute.all()) or (naive and absolute.any()):
        raise PhasedError(
            f"{batch.place(0)}: the prices and the readings cannot be put on one clock, as one of "
            "them names no time zone.",
            Choice(timezone=Blank("ZONE")),
        )
