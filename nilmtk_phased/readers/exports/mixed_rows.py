"""Plain tables whose rows are of several meters. Read by columns, they would be blended."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.layouts import long_table
from nilmtk_phased.readers.layouts.base import Header, Layout
from nilmtk_phased.readers.text.numbers import survey_cells
from nilmtk_phased.readers.text.tables import Batch

METERS = long_table.NAMING | set("meter entity circuit plug host topic home house building".split())
IDENTIFIERS = {"id", "serial", "sn", "mac", "number"}
# Beside a column for each phase, these rather say what was running, or count the rows.
LABELS = {"appliance", "location", "room", "number"}


def naming_columns(header: Header) -> list[int]:
    """Those that may say whose reading a row is: "device", "Meter ID", "serial"."""
    known = METERS | IDENTIFIERS | LABELS
    found = [n for n, key in enumerate(header.keys) if key and set(key.split("_")) <= known]
    wide = long_table.value_column(header, found) is None
    return [n for n in found if not (wide and header.keys[n] in LABELS)]


def mixed_by(header: Header, columns: list[int], dated: Iterable[tuple[Batch, Array]]) -> list[int]:
    """Those of `columns` whose values overlap in time, as a replaced meter's serial does not."""
    spans = {column: list[pd.DataFrame]() for column in columns}
    for batch, times in dated:
        for column, own in list(spans.items()):
            cells = batch.columns[column]
            names = pc.utf8_lower(pc.utf8_trim_whitespace(cells.cast(pa.string()))).to_pandas()
            found = pd.Series(times).groupby(names.where(names != "")).agg(["min", "max"])
            if len(found) > limits.COLUMNS or _may_be_watts(header, column, cells):
                del spans[column]
            else:
                own.append(found)
        if not spans:
            break
    return [column for column, own in spans.items() if own and _overlap(pd.concat(own))]


def as_long_table(header: Header, naming: list[int]) -> Layout:
    layout = long_table.named_by(header, naming)
    if layout is None or layout.long_form is None:
        name = header.cells[naming[0]]
        raise PhasedError(
            f"{header.file} mixes the rows of several meters, which its column {name!r} names. "
            "Save each meter's rows as a file of its own, or give each reading a row with a column "
            "'value'. If they are one meter's, delete that column."
        )
    read = {*layout.time, *layout.long_form.naming, layout.long_form.value}
    if others := [cell for n, cell in enumerate(header.cells) if cell and n not in read]:
        warn(f"{header.file} has a row for each reading. Its columns {others} were left out.")
    return layout


def _may_be_watts(header: Header, column: int, cells: pa.Array) -> bool:
    """A column "house" of numbers is a channel, unless the readings plainly stand in another."""
    key = header.keys[column]
    if IDENTIFIERS & set(key.split("_")):
        return False
    if (
        key in long_table.NAMING
        and long_table.value_column(header, naming_columns(header)) is not None
    ):
        return False
    survey = survey_cells(cells, header.cells[column])
    return survey is not None and not survey.is_text


def _overlap(spans: pd.DataFrame) -> bool:
    whole = spans.groupby(level=0).agg({"min": "min", "max": "max"}).sort_values(["min", "max"])
    return bool((whole["min"].to_numpy()[1:] < whole["max"].cummax().to_numpy()[:-1]).any())
