"""Cells to numbers: decimal commas, thousands marks and words for a missing reading."""

import re
from collections import Counter
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, listed, warn
from nilmtk_phased.readers.text.tables import Batch
from nilmtk_phased.readers.units import SIGNED

MISSING = pa.array(
    ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "\\n", "–", "—"]
    + ["noct", "unavailable", "unknown"]
)
GROUPED = r"^[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+$"
NUMBER = r"^[-+]?((\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?)(e[-+]?\d+)?$"
CELL = r"^[^\pL\d]*\d[^\pL°%]*?(?:[eE][-+]?\d+)?[^\pL\d°%]*(?P<unit>[\pL°%]{0,5})[^\pL\d]*$"
# An id that is too long for a reading, perhaps guarded against a spreadsheet.
LONG_ID = r"""['="]*\d{10,}"?"""
# That, an address, a version, or an id that is too padded for a reading.
CODE = (
    rf"^\s*({LONG_ID}"
    r"|\d+(\.\d+){3}(:\d+)?|v?\d+\.\d\d?\.\d+\S*|\w\w([:-]\w\w){5}|0\d{6,}[1-9]\d*"
    r"|\d+[-:/]\d[-:/.*\d]*|\d{10,}[.,]0+|\d([.,]\d+)?[eE]\+?[12]\d)\s*$"
)
MOST_CODES = 2
SHORT_NUMBER = r"^-?\d{1,7}(\.\d+)?$"
# What loggers and Modbus registers write where they have no reading.
FILL_VALUES = (-999, -9999, -99_999, 99_999, 999_999, 32_767, -32_768, 65_535)
# Past this share of words among its cells, a column is text and not readings with a slip.
TEXT_SHARE = 0.4
SURVEYED = 10_000
DROP_GLITCHES = Choice("readings above some watts are glitches", drop_above=Blank("WATTS"))
# Where a register of 32 bits starts again. Negative watts lie within `limits.PHASE_WATTS` below it.
WRAP_32_BITS = 2**32


def wrapped_sign_error(units: Mapping[str, str], wrap: float, may_be_true: bool) -> PhasedError:
    """Make the question about channels whose negative watts were written as `wrap` less their size.

    `units` has the unit of each such channel, by its label.
    """
    signed = {label: f"{unit}:{SIGNED}" for label, unit in units.items()}
    choices = [Choice("that is so", unit=signed), DROP_GLITCHES]
    if may_be_true:
        choices.append(Choice("the readings are true", scale=dict.fromkeys(units, 1.0)))
    return PhasedError(
        f"The readings of {listed(map(repr, units))} sit just below {wrap:,.10g} W at times. Most "
        f"likely negative watts were written as {wrap:,.10g} less their size, by a logger that "
        "reads a signed register as unsigned.",
        *choices,
    )


class NumberReader:
    """Reads the numbers of one file, which all use the same decimal mark."""

    def __init__(self, delimiter: str, decimal: str | None, drops_absurd: bool = False) -> None:
        self.delimiter, self.decimal, self.drops_absurd = delimiter, decimal, drops_absurd
        self._told: set[float] = set()

    def learn(self, batch: Batch, columns: list[int]) -> None:
        """Decide the decimal mark by these cells, unless it is known."""
        self.decimal = self.decimal or self._find_decimal(batch, columns)

    def read(
        self, batch: Batch, names: dict[int, str], signed: Container[int] = ()
    ) -> dict[int, Array]:
        """Read the named columns as floats, with NaN where a reading is missing.

        In the `signed` columns, a value just below 2**32 is a negative one.
        """
        self.learn(batch, list(names))
        return {
            column: self._column(batch, column, name, column in signed)
            for column, name in names.items()
        }

    def _column(self, batch: Batch, column: int, name: str, is_signed: bool) -> Array:
        cells = batch.columns[column]
        is_text = pa.types.is_string(cells.type)
        try:
            if is_text and self.decimal == ",":
                raise pa.ArrowInvalid("a point would be misread")
            numbers = cells.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            if not is_text:
                raise PhasedError(f"{batch.place(0)}: {name!r} holds no numbers.") from error
            numbers = self._from_text(batch, column, name)
        values = numbers.to_numpy(zero_copy_only=False)
        if is_signed:
            values = np.where(_are_wrapped(values), values - WRAP_32_BITS, values)
        absurd = np.flatnonzero(np.abs(values) > limits.WATTS)
        if len(absurd) and not self.drops_absurd:
            if _are_wrapped(values[absurd]).all():
                raise wrapped_sign_error({name: "W"}, WRAP_32_BITS, may_be_true=False)
            raise PhasedError(
                f"{batch.place(absurd[0])}: {name!r} is {values[absurd[0]]:g}, past the limit of "
                f"{limits.WATTS:,.0f}. Correct the cell, or empty it.",
                DROP_GLITCHES,
            )
        if len(absurd):
            values = np.where(np.abs(values) > limits.WATTS, np.nan, values)
        for fill in _fill_values(values):
            if fill not in self._told:
                self._told.add(fill)
                warn(
                    f"{batch.place(int(np.argmax(values == fill)))}: {name!r} is {fill}, which "
                    "loggers write for no reading. Such cells were taken as missing."
                )
            values = np.where(values == fill, np.nan, values)
        return values

    def _from_text(self, batch: Batch, column: int, name: str) -> pa.Array:
        mark = self.decimal or "."
        thousands = "," if mark == "." else "."
        cells, factors = tidy(batch.columns[column]), _unit_factors(batch.columns[column])
        valid = pc.and_(
            pc.match_substring_regex(cells, NUMBER.format(mark=mark, other=thousands)),
            pc.match_substring_regex(cells, r"^[^e]*\d"),
        )
        row = pc.index(valid, False).as_py()
        if row >= 0:
            cell = f"{batch.place(row)}: {name!r} is {batch.columns[column][row].as_py()[:40]!r}"
            if re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*", cells[row].as_py()):
                raise PhasedError(
                    f"{cell}, not a number with the decimal mark {mark!r}. Correct the cell.",
                    Choice(f"the file's decimal mark is {thousands!r}", decimal=thousands),
                )
            raise PhasedError(
                f"{cell}, which is text and not a reading. Correct or empty the cell.",
                Choice("the column holds no readings", channels={name: "ignore"}),
            )
        cells = pc.replace_substring(pc.replace_substring(cells, thousands, ""), mark, ".")
        return pc.multiply(cells.cast(pa.float64()), factors)

    def _find_decimal(self, batch: Batch, columns: list[int]) -> str | None:
        """Find the decimal mark, or give None while no cell has shown one."""
        texts = [batch.columns[c] for c in columns if pa.types.is_string(batch.columns[c].type)]
        if not texts:
            return None
        cells = pa.concat_arrays(texts)
        points, commas = (pc.any(pc.match_substring(cells, mark)).as_py() for mark in ".,")
        if not commas and (not points or self.delimiter == ","):
            return "." if points else None
        values = tidy(cells.unique()).drop_null().to_pylist()
        marked = [value for value in values if "." in value or "," in value]
        proven = [mark for mark in map(_decimal_mark, marked) if mark]
        if proven:
            return max(".,", key=proven.count)
        if not marked:
            return None
        # Only cells such as 1,234 are left. If every reading is so written, they are decimals.
        whole = any(re.fullmatch(r"[-+]?[1-9]\d*", value) for value in values)
        if not whole and not (points and commas):
            return "." if points else ","
        row = pc.index(tidy(cells), marked[0]).as_py() % len(texts[0])
        mark, other = (",", ".") if "," in marked[0] else (".", ",")
        raise PhasedError(
            f"{batch.place(row)}: the mark in {marked[0]!r} may be a decimal or a thousands mark.",
            Choice("it is a thousands mark", decimal=other),
            Choice("it is a decimal mark", decimal=mark),
        )


@dataclass(frozen=True)
class Cells:
    """What a column's first filled cells are like."""

    words: float  # the share that is text
    unit: str | None  # that they end in: "W", "Wh" or another, with any prefix taken off

    @property
    def is_text(self) -> bool:
        return self.words >= TEXT_SHARE


def survey_cells(cells: pa.Array, header: str) -> Cells | None:
    """Describe a column's first filled cells, or give None while all are empty."""
    if not pa.types.is_string(cells.type):
        return Cells(
            float(pa.types.is_temporal(cells.type) or pa.types.is_boolean(cells.type)), None
        )
    if _are_short_numbers(cells[:SURVEYED]):
        return Cells(0.0, None)
    filled = cells[:SURVEYED].filter(tidy(cells[:SURVEYED]).is_valid())
    if len(filled) == 0:
        filled = cells.filter(tidy(cells).is_valid())[:SURVEYED]
    if len(filled) == 0:
        return None
    if (
        pc.all(pc.match_substring_regex(filled, CODE)).as_py()
        and len(filled.unique()) <= MOST_CODES
    ):
        return Cells(1.0, None)
    endings = pc.extract_regex(filled, CELL)
    # Some loggers write a column's own name where they have no reading of it.
    if pc.any(pc.equal(filled, header)).as_py():
        return Cells(1.0, None)
    units = Counter(endings.drop_null().field("unit").to_pylist()).most_common(1)
    unit = units[0][0] if units else ""
    watts = re.fullmatch(r"(?i)[kmg]?(wh?)", unit)
    return Cells(endings.null_count / len(filled), watts[1].capitalize() if watts else unit or None)


def _are_short_numbers(cells: pa.Array) -> bool:
    """Say whether all cells are plain numbers, which saves compiling the slow patterns."""
    return bool(pc.all(pc.match_substring_regex(cells, SHORT_NUMBER)).as_py())


def _are_wrapped(values: Array) -> Array:
    return (values < WRAP_32_BITS) & (values > WRAP_32_BITS - limits.PHASE_WATTS)


def _fill_values(values: Array) -> list[int]:
    """List the codes for "no reading" that stand far beyond all other values."""
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    found = [fill for fill in FILL_VALUES if low <= fill <= high and (values == fill).any()]
    if not found:
        return []
    others = values[np.isfinite(values) & ~np.isin(values, found)]
    return [fill for fill in found if len(others) and (others / fill).max() < 0.5]


def _unit_factors(cells: pa.Array) -> Array:
    """Give each cell's factor to watts, as Grafana writes "600 W" and then "1.20 kW"."""
    factors = np.ones(len(cells))
    if pc.any(pc.match_substring(cells, "w", ignore_case=True)).as_py():
        for prefix, factor in (("[kK]", 1e3), ("M", 1e6), ("G", 1e9), ("m", 1e-3)):
            found = pc.match_substring_regex(cells, rf"{prefix}[wW][hH]?\W*$").fill_null(False)
            factors[found.to_numpy(zero_copy_only=False)] = factor
    return factors


def tidy(cells: pa.Array) -> pa.Array:
    """Strip cells of case, spaces, apostrophes and watts. A missing reading becomes null."""
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), "[\\s\u00a0\u202f\u2009'’\"=]", "")
    cells = pc.replace_substring(cells, "\u2212", "-")
    cells = pc.replace_substring_regex(cells, r"(\d)[kmg]?wh?$", r"\1")
    cells = pc.replace_substring_regex(cells, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
    return pc.if_else(pc.is_in(cells, MISSING), None, cells)


def _decimal_mark(value: str) -> str | None:
    """The decimal mark that this one cell proves."""
    last = value[max(value.rfind("."), value.rfind(","))]
    if not re.match(GROUPED.format(mark=last), value):
        return last
    return ("," if last == "." else ".") if value.count(last) > 1 else None
