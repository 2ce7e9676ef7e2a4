"""Each export's rows as a table, and how several tables are merged where they overlap."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import AssumedUnitWarning
from nilmtk_phased.front.home import cache
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.importing import Imported
from nilmtk_phased.front.home.questions import as_json
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.archive import ArchivedExport

DAY_SECONDS = 86_400
JOULES_PER_KWH = 3_600_000
# A later export is a new version of an earlier one if their ends are within so many seconds, and
# it has this share of its rows. What was deleted from it then stays deleted.
SAME_SPAN_SECONDS = 3600
VERSION_SHARE = 0.9


class Table(msgspec.Struct, dict=True):
    """One export's rows, as the cache keeps them.

    Attributes
    ----------
    export : str
        The export's id.
    record : ArchivedExport
        Its span, its columns, its channels' roles and the digest of its options.
    release : str
        The release that read it.
    mains_read_with : str
        For plugs, a digest of the mains that they were read beside.
    notes : list of dict
        What the reader warned of, as `questions.as_json` gives it.
    is_unit_assumed : bool
        Whether it was read as watts, though it may well hold each row's energy.
    units : dict of str to str
        The unit that each used channel was read in.
    kwh : float
        The energy of its phases, or else of its plugs or its inverter.
    rows : int
        How many rows it has.
    parquet : bytes
        The rows.
    """

    export: str
    record: ArchivedExport
    release: str
    mains_read_with: str
    notes: list[dict[str, Any]]
    is_unit_assumed: bool
    units: dict[str, str]
    kwh: float
    rows: int
    parquet: bytes

    @classmethod
    def of(cls, export: str, imported: Imported) -> "Table":
        """Make the table of an export that was just read."""
        watts = imported.watts
        summed = [column for column in watts if column in PHASE_NAMES] or list(watts)
        joules = np.nansum(watts[summed].to_numpy(float)) * imported.record.period
        return cls(
            export=export,
            record=imported.record,
            release="",
            mains_read_with="",
            notes=[as_json(notice) for notice in imported.notices],
            is_unit_assumed=any(isinstance(n, AssumedUnitWarning) for n in imported.notices),
            units=dict(imported.units),
            kwh=float(joules / JOULES_PER_KWH),
            rows=len(watts),
            parquet=watts.to_parquet(),
        )

    @property
    def phases(self) -> list[str]:
        """The phases that it holds."""
        return [column for column in self.record.columns if column in PHASE_NAMES]

    @property
    def key(self) -> str:
        """Something that differs whenever its rows do."""
        record = self.record
        return cache.digest_of(self.export, record.read_with, self.release, self.mains_read_with)

    @property
    def days(self) -> range:
        """The UTC days that it spans, counted from 1970."""
        return range(self.record.start // DAY_SECONDS, (self.record.stop - 1) // DAY_SECONDS + 1)

    def watts(self) -> pd.DataFrame:
        """Give its mean watts in UTC, with the archive's columns."""
        watts = pd.read_parquet(io.BytesIO(self.parquet))
        return watts.set_axis(watts.index.as_unit("ns"))

    def overlaps(self, start: int, stop: int) -> bool:
        """Say whether its span meets that from one Unix time up to another."""
        return self.record.start < stop and start < self.record.stop

    def is_version_of(self, earlier: "Table") -> bool:
        """Say whether it is the same export again, perhaps corrected."""
        new = self.record
        old = earlier.record
        return (
            (set(new.columns), new.period) == (set(old.columns), old.period)
            and abs(new.start - old.start) <= SAME_SPAN_SECONDS
            and abs(new.stop - old.stop) <= SAME_SPAN_SECONDS
            and min(new.stop, old.stop) - max(new.start, old.start)
            >= VERSION_SHARE * (old.stop - old.start)
            and self.rows >= VERSION_SHARE * earlier.rows
        )


def cached_table(folder: Folder, export_id: str) -> Table | None:
    """Give an export's table as it was last read, if the cache has it."""
    return cache.load(tables_folder(folder) / export_id, Table)


def tables_folder(folder: Folder) -> Path:
    """Give the part of the cache that has a file for each export."""
    return folder.cache / "exports"


def replacements(tables: Sequence[Table]) -> dict[str, str]:
    """Give the id of the later version of each export that has one. `tables` are in order."""
    replaced = {}
    for place, earlier in enumerate(tables):
        for later in tables[place + 1 :]:
            if later.is_version_of(earlier):
                replaced[earlier.export] = later.export
    return replaced


def merged(tables: Sequence[Table], days: Sequence[int], period: int) -> pd.DataFrame:
    """Merge exports on some days.

    Where they overlap, the finer one wins, and then the later one. A gap is filled by any other
    export, unless that is an earlier version of the same one.

    Parameters
    ----------
    tables : sequence of Table
        From the earliest given to the latest.
    days : sequence of int
        UTC days counted from 1970, in order.
    period : int
        Seconds between the rows of the result.

    Returns
    -------
    DataFrame
        Watts in UTC, with a row for each period of those days and NaN where nothing was read.
    """
    replaced = replacements(tables)
    wanted = set(days)
    counted = [t for t in tables if t.export not in replaced and not wanted.isdisjoint(t.days)]
    starts = np.array(days, np.int64) * DAY_SECONDS
    seconds = np.add.outer(starts, np.arange(0, DAY_SECONDS, period, dtype=np.int64)).ravel()
    columns: dict[str, Array] = {}
    # The sort is stable, so of equally fine exports the later is written last.
    for table in sorted(counted, key=lambda table: -table.record.period):
        watts = at_period(table.watts(), table.record.period, period)
        times = watts.index.asi8 // SECOND
        rows = np.searchsorted(seconds, times).clip(max=len(seconds) - 1)
        is_wanted = seconds[rows] == times
        for name in watts:
            column = columns.setdefault(name, np.full(len(seconds), np.nan, np.float32))
            values = watts[name].to_numpy()
            known = is_wanted & np.isfinite(values)
            column[rows[known]] = values[known]
    index = pd.to_datetime(seconds * SECOND, utc=True)
    return pd.DataFrame(columns, index).sort_index(axis=1)


def at_period(watts: pd.DataFrame, period: int, wanted: int) -> pd.DataFrame:
    """Average rows `period` seconds apart to a longer period, or repeat them at a shorter one."""
    if wanted == period:
        return watts
    if wanted > period:
        return watts.groupby(watts.index.floor(f"{wanted}s")).mean()
    steps = np.arange(0, period, wanted, dtype=np.int64) * SECOND
    times = pd.to_datetime(np.add.outer(watts.index.asi8, steps).ravel(), utc=True)
    return pd.DataFrame(watts.to_numpy().repeat(len(steps), axis=0), times, watts.columns)
