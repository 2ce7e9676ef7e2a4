"""Parses cells as numbers, with decimal commas, thousands marks, units and words for no reading.

`survey_cells` says whether a column holds readings at all, and `NumberReader` reads one that does.
"""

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

# What stands for no reading, once `tidy` has been applied.
MISSING = pa.array(
    ["", "-", "--", "?", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "\\n", "–", "—"]
    + ["noct", "unavailable", "unknown"]
)
# Patterns to be formatted with a `mark`. A whole number with that thousands mark, as "1,234":
GROUPED = r"^[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+$"
# A number with that decimal mark, and perhaps the `other` between its thousands:
NUMBER = r"^[-+]?((\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?)(e[-+]?\d+)?$"
# Anything like a number, perhaps with a short unit after it.
NUMBER_WITH_UNIT = (
    r"^[^\pL\d]*\d[^\pL°%]*?(?:[eE][-+]?\d+)?[^\pL\d°%]*(?P<unit>[\pL°%]{0,5})[^\pL\d]*$"
)
# An id that is too long for a reading, perhaps guarded against a spreadsheet.
LONG_ID = r"""['="]*\d{10,}"?"""
# That, an address, a version, or an id that is too padded for a reading.
CODE = (
    rf"^\s*({LONG_ID}"
    r"|\d+(\.\d+){3}(:\d+)?|v?\d+\.\d\d?\.\d+\S*|\w\w([:-]\w\w){5}|0\d{6,}[1-9]\d*"
    r"|\d+[-:/]\d[-:/.*\d]*|\d{10,}[.,]0+|\d([.,]\d+)?[eE]\+?[12]\d)\s*$"
)
# The distinct values that a column of such codes has at most.
MAX_CODES = 2
SHORT_NUMBER = r"^-?\d{1,7}(\.\d+)?$"
# What loggers and Modbus registers write where they have no reading.
FILL_VALUES = (-999, -9999, -99_999, 99_999, 999_999, 32_767, -32_768, 65_535)
# Past this share of words among its cells, a column is text and not readings with a slip.
TEXT_SHARE = 0.4
SURVEYED_CELLS = 10_000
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
    """Reads the numbers of one file, which all use the same decimal mark.

    Parameters
    ----------
    delimiter : str
        What separates the file's cells.
    decimal : str or None
        The decimal mark. If it is None, the first cells that show one decide.
    drops_absurd : bool, optional
        Whether a value past `limits.WATTS` is taken as missing. Otherwise it is an error.
    """

    def __init__(self, delimiter: str, decimal: str | None, drops_absurd: bool = False) -> None:
        self.delimiter = delimiter
        self.decimal = decimal
        self.drops_absurd = drops_absurd
        self._reported_fills: set[float] = set()

    def learn(self, batch: Batch, columns: list[int]) -> None:
        """Decide the decimal mark by these cells, unless it is known."""
        self.decimal = self.decimal or self._find_decimal(batch, columns)

    def read(
        self, batch: Batch, names: dict[int, str], signed: Container[int] = ()
    ) -> dict[int, Array]:
        """Read some columns of a batch as floats.

        Parameters
        ----------
        batch : Batch
        names : dict
            What messages call each column to be read, by its number.
        signed : container of int, optional
            The columns in which a value just below 2**32 is a negative one.

        Returns
        -------
        dict
            Each column's values, with NaN where a reading is missing.
        """
        self.learn(batch, list(names))
        return {
            column: self._read_column(batch, column, name, column in signed)
            for column, name in names.items()
        }

    def _read_column(self, batch: Batch, column: int, name: str, is_signed: bool) -> Array:
        values = self._parse(batch, column, name).to_numpy(zero_copy_only=False)
        if is_signed:
            values = np.where(_are_wrapped(values), values - WRAP_32_BITS, values)
        values = self._without_absurd(values, batch, name)
        return self._without_fills(values, batch, name)

    def _parse(self, batch: Batch, column: int, name: str) -> pa.Array:
        """Parse a column with Arrow's quick cast, or where that cannot be used, cell by pattern."""
        cells = batch.columns[column]
        is_text = pa.types.is_string(cells.type)
        if is_text and self.decimal == ",":
            # The cast would take a thousands point for a decimal one.
            return self._parse_text(batch, column, name)
        try:
            return cells.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            if not is_text:
                raise PhasedError(f"{batch.place(0)}: {name!r} holds no numbers.") from error
        return self._parse_text(batch, column, name)

    def _without_absurd(self, values: Array, batch: Batch, name: str) -> Array:
        """Refuse values past the limit, or if the user has asked for that, make them NaN."""
        is_absurd = np.abs(values) > limits.WATTS
        if not is_absurd.any():
            return values
        if self.drops_absurd:
            return np.where(is_absurd, np.nan, values)
        if _are_wrapped(values[is_absurd]).all():
            raise wrapped_sign_error({name: "W"}, WRAP_32_BITS, may_be_true=False)
        row = int(np.argmax(is_absurd))
        raise PhasedError(
            f"{batch.place(row)}: {name!r} is {values[row]:g}, past the limit of "
            f"{limits.WATTS:,.0f}. Correct the cell, or empty it.",
            DROP_GLITCHES,
        )

    def _without_fills(self, values: Array, batch: Batch, name: str) -> Array:
        """Make codes such as -9999 NaN, and warn once of each code."""
        for fill in _fill_values(values):
            is_fill = values == fill
            if fill not in self._reported_fills:
                self._reported_fills.add(fill)
                warn(
                    f"{batch.place(int(np.argmax(is_fill)))}: {name!r} is {fill}, which "
                    "loggers write for no reading. Such cells were taken as missing."
                )
            values = np.where(is_fill, np.nan, values)
        return values

    def _parse_text(self, batch: Batch, column: int, name: str) -> pa.Array:
        """Parse cells that may have thousands marks, a decimal comma, units or words."""
        decimal = self.decimal or "."
        thousands = _other_mark(decimal)
        raw_cells = batch.columns[column]
        cells = tidy(raw_cells)
        has_form = pc.match_substring_regex(cells, NUMBER.format(mark=decimal, other=thousands))
        has_digit = pc.match_substring_regex(cells, r"^[^e]*\d")
        bad_row = pc.index(pc.and_(has_form, has_digit), False).as_py()
        if bad_row >= 0:
            cause = f"{batch.place(bad_row)}: {name!r} is {raw_cells[bad_row].as_py()[:40]!r}"
            if re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*", cells[bad_row].as_py()):
                raise PhasedError(
                    f"{cause}, not a number with the decimal mark {decimal!r}. Correct the cell.",
                    Choice(f"the file's decimal mark is {thousands!r}", decimal=thousands),
                )
            raise PhasedError(
                f"{cause}, which is text and not a reading. Correct or empty the cell.",
                Choice("the column holds no readings", channels={name: "ignore"}),
            )
        cells = pc.replace_substring(cells, thousands, "")
        cells = pc.replace_substring(cells, decimal, ".")
        return pc.multiply(cells.cast(pa.float64()), _unit_factors(raw_cells))

    def _find_decimal(self, batch: Batch, columns: list[int]) -> str | None:
        """Find the decimal mark, or give None while no cell has shown one."""
        chosen = [batch.columns[column] for column in columns]
        text_columns = [cells for cells in chosen if pa.types.is_string(cells.type)]
        if not text_columns:
            return None
        cells = pa.concat_arrays(text_columns)
        has_points = pc.any(pc.match_substring(cells, ".")).as_py()
        has_commas = pc.any(pc.match_substring(cells, ",")).as_py()
        if has_points and not has_commas and self.delimiter == ",":
            return "."
        if not has_points and not has_commas:
            return None

        values = tidy(cells.unique()).drop_null().to_pylist()
        marked_values = [value for value in values if "." in value or "," in value]
        if not marked_values:
            return None
        proven_marks = [mark for mark in map(_proven_decimal_mark, marked_values) if mark]
        if proven_marks:
            return max(".,", key=proven_marks.count)

        # Only cells such as 1,234 are left. If every reading is so written, they are decimals.
        has_whole_numbers = any(re.fullmatch(r"[-+]?[1-9]\d*", value) for value in values)
        if not has_whole_numbers and not (has_points and has_commas):
            return "." if has_points else ","
        example = marked_values[0]
        row = pc.index(tidy(cells), example).as_py() % len(text_columns[0])
        mark = "," if "," in example else "."
        raise PhasedError(
            f"{batch.place(row)}: the mark in {example!r} may be a decimal or a thousands mark.",
            Choice("it is a thousands mark", decimal=_other_mark(mark)),
            Choice("it is a decimal mark", decimal=mark),
        )


@dataclass(frozen=True)
class Cells:
    """What a column's first filled cells are like.

    Attributes
    ----------
    words : float
        The share of them that are text, and no number.
    unit : str or None
        The unit that most end in: "W" or "Wh" with any prefix taken off, or another as written.
    """

    words: float
    unit: str | None

    @property
    def is_text(self) -> bool:
        """Whether the column is text, and not readings with a few slips."""
        return self.words >= TEXT_SHARE


ALL_NUMBERS = Cells(0.0, None)
ALL_TEXT = Cells(1.0, None)


def survey_cells(cells: pa.Array, header: str) -> Cells | None:
    """Describe the first filled cells of the column under `header`. None while all are empty."""
    if pa.types.is_temporal(cells.type) or pa.types.is_boolean(cells.type):
        return ALL_TEXT
    if not pa.types.is_string(cells.type) or _are_short_numbers(cells[:SURVEYED_CELLS]):
        return ALL_NUMBERS
    filled = _filled(cells[:SURVEYED_CELLS])
    if len(filled) == 0:
        filled = _filled(cells)[:SURVEYED_CELLS]
    if len(filled) == 0:
        return None

    are_codes = pc.all(pc.match_substring_regex(filled, CODE)).as_py()
    if are_codes and len(filled.unique()) <= MAX_CODES:
        return ALL_TEXT
    # Some loggers write a column's own name where they have no reading of it.
    if pc.any(pc.equal(filled, header)).as_py():
        return ALL_TEXT
    numbers = pc.extract_regex(filled, NUMBER_WITH_UNIT)
    units = numbers.drop_null().field("unit").to_pylist()
    return Cells(numbers.null_count / len(filled), _commonest_unit(units))


def _filled(cells: pa.Array) -> pa.Array:
    return cells.filter(tidy(cells).is_valid())


def _commonest_unit(units: list[str]) -> str | None:
    if not units:
        return None
    ((unit, _),) = Counter(units).most_common(1)
    with_prefix = re.fullmatch(r"(?i)[kmg]?(wh?)", unit)
    if with_prefix:
        return with_prefix[1].capitalize()
    return unit or None


def _are_short_numbers(cells: pa.Array) -> bool:
    """Say whether all cells are plain numbers, which saves compiling the slow patterns."""
    return bool(pc.all(pc.match_substring_regex(cells, SHORT_NUMBER)).as_py())


def _are_wrapped(values: Array) -> Array:
    """Make a mask of the values that may be negative watts, read from an unsigned register."""
    return (values < WRAP_32_BITS) & (values > WRAP_32_BITS - limits.PHASE_WATTS)


def _fill_values(values: Array) -> list[int]:
    """List the codes for "no reading" that stand far beyond all other values."""
    low = np.fmin.reduce(values, initial=0)
    high = np.fmax.reduce(values, initial=0)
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


def _proven_decimal_mark(value: str) -> str | None:
    """Give the decimal mark that one cell proves: "1,5" and "1.234.567" do, and "1,234" not."""
    last_mark = value[max(value.rfind("."), value.rfind(","))]
    if not re.match(GROUPED.format(mark=last_mark), value):
        return last_mark
    if value.count(last_mark) > 1:
        return _other_mark(last_mark)
    return None


def _other_mark(mark: str) -> str:
    return "," if mark == "." else "."
