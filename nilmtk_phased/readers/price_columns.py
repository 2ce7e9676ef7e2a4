"""Finds which column of a price file holds the price, and in what unit. `prices.py` calls it.

A *scale* is the factor that turns a price in some unit into whole currency for a kWh.
"""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, nearest
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.layouts.base import Header
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.text.tables import Batch, select_rows

PRICE_WORDS = set("price prices rate tariff cost preis prijs prix precio pris hinta".split())
# Words of the price that is paid, and of one that is not: before tax, or for what is exported.
PAID_WORDS = set("inc incl including inkl with gross brutto ttc total totaal gesamt".split())
UNPAID_WORDS = set("exc excl excluding exkl ex without net netto ht export sell feed".split())
# Any spelling of a hundredth of a currency.
CENTS = "|".join(
    [
        r"(?<![a-z])(cts?|(euro)?cents?|pence|öre|øre|ore|snt|rp|rappen)(?![a-z])",
        r"¢",
        # A lone "p" or "c" counts before kWh, after a number, as a whole cell or in brackets.
        r"(?<![a-z])[pc] ?(/|per)? ?kwh",
        r"\d ?[pc]$",
        r"^[pc]$",
        r"[(\[][pc][)\]]",
    ]
)
# An amount of money. The first group is its sign, and the second its number.
AMOUNT = (
    r"^([-+−(]?)\s*"
    r"(?:[^\d\s.,+−(-]{1,4}\.?\s*)?"  # a currency
    r"([-+−(]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?\)?)"
    r"\D*$"  # a unit
)
# The names of a column of row numbers, which may be empty.
ROW_NUMBER_NAME = r"(?i)|index|id|unnamed: \d+"
# An area such as "SE3" or a duration such as "PT15M", which would pass for an amount. Or nothing.
CODE = r"[A-Z]{1,3}\d|PT\d+[MH]|"
# Columns of numbers among which a total and its parts are looked for, to bound the time.
MAX_PARTS = 8
# The share of its mean by which a total may differ from its parts, as they are rounded.
TOTAL_TOLERANCE = 0.01
# A price past this is likelier to be that of a MWh than cents for a kWh.
MAX_CENTS = 60
# Columns or products that a question offers by name.
MAX_OFFERED = 4
# What joins the texts that may state one row's unit.
SEPARATOR = " ; "


def scale_of(text: str) -> float | None:
    """Find the scale of the unit that a text names, or None if it names none.

    Examples
    --------
    >>> scale_of("Price (ct/kWh)"), scale_of("EUR/MWh"), scale_of("Price")
    (0.01, 0.001, None)
    """
    text = text.strip().casefold().replace("_", " ")
    energy_scale = None
    if "mwh" in text:
        energy_scale = 1e-3
    elif "kwh" in text:
        energy_scale = 1.0
    if re.search(CENTS, text):
        return 0.01 * (energy_scale or 1)
    return energy_scale


def unit_choices(price: float) -> list[Choice]:
    """Offer the units that prices may be in, with the likeliest for one of this size first."""
    cents = Choice("they are cents or pence for a kWh", price_unit="ct/kWh")
    wholesale = Choice("they are for a MWh", price_unit="MWh")
    plain = Choice("they are for a kWh, in the whole currency", price_unit="kWh")
    if abs(price) > MAX_CENTS:
        return [wholesale, cents, plain]
    return [cents, wholesale, plain]


def without_units(cells: pa.Array) -> pa.Array:
    """Strip currency signs and units from amounts, such as "-€0.02" and "2.8 p/kWh"."""
    if not pa.types.is_string(cells.type):
        return cells
    return pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), AMOUNT, r"\1\2")


def row_scales(header: Header, title: str, batch: Batch, column: int, said: str | None) -> Array:
    """Find the scale of each row's price.

    The user's unit wins. Then the nearest to the price does: in its cell, in its column's name, in
    its row, or in the title. An amount in cents may have its "per MWh" in another of those.

    Parameters
    ----------
    header : Header
    title : str
        Any text above the header.
    batch : Batch
        Some rows of the file.
    column : int
        The column of the prices.
    said : str or None
        The user's option ``price_unit``.

    Returns
    -------
    numpy.ndarray
        A factor for each row, which is NaN where no unit is stated.
    """
    n_rows = len(batch.columns[column])
    if said is not None:
        return np.full(n_rows, scale_of(said))

    # Each place that may state a unit, nearest first, with its text in every row.
    places = [_without_numbers(batch.columns[column]), [header.cells[column]] * n_rows]
    for text_column in _text_columns(header, batch.columns):
        places.append(_without_numbers(batch.columns[text_column]))
    places.append([title] * n_rows)
    row_texts = [SEPARATOR.join(texts) for texts in zip(*places, strict=True)]
    scale_by_text = {text: _first_scale(text.split(SEPARATOR)) for text in set(row_texts)}
    return np.array([scale_by_text[text] for text in row_texts], float)


def _as_text(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string()).fill_null("")


def _without_numbers(cells: pa.Array) -> list[str]:
    """Replace every number in the cells by 0, so that few distinct texts are left."""
    return list(pc.replace_substring_regex(_as_text(cells), r"[-\d.,]*\d", "0").to_pylist())


def _first_scale(texts: list[str]) -> float:
    """Give the scale of the first unit of energy among some texts, or NaN if they state no unit."""
    units = [text for text in texts if scale_of(text) is not None]
    energy_units = [text for text in units if "wh" in text.casefold()]
    unit = energy_units[0] if energy_units else ""
    # A lone "ct" and a lone "kWh" state one unit between them.
    if len(energy_units) < len(units):
        unit = f"ct {unit}"
    return scale_of(unit) or np.nan


def of_one_product(
    header: Header, batches: list[Batch], said: str | None
) -> tuple[list[Batch], bool]:
    """Keep the rows of one product, where a file lists several, such as areas or tariffs.

    Parameters
    ----------
    header : Header
    batches : list of Batch
        All rows of the file.
    said : str or None
        The user's option ``price_column``, which may name a product in place of a column.

    Returns
    -------
    batches : list of Batch
        That product's rows, or all rows.
    is_product : bool
        Whether `said` named a product.

    Raises
    ------
    PhasedError
        If the times repeat, once for each value of a column of text, and no product was named.
    """
    times = pd.concat([batch.times(header.time).to_pandas() for batch in batches])
    for column in _text_columns(header, range(len(header.cells))):
        cells_by_batch = [_as_text(batch.columns[column]).to_pandas() for batch in batches]
        cells = np.concatenate(cells_by_batch)
        products = list(pd.unique(cells))
        chosen = [name for name in products if said is not None and matches(said, [name])]
        if chosen:
            kept = [
                select_rows(batch, np.flatnonzero(batch_cells.isin(chosen)))
                for batch, batch_cells in zip(batches, cells_by_batch, strict=True)
            ]
            return kept, True
        if _tells_repeats_apart(times, cells):
            raise PhasedError(
                f"{header.file} has prices for each of {products[:20]} in its column "
                f"{header.cells[column]!r}.",
                *_column_choices(products),
            )
    return batches, False


def _tells_repeats_apart(times: pd.Series, cells: Array) -> bool:
    """Say whether many times repeat, but hardly any does with the same one of these cells."""
    n_repeated_times = times.duplicated().sum()
    pairs = pd.DataFrame({"time": times.to_numpy(), "cell": cells})
    n_repeated_pairs = pairs.duplicated().sum()
    return bool(n_repeated_times > len(times) / 4 and n_repeated_pairs < n_repeated_times / 10)


def price_column(header: Header, said: str | None) -> int:
    """Choose the column of the price that is paid.

    Parameters
    ----------
    header : Header
    said : str or None
        The user's option ``price_column``. Without it, a total of other columns is preferred, and
        then a column whose name says that it is a price with tax.

    Returns
    -------
    int
        The column's number.

    Raises
    ------
    PhasedError
        If no column fits, or several fit alike.
    """
    amounts = _amount_columns(header)
    if said is None:
        columns = _likeliest_columns(header, amounts)
    else:
        columns = [column for column in amounts if matches(said, [header.cells[column]])]
        if not columns:
            names = [header.cells[column] for column in amounts]
            raise PhasedError(
                f"{header.file} has no prices in {said!r}.{nearest(said, names)}",
                Choice(price_column=Blank("NAME", tuple(names))),
            )

    if not columns:
        raise PhasedError(f"{header.file} has no column of prices. It needs one beside its times.")
    if len(columns) > 1:
        names = [header.cells[column] for column in columns]
        raise PhasedError(
            f"{header.file} may have its prices in any of {names}.", *_column_choices(names)
        )
    return columns[0]


def _likeliest_columns(header: Header, amounts: dict[int, Array]) -> list[int]:
    """Narrow the columns of numbers down. A step that would leave none of them is skipped."""
    total = _total_column(amounts)
    if total is not None:
        return [total]

    words = {column: set(words_of(header.cells[column])) for column in amounts}
    named_as_prices = [
        column
        for column in amounts
        if words[column] & (PRICE_WORDS | PAID_WORDS) or scale_of(header.cells[column])
    ]
    columns = named_as_prices or list(amounts)
    columns = [column for column in columns if not words[column] & UNPAID_WORDS] or columns
    for preferred_words in (PAID_WORDS, PRICE_WORDS):
        preferred = [column for column in columns if words[column] & preferred_words]
        if preferred:
            return preferred
    return columns


def _column_choices(names: list[str]) -> list[Choice]:
    choices = [Choice(price_column=name) for name in names[:MAX_OFFERED]]
    if len(names) > MAX_OFFERED:
        choices.append(Choice("it is another", price_column=Blank("NAME", tuple(names))))
    return choices


def _text_columns(header: Header, columns: Iterable[int]) -> list[int]:
    """Keep those of some columns that hold neither times nor amounts."""
    not_text = {*header.all_times, *_amount_columns(header)}
    return [column for column in columns if column not in not_text]


def _amount_columns(header: Header) -> dict[int, Array]:
    """Find the columns of numbers, each with its first values, roughly read, for comparing them."""
    amounts = {}
    for column, name in enumerate(header.cells):
        if column in header.all_times or re.fullmatch(ROW_NUMBER_NAME, name):
            continue
        cells = [row[column] if column < len(row) else "" for row in header.rows]
        if all(re.fullmatch(CODE, cell) for cell in cells):
            continue
        stripped = without_units(pa.array(cells, pa.string())).to_pylist()
        numbers = [cell.replace("−", "-").replace(",", ".") for cell in stripped]
        if any(re.match(r"[-+(]?\.?\d", number) for number in numbers):
            amounts[column] = np.array([_float_or_nan(number) for number in numbers])
    return amounts


def _float_or_nan(text: str) -> float:
    return float(text) if re.fullmatch(r"[-+]?\d*\.?\d+", text) else np.nan


def _total_column(amounts: dict[int, Array]) -> int | None:
    """Find the column that is the sum of the most others, if any is the sum of two or more."""
    columns = [column for column, values in amounts.items() if np.nan_to_num(values).any()]
    columns = columns[:MAX_PARTS]
    for n_parts in range(len(columns) - 1, 1, -1):
        for total in columns:
            others = [column for column in columns if column != total]
            for parts in combinations(others, n_parts):
                if _is_sum(amounts[total], [amounts[part] for part in parts]):
                    return total
    return None


def _is_sum(total: Array, parts: list[Array]) -> bool:
    differences = np.abs(total - sum(parts))
    if not np.isfinite(differences).any():
        return False
    return bool(np.nanmax(differences) <= TOTAL_TOLERANCE * np.nanmean(np.abs(total)))
