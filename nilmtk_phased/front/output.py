"""Writes the command's results: estimates to files, tables for a terminal, and JSON for programs.

The `show_...` functions return text and print nothing. Names come from users' files, so control
characters, which a terminal would obey, are replaced in all of that text.
"""

import csv
import io
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from nilmtk_phased.atomic import PathLike, replacing
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.units import as_text

PARQUET_SUFFIXES = (".parquet", ".pq")
# Endings that promise another format. Any other ending gets CSV.
REFUSED_SUFFIXES = (".xlsx", ".json", ".html", ".phased")
DATE_LENGTH = len("2025-01-15")


def write_estimates(path: PathLike | None, blocks: Iterable[pd.DataFrame], naive: bool) -> None:
    """Write estimates as Parquet or CSV, by the ending of the file's name.

    Parameters
    ----------
    path : path-like or None
        The file, which is replaced only once it is whole. None writes CSV to standard output.
    blocks : iterable of pandas.DataFrame
        Watts by time, with a column for each appliance.
    naive : bool
        Whether to write the times without a zone, as the source had them.
    """
    if naive:
        blocks = (block.tz_localize(None) for block in blocks)
    if path is None:
        _write_csv(sys.stdout.buffer, blocks)
        sys.stdout.buffer.flush()
        return

    suffix = Path(path).suffix.lower()
    if suffix in REFUSED_SUFFIXES:
        raise PhasedError(
            f"Estimates cannot be written as {suffix}. Name a .csv, .parquet or .h5 file."
        )
    with replacing(path) as partial, partial.open("wb") as file:
        if suffix in PARQUET_SUFFIXES:
            _write_parquet(file, blocks)
        else:
            _write_csv(file, blocks)


def _write_parquet(file: BinaryIO, blocks: Iterable[pd.DataFrame]) -> None:
    writer = None
    try:
        for block in blocks:
            with_time_column = block.rename_axis("time").reset_index()
            table = pa.Table.from_pandas(with_time_column, preserve_index=False)
            if writer is None:
                writer = pa.parquet.ParquetWriter(file, table.schema)
            writer.write_table(table)
    finally:
        if writer is not None:
            writer.close()


def _write_csv(file: BinaryIO, blocks: Iterable[pd.DataFrame]) -> None:
    for number, block in enumerate(blocks):
        if number == 0:
            file.write(_csv_header(block.columns))
        file.write(_csv_rows(block))


def _csv_header(names: Iterable[str]) -> bytes:
    """Format the header, with names that a spreadsheet will not take for formulas."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["time", *map(as_text, names)])
    return header.getvalue().encode()


def _csv_rows(block: pd.DataFrame) -> memoryview:
    """Format a block's rows with Arrow, which is many times quicker than pandas."""
    columns = [_iso_times(block.index)]
    columns += [watts.round(2) for watts in block.to_numpy().T]
    table = pa.table(columns, names=[str(number) for number in range(len(columns))])
    text = io.BytesIO()
    pa.csv.write_csv(table, text, pa.csv.WriteOptions(include_header=False, quoting_style="none"))
    return text.getbuffer()


def _iso_times(index: pd.DatetimeIndex) -> pa.Array:
    """Format times as 2025-01-15T13:00:00+01:00, far quicker than Arrow does with a zone."""
    wall_times = index.tz_localize(None).to_numpy("datetime64[ns]")
    wall_nanoseconds = wall_times.astype(np.int64)
    has_fractions = (wall_nanoseconds % SECOND).any()
    resolution = "datetime64[us]" if has_fractions else "datetime64[s]"
    text = pa.array(wall_times.astype(resolution)).cast(pa.string())
    text = pc.binary_replace_slice(text, DATE_LENGTH, DATE_LENGTH + 1, "T")
    if index.tz is None:
        return text

    offset_minutes = (wall_nanoseconds - index.to_numpy("int64")) // (60 * SECOND)
    offsets, offset_of_row = np.unique(offset_minutes, return_inverse=True)
    suffixes = pa.array([_format_utc_offset(offset) for offset in offsets])
    return pc.binary_join_element_wise(text, suffixes.take(offset_of_row), "")


def _format_utc_offset(offset_minutes: int) -> str:
    sign = "-" if offset_minutes < 0 else "+"
    hours, minutes = divmod(abs(offset_minutes), 60)
    return f"{sign}{hours:02}:{minutes:02}"


def format_table(table: pd.DataFrame) -> str:
    """Format a table for a terminal, with two decimals, and "-" for what is missing."""
    printable = table.map(_printable_cell).rename(index=_printable)
    return printable.to_string(float_format="{:.2f}".format, na_rep="-")


def format_wiring(table: pd.DataFrame, home: HomeSummary) -> str:
    """Format a table of appliances, with a word in place of shares that mean nothing.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each appliance. Its first columns are its shares on the home's phases.
    home : HomeSummary
        It says which appliances were not found, and whose wiring is unknown.

    Returns
    -------
    str
    """
    phases = home.wiring.columns
    shown = table.astype(dict.fromkeys(phases, object))
    for row, name in enumerate(table.index):
        for column in range(len(phases)):
            if name not in home.unknown_wiring:
                shown.iat[row, column] = f"{table.iat[row, column]:.2f}"
            elif name in home.absent:
                shown.iat[row, column] = "not found"
            else:
                shown.iat[row, column] = "unknown"
    return format_table(shown)


def format_loads(loads: pd.DataFrame, typical: bool = False) -> str:
    """Format found loads for a terminal.

    Parameters
    ----------
    loads : pandas.DataFrame
        A row for each load, as in `HomeSummary.loads`.
    typical : bool, optional
        Whether its minutes are those of the uses that hold most of its energy, and not a mean.

    Returns
    -------
    str
    """
    shown = loads.assign(
        phases=loads["phases"].map("+".join),
        watts=loads["watts"].round().astype(int),
        minutes=loads["minutes"].round().astype(int),
    )
    headings = {"uses_per_day": "uses a day"}
    if typical:
        headings["minutes"] = "a full use, min"
    return format_table(shown.rename(columns=headings))


def format_survey(summary: dict[str, Any]) -> str:
    """Format what was read from a source, given as the result of `Survey.summary`."""
    gaps = "no gaps"
    if summary["gaps"]:
        missing_time = pd.to_timedelta(round(summary["gap_seconds"]), "s")
        gaps = f"{summary['gaps']:,} gap(s), {missing_time} in all"
    channels = pd.DataFrame(summary["channels"]).set_index("name").rename_axis(None)
    channels = channels.rename(columns={"kwh": "kWh", "missing_rows": "missing rows"})
    lines = [
        f"Read {summary['rows']:,} rows ({summary['layout']}), one every "
        f"{summary['period_seconds']:g} s, with {gaps}.",
        f"From {summary['start']} to {summary['end']} ({summary['timezone']}).",
        format_table(channels),
        "Each channel's role:",
        format_roles(summary["roles"]),
    ]
    return "\n".join(lines)


def format_roles(roles: Iterable[dict[str, str]]) -> str:
    """Format a line for each channel, from its `channel`, `role`, `name` and `why`."""
    lines = []
    for role in roles:
        role_and_name = f"{role['role']} {role['name']}".strip()
        lines.append(_printable(f"  {role['channel']}: {role_and_name} ({role['why']})"))
    return "\n".join(lines)


def strict_json(value: Any) -> str:
    """Encode dicts, lists and numbers as JSON, with null for NaN and infinity, which JSON lacks."""
    return json.dumps(_to_json_types(value), indent=2, allow_nan=False)


def _to_json_types(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _to_json_types(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json_types(member) for member in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _printable_cell(cell: object) -> object:
    return _printable(cell) if isinstance(cell, str) else cell


def _printable(text: object) -> str:
    return "".join(character if character.isprintable() else "?" for character in str(text))
