"""Finds which column of a price file holds the price, and in what unit, for `prices`."""

import re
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
HUNDREDTHS = r"(?<![a-z])(cts?|(euro)?cents?|pence|öre|øre|ore|snt|rp|rappen)(?![a-z])|¢"
HUNDREDTHS += r"|(?<![a-z])[pc] ?(/|per)? ?kwh|\d ?[pc]$|^[pc]$|[(\[][pc][)\]]"
AMOUNT = r"^([-+−(]?)\s*(?:[^\d\s.,+−(-]{1,4}\.?\s*)?"
AMOUNT += r"([-+−(]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?\)?)\D*$"
# Columns of numbers among which a total and its parts are looked for, to bound the time.
MOST_PARTS = 8
# A price past this is likelier to be that of a MWh than cents for a kWh.
MOST_CENTS = 60
# Columns or products that a question offers by name.
MOST_OFFERED = 4


def scale_of(text: str) -> float | None:
    """Give the factor from a price in this unit to one of a kWh, or None if it names no unit."""
    text = text.strip().casefold().replace("_", " ")
    energy = 1e-3 if "mwh" in text else 1.0 if "kwh" in text else None
    return 0.01 * (energy or 1) if re.search(HUNDREDTHS, text) else energy


def unit_choices(price: float) -> list[Choice]:
    """Offer the units that prices may be in, with the likeliest for one of this size first."""
    cents = Choice("they are cents or pence for a kWh", price_unit="ct/kWh")
    wholesale = Choice("they are for a MWh", price_unit="MWh")
    plain = Choice("they are for a kWh, in the whole currency", price_unit="kWh")
    if abs(price) > MOST_CENTS:
        return [wholesale, cents, plain]
    return [cents, wholesale, plain]


def without_units(cells: pa.Array) -> pa.Array:
    """Strip currency signs and units from amounts, such as "-€0.02" and "2.8 p/kWh"."""
    if not pa.types.is_string(cells.type):
        return cells
    return pc.replace_substring_regex(pc.utf8_trim_whitespace(cells), AMOUNT, r"\1\2")


def row_scales(header: Header, title: str, batch: Batch, column: int, said: str | None) -> Array:
    """Give each row's factor to the price of a kWh, or NaN where no unit is stated.

    The user's unit wins. Then the nearest to the price does: in its cell, in its column's name, in
    its row, or in the title. An amount in cents may have its "per MWh" in another of those.
    """
    rows = len(batch.columns[column])
    if said is not None:
        return np.full(rows, scale_of(said))
    numeric = _amount_columns(header)
    beside = [n for n in batch.columns if n not in (*header.all_times, *numeric)]
    texts = [_texts(batch.columns[column]), [header.cells[column]] * rows]
    texts += [_texts(batch.columns[n]) for n in beside] + [[title] * rows]
    stated = [" ; ".join(parts) for parts in zip(*texts, strict=True)]
    scales = {text: _nearest_scale(text.split(" ; ")) for text in set(stated)}
    return np.array([scales[text] for text in stated], float)


def _texts(cells: pa.Array) -> list[str]:
    """Give each cell with its digits made alike, so that few distinct texts are left."""
    texts = cells.cast(pa.string()).fill_null("")
    return list(pc.replace_substring_regex(texts, r"[-\d.,]*\d", "0").to_pylist())


def _nearest_scale(texts: list[str]) -> float:
    stated = [text for text in texts if scale_of(text) is not None]
    of_energy = [text for text in stated if "wh" in text.casefold()]
    # A lone "ct" and a lone "kWh" state one unit between them.
    cents = ["ct"] * (len(of_energy) < len(stated))
    return scale_of(" ".join([*cents, *of_energy[:1]])) or np.nan


def of_one_product(
    header: Header, batches: list[Batch], said: str | None
) -> tuple[list[Batch], bool]:
    """Keep the rows of the product that the user names, and say whether one was named.

    A file whose times repeat, once for each value of a column of text, is refused without that.
    """
    amounts = _amount_columns(header)
    times = pd.concat([batch.times(header.time).to_pandas() for batch in batches])
    for column in (n for n in range(len(header.cells)) if n not in (*header.all_times, *amounts)):
        cells = [
            batch.columns[column].cast(pa.string()).fill_null("").to_pandas() for batch in batches
        ]
        names = list(dict.fromkeys(name for part in cells for name in part.unique()))
        if said is not None and (chosen := [name for name in names if matches(said, [name])]):
            rows = (np.flatnonzero(part.isin(chosen)) for part in cells)
            return [select_rows(*pair) for pair in zip(batches, rows, strict=True)], True
        named = pd.DataFrame({"time": times.to_numpy(), "name": np.concatenate(cells)})
        again = times.duplicated().sum()
        if again > len(times) / 4 and named.duplicated().sum() < again / 10:
            raise PhasedError(
                f"{header.file} has prices for each of {names[:20]} in its column "
                f"{header.cells[column]!r}.",
                *_column_choices(names),
            )
    return batches, False


def price_column(header: Header, said: str | None) -> int:
    """Choose the user's column, a total of the others, or the one that is named as what is paid."""
    amounts = _amount_columns(header)
    names = [header.cells[n] for n in amounts]
    if said is not None:
        chosen = [n for n in amounts if matches(said, [header.cells[n]])]
        if not chosen:
            raise PhasedError(
                f"{header.file} has no prices in {said!r}.{nearest(said, names)}",
                Choice(price_column=Blank("NAME", tuple(names))),
            )
    else:
        words = {n: set(words_of(header.cells[n])) for n in amounts}
        chosen = _totals(amounts) or [
            n for n in amounts if words[n] & (PRICE_WORDS | PAID_WORDS) or scale_of(header.cells[n])
        ]
        chosen = (
            [n for n in chosen or amounts if not words[n] & UNPAID_WORDS] or chosen or list(amounts)
        )
        chosen = (
            [n for n in chosen if words[n] & PAID_WORDS]
            or [n for n in chosen if words[n] & PRICE_WORDS]
            or chosen
        )
    if not chosen:
        raise PhasedError(f"{header.file} has no column of prices. It needs one beside its times.")
    if len(chosen) > 1:
        names = [header.cells[n] for n in chosen]
        raise PhasedError(
            f"{header.file} may have its prices in any of {names}.", *_column_choices(names)
        )
    return chosen[0]


def _column_choices(names: list[str]) -> list[Choice]:
    choices = [Choice(price_column=name) for name in names[:MOST_OFFERED]]
    if len(names) > MOST_OFFERED:
        choices.append(Choice("it is another", price_column=Blank("NAME", tuple(names))))
    return choices


def _amount_columns(header: Header) -> dict[int, Array]:
    """Give the first rows of each column of numbers, roughly read, for comparing the columns."""
    amounts = {}
    for n, name in enumerate(header.cells):
        if n in header.all_times or re.fullmatch(r"(?i)|index|id|unnamed: \d+", name):
            continue
        cells = pa.array([row[n] if n < len(row) else "" for row in header.rows], pa.string())
        bare = [
            cell.replace("−", "-").replace(",", ".") for cell in without_units(cells).to_pylist()
        ]
        # An area's code such as "SE3" looks like an amount, but has letters for a currency sign.
        coded = all(re.fullmatch(r"[A-Z]{1,3}\d|PT\d+[MH]|", cell) for cell in cells.to_pylist())
        if not coded and any(re.match(r"[-+(]?\.?\d", cell) for cell in bare):
            amounts[n] = np.array(
                [float(c) if re.fullmatch(r"[-+]?\d*\.?\d+", c) else np.nan for c in bare]
            )
    return amounts


def _totals(amounts: dict[int, Array]) -> list[int]:
    """Find the column that is the sum of the most others, if any is."""
    moving = [n for n in amounts if np.nan_to_num(amounts[n]).any()][:MOST_PARTS]
    for size in range(len(moving) - 1, 1, -1):
        for total in moving:
            for parts in combinations([n for n in moving if n != total], size):
                off = np.abs(amounts[total] - sum(amounts[n] for n in parts))
                if np.isfinite(off).any() and np.nanmax(off) <= 0.01 * np.nanmean(
                    np.abs(amounts[total])
                ):
                    return [total]
    return []
