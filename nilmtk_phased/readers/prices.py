"""Reads a file of prices by time for `report --prices`, however it was saved."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.layouts.base import Header, zone_in
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.text.clock import WallClock
from nilmtk_phased.readers.text.containers import ExportFile, unpacked
from nilmtk_phased.readers.text.dates import dated_rows, find_order, read_stamps
from nilmtk_phased.readers.text.numbers import NumberReader
from nilmtk_phased.readers.text.tables import Batch, open_table, select_rows
from nilmtk_phased.readers.times import END_WORDS

PRICE_WORDS = set("price prices rate tariff cost preis prijs prix precio pris".split())
# What a price is multiplied by, to be of a kWh in whole units of its currency.
SCALES = {r"mwh": 1e-3, r"\b(ct|cents?|pence|öre|øre)\b|\b[pc¢] ?/ ?kwh": 1e-2}
SHAPE = "It needs a line time,price and rows like 2025-01-15 18:00,0.32."


def read_prices(path: Path, options: ReadOptions, zone: str | None, naive: bool) -> pd.Series:
    """Read the price of a kWh from each time on, with NaN from where none holds."""
    if not path.is_file():
        raise PhasedError(f"The prices file {path} does not exist. Check the path.")
    with unpacked([path]) as files:
        return pd.concat([_read(file, options, zone, naive) for file in files])


def _read(file: ExportFile, options: ReadOptions, zone: str | None, naive: bool) -> pd.Series:
    table = open_table(file, options.encoding)
    header = Header(file, table.header, table.rows)
    column, start = _price_column(header), header.time
    end = [n for n in header.other_times if END_WORDS & set(words_of(header.cells[n]))]
    end = end if len(end) == len(start) else []
    batches = [
        select_rows(batch, np.flatnonzero(dated_rows(batch.columns[start[0]])))
        for batch in table.batches(sorted({*start, *end, column}))
    ]
    limits.check(
        sum(len(batch.columns[column]) for batch in batches), limits.PRICES, "prices", "Give fewer."
    )
    numbers, zone = (
        NumberReader(table.delimiter, options.decimal),
        zone_in(header, start[0]) or zone,
    )
    prices = [numbers.read(batch, {column: header.cells[column]})[column] for batch in batches]

    @cache
    def order() -> str:
        return options.date_order or find_order(((b.times(start), b.place) for b in batches), None)

    def series(columns: list[int], values: list[np.ndarray]) -> pd.Series:
        clock, parts = WallClock(zone or "UTC", str(file)), []
        for batch, numbers in zip(batches, values, strict=True):
            stamps = read_stamps(batch.times(columns), batch.place, order)
            _check_zone(batch, stamps.absolute, zone, naive)
            local = ~stamps.absolute
            parts.append((stamps.values[~local], numbers[~local, None]))
            parts.append(clock.convert(stamps.values[local], numbers[local, None], batch.place))
        times, held = (np.concatenate(part) for part in zip(*parts, *clock.finish(), strict=True))
        return pd.Series(held[:, 0], pd.to_datetime(times, utc=True))

    found = series(start, prices) * _scale(header.cells[column], file)
    if end:
        stops = series(end, [of_batch * np.nan for of_batch in prices])
        found = pd.concat([found, stops[~stops.index.isin(found.index)]])
    return found


def _check_zone(batch: Batch, absolute: np.ndarray, zone: str | None, naive: bool) -> None:
    if (zone is None and not absolute.all()) or (naive and absolute.any()):
        raise PhasedError(
            f"{batch.place(0)}: the prices and the readings cannot be put on one clock, as one of "
            "them names no time zone. Give --timezone."
        )


def _price_column(header: Header) -> int:
    numbers = [
        n
        for n in range(len(header.cells))
        if n not in (*header.time, *header.other_times)
        and not re.fullmatch(r"(?i)|index|id|unnamed: \d+", header.cells[n])
        and any(re.match(r"[-+−(]?[.,]?\d", row[n]) for row in header.rows if n < len(row))
    ]
    named = [n for n in numbers if PRICE_WORDS & set(words_of(header.cells[n]))] or numbers
    if len(named) != 1:
        held = f"may have its prices in any of {[header.cells[n] for n in named]}. Keep one"
        raise PhasedError(f"{header.file} {held if named else 'has no column of prices'}. {SHAPE}")
    return named[0]


def _scale(name: str, file: ExportFile) -> float:
    for pattern, scale in SCALES.items():
        if re.search(pattern, name.casefold().replace("_", " ")):
            warn(
                f"{file}: by its name, {name!r} was divided by {1 / scale:,.0f} for a kWh's price."
            )
            return scale
    return 1.0
