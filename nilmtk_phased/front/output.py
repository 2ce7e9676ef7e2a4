"""Writes the command's results as tables for files, terminals and programs."""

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
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.units import as_text


def write_estimates(path: PathLike | None, blocks: Iterable[pd.DataFrame], naive: bool) -> None:
    """Write Parquet or CSV, by the name's ending. Without a path, CSV goes to standard output."""
    if naive:
        blocks = (block.tz_localize(None) for block in blocks)
    if path is None:
        _write_csv(sys.stdout.buffer, blocks)
        sys.stdout.buffer.flush()
        return
    suffix = Path(path).suffix.lower()
    if suffix in (".xlsx", ".json", ".html", ".phased"):
        raise PhasedError(
            f"Estimates cannot be written as {suffix}. Name a .csv, .parquet or .h5 file."
        )
    with replacing(path) as partial, partial.open("wb") as file:
        (_write_parquet if suffix in (".parquet", ".pq") else _write_csv)(file, blocks)


def _write_parquet(file: BinaryIO, blocks: Iterable[pd.DataFrame]) -> None:
    writer = None
    try:
        for block in blocks:
            table = pa.Table.from_pandas(
                block.rename_axis("time").reset_index(), preserve_index=False
            )
            writer = writer or pa.parquet.ParquetWriter(file, table.schema)
            writer.write_table(table)
    finally:
        if writer is not None:
            writer.close()


def _write_csv(file: BinaryIO, blocks: Iterable[pd.DataFrame]) -> None:
    rows_only = pa.csv.WriteOptions(include_header=False, quoting_style="none")
    for number, block in enumerate(blocks):
        if number == 0:
            header = io.StringIO()
            csv.writer(header, lineterminator="\n").writerow(["time", *map(as_text, block.columns)])
            file.write(header.getvalue().encode())
        columns = [_iso_times(block.index), *(watts.round(2) for watts in block.to_numpy().T)]
        text = io.BytesIO()
        pa.csv.write_csv(pa.table(columns, list(map(str, range(len(columns))))), text, rows_only)
        file.write(text.getbuffer())


def _iso_times(index: pd.DatetimeIndex) -> pa.Array:
    """Format times as 2025-01-15T13:00:00+01:00, far quicker than Arrow does with a zone."""
    wall = index.tz_localize(None).to_numpy("datetime64[ns]")
    whole = not (wall.astype(np.int64) % 10**9).any()
    text = pa.array(wall.astype("datetime64[s]" if whole else "datetime64[us]")).cast(pa.string())
    text = pc.binary_replace_slice(text, 10, 11, "T")
    if index.tz is None:
        return text
    minutes = (wall.astype(np.int64) - index.to_numpy("int64")) // (60 * 10**9)
    offsets, which = np.unique(minutes, return_inverse=True)
    suffixes = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in offsets]
    return pc.binary_join_element_wise(text, pa.array(suffixes).take(which), "")


def show_table(table: pd.DataFrame) -> str:
    """Format a table for a terminal, without control characters, which it would obey."""
    printable = table.map(lambda cell: _printable(cell) if isinstance(cell, str) else cell)
    return printable.rename(index=_printable).to_string(float_format="{:.2f}".format, na_rep="-")


def show_wiring(table: pd.DataFrame, home: HomeSummary) -> str:
    """A table that begins with a home's phases, with a word where their shares mean nothing."""
    shown = table.astype(dict.fromkeys(home.wiring.columns, object))
    for row, name in enumerate(table.index):
        for column in range(home.wiring.shape[1]):
            word = "not found" if name in home.absent else "unknown"
            share = table.iat[row, column]
            shown.iat[row, column] = word if name in home.unknown_wiring else f"{share:.2f}"
    return show_table(shown)


def show_loads(loads: pd.DataFrame, typical: bool = False) -> str:
    """Format found loads. A `typical` one's minutes are those of the uses with most of its kWh."""
    whole = {key: loads[key].round().astype(int) for key in ("watts", "minutes")}
    shown = loads.assign(phases=loads["phases"].map("+".join), **whole)
    headings = {
        "uses_per_day": "uses a day",
        "minutes": "a full use, min" if typical else "minutes",
    }
    return show_table(shown.rename(columns=headings))


def show_survey(summary: dict[str, Any]) -> str:
    channels = pd.DataFrame(summary["channels"]).set_index("name").rename_axis(None)
    missing = pd.to_timedelta(round(summary["gap_seconds"]), "s")
    gaps = f"{summary['gaps']:,} gap(s), {missing} in all" if summary["gaps"] else "no gaps"
    return (
        f"Read {summary['rows']:,} rows ({summary['layout']}), one every "
        f"{summary['period_seconds']:g} s, with {gaps}.\n"
        f"From {summary['start']} to {summary['end']} ({summary['timezone']}).\n"
        + show_table(channels.rename(columns={"kwh": "kWh", "missing_rows": "missing rows"}))
        + "\nEach channel's role:\n"
        + show_roles(summary["roles"])
    )


def show_roles(roles: Iterable[dict[str, str]]) -> str:
    return "\n".join(_printable(_role_line(role)) for role in roles)


def _role_line(role: dict[str, str]) -> str:
    what = f"{role['role']} {role['name']}".strip()
    return f"  {role['channel']}: {what} ({role['why']})"


def strict_json(value: Any) -> str:
    """Encode as JSON, with null for NaN, which JSON lacks."""

    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {str(key): plain(member) for key, member in item.items()}
        if isinstance(item, list | tuple):
            return [plain(member) for member in item]
        item = item.item() if isinstance(item, np.generic) else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(plain(value), indent=2, allow_nan=False)


def _printable(text: object) -> str:
    return "".join(character if character.isprintable() else "?" for character in str(text))
