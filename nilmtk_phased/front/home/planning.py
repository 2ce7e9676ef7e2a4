"""Works out what a home's readings are, from its exports and its settings. It writes nothing.

So an edit can be tried here before it is saved. `readings` then writes the result.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import msgspec
import pandas as pd

from nilmtk_phased import __version__, limits
from nilmtk_phased.errors import Blank, Choice, PhasedError, PhasedWarning, listed
from nilmtk_phased.front.home import cache, importing
from nilmtk_phased.front.home.exports import Export, left_out_ids
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.importing import Imported
from nilmtk_phased.front.home.options import options_digest, reading_options
from nilmtk_phased.front.home.tables import DAY_SECONDS, Table, at_period, cached_table, merged
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import PERIOD, Archive, read_archive
from nilmtk_phased.readers.options import ReadOptions

# Is told the step that has begun, and the share of it that is done.
Progress = Callable[[str, float], object]
# Unix time of 1980. A meter that has lost its clock starts at 1970.
EARLIEST = 315_532_800
ALL_TIME = (-(2**62), 2**62)


class Plan:
    """The readings that follow from some settings.

    Parameters
    ----------
    folder : Folder
        The home. Its cache spares reading an export again.
    held : Archive
        The archive as it is now, with any sensors of Home Assistant.
    progress : Progress
        Is told of each export that is read.

    Attributes
    ----------
    tables : list of Table
        Those of the exports that count, from the earliest given to the latest.
    fresh : dict of str to Table
        The tables that the cache lacks, by their exports' ids.
    unused : dict of str to frozenset
        For each export that was read, the names in its options that it has no channel of.
    notices : dict of str to list of PhasedWarning
        What the owner should be told of each export, once the plan is carried out.
    """

    def __init__(self, folder: Folder, held: Archive, progress: Progress) -> None:
        self.folder = folder
        self.held = held
        self.progress = progress
        self.tables: list[Table] = []
        self.fresh: dict[str, Table] = {}
        self.unused: dict[str, frozenset[str]] = {}
        self.notices: dict[str, list[PhasedWarning]] = {}
        self._losses: dict[str, str] = {}

    def follow(self, settings: Settings, exports: Mapping[str, Export]) -> None:
        """Find the table of each export that counts. Raises `ExportFault` if one is to blame."""
        left_out = left_out_ids(settings, exports)
        counted = [export for export in exports.values() if export.id not in left_out]
        self.tables = []
        self._losses = {}
        # Plugs are read beside the mains, so those come first.
        for mains in (True, False):
            for number, export in enumerate(counted):
                own = settings.exports[export.id]
                if own.mains == mains:
                    options = reading_options(own.reading, settings)
                    self._add(export, options, mains, number / len(counted))
            self.tables.sort(key=lambda table: list(exports).index(table.export))
            self.check_clocks(self.tables, exports)
        self._check_dates(exports)
        self._check_phases_meet(exports)

    @property
    def archive(self) -> Archive:
        """The archive's manifest, as it will be."""
        records = {table.export: table.record for table in self.tables}
        if self.held.sensors:
            return replace(self.held, exports=records, period=PERIOD)
        zones = [record.zone for record in records.values() if record.zone not in (None, "UTC")]
        periods = [table.record.period for table in self.tables if table.phases]
        zone = str(zones[-1]) if zones else "UTC"
        return replace(self.held, zone=zone, exports=records, period=min(periods, default=PERIOD))

    def mains(self, start: int = ALL_TIME[0], stop: int = ALL_TIME[1]) -> pd.DataFrame:
        """Give the home's watts by phase, in UTC, from the exports that meet a span of Unix time.

        Rows with no reading are left out. Sensors win over exports.
        """
        tables = self._mains_tables(start, stop)
        days = sorted({day for table in tables for day in table.days})
        watts = merged(tables, days, self.mains_period(start, stop))
        watts = watts[[column for column in watts if column in PHASE_NAMES]]
        sensors = replace(self.held, exports={}, period=PERIOD)
        if sensors.sensors and (recording := read_archive(sensors, ReadOptions())):
            recording.circuits = {}
            watts = recording.read().tz_convert("UTC").combine_first(watts)
        return watts.dropna(how="all")

    def mains_period(self, start: int = ALL_TIME[0], stop: int = ALL_TIME[1]) -> int:
        """Give the seconds between the rows of `mains` for the same span."""
        if self.held.sensors:
            return PERIOD
        periods = (table.record.period for table in self._mains_tables(start, stop))
        return min(periods, default=PERIOD)

    def read(self, export: Export, options: Mapping[str, Any], mains: bool) -> Table | None:
        """Read an export's files. Plugs give None while the home has no mains at all."""
        imported: Imported | None
        if record := export.note.converted:
            imported = Imported(pd.read_parquet(export.paths[0]), msgspec.structs.replace(record))
        elif mains:
            imported = importing.read_as_mains(export.paths, options)
        else:
            imported = self._read_plugs(export, options)
        if imported is None:
            return None
        table = Table.of(export.id, imported)
        table.record.read_with = options_digest(options)
        table.release = __version__
        table.mains_read_with = "" if mains else self._mains_digest(table)
        self.fresh[export.id] = table
        self.unused[export.id] = imported.unused
        self.notices[export.id] = list(imported.notices)
        return table

    def cautions(self) -> list[str]:
        """Give what the report must say for as long as it holds: lost copies and assumed units."""
        cautions = list(self._losses.values())
        assumed = [table for table in self.tables if table.is_unit_assumed]
        if assumed:
            files = assumed[-1].record.files[0]
            if len(assumed) > 1:
                files += f" and {len(assumed) - 1} earlier export(s)"
            cautions.append(
                f"No unit is named in {files}, so watts were assumed. If each row holds its energy "
                "in Wh or kWh, all figures are wrong until you give the unit."
            )
        return cautions

    def announce(self) -> None:
        """Issue the warnings of all that was read."""
        for notices in self.notices.values():
            for notice in notices:
                warnings.warn(notice, stacklevel=2)
        self.notices = {}

    def _add(self, export: Export, options: Mapping[str, Any], mains: bool, share: float) -> None:
        table = self.fresh.get(export.id) or cached_table(self.folder, export.id)
        if lost := export.lost_files():
            table = table or self._rescued(export)
            self._note_loss(export, lost, table is not None)
        elif table is None or not self._is_current(table, options, mains):
            self.progress(f"Reading {export.title}", share)
            try:
                table = self.read(export, options, mains)
            except PhasedError as error:
                table = table or self._rescued(export)
                # A later release may refuse what an earlier one read. Its readings then stay.
                is_as_before = table and table.record.read_with == options_digest(options)
                if not (table and is_as_before and bool(table.phases) == mains):
                    raise export.fault(error) from error
                cause = f"{export.title} stays as it was first read. {export.fault(error).cause}"
                self.notices[export.id] = [PhasedWarning(cause, *error.choices)]
        if table and (mains or self.has_mains(table)):
            self.tables.append(table)

    def has_mains(self, table: Table) -> bool:
        """Say whether the home may have mains in some of a table's span."""
        return bool(self.held.sensors or self._mains_tables(table.record.start, table.record.stop))

    def _is_current(self, table: Table, options: Mapping[str, Any], mains: bool) -> bool:
        if (table.record.read_with, table.release) != (options_digest(options), __version__):
            return False
        if mains:
            return not table.mains_read_with
        is_waiting = bool(table.mains_read_with) and not self.has_mains(table)
        return is_waiting or table.mains_read_with == self._mains_digest(table)

    def _read_plugs(self, export: Export, options: Mapping[str, Any]) -> Imported | None:
        """Read plugs beside the mains of their own days, so that no other export changes them."""
        mains = self.mains()
        if mains.empty:
            return None
        naive = self.archive.naive
        imported = importing.read_beside_mains(export.paths, options, mains, naive)
        own_mains = self.mains(imported.record.start, imported.record.stop)
        if own_mains.empty or len(own_mains) == len(mains):
            return imported
        return importing.read_beside_mains(export.paths, options, own_mains, naive)

    def _mains_tables(self, start: int, stop: int) -> list[Table]:
        return [table for table in self.tables if table.phases and table.overlaps(start, stop)]

    def _mains_digest(self, table: Table) -> str:
        tables = self._mains_tables(table.record.start, table.record.stop)
        return cache.digest_of([other.key for other in tables], bool(self.held.sensors))

    def _rescued(self, export: Export) -> Table | None:
        """Take an export's rows back out of the archive, as the last place that has them."""
        record = self.held.exports.get(export.id)
        if record is None:
            return None
        watts = self.held.between(record.start, record.stop)
        watts = watts[watts.columns.intersection(record.columns)].dropna(how="all")
        if watts.empty:
            return None
        if record.period > self.held.period:
            watts = at_period(watts, self.held.period, record.period)
        record = msgspec.structs.replace(record, period=max(record.period, self.held.period))
        self.fresh[export.id] = Table.of(export.id, Imported(watts, record))
        return self.fresh[export.id]

    def _note_loss(self, export: Export, files: list[str], has_readings: bool) -> None:
        cause = f"The copy of {listed(files)} in the folder's exports is missing or damaged"
        if has_readings:
            cause += ". Its readings stay as they were last read, whatever options you change."
        else:
            cause += ", and its readings are lost."
        self._losses[export.id] = f"{cause} Give the file again to restore it."
        self.notices[export.id] = [PhasedWarning(self._losses[export.id])]

    def check_clocks(self, tables: Sequence[Table], exports: Mapping[str, Export]) -> None:
        """Refuse times that name no zone beside times that do, as they may be hours apart."""
        naive = [table for table in tables if table.record.zone is None]
        if naive and (self.held.sensors or len(naive) < len(tables)):
            export = exports[naive[-1].export]
            cause = f"{export.title} names no time zone, but other readings of this home do."
            raise export.fault(PhasedError(cause, Choice(timezone=Blank("ZONE"))))

    def _check_dates(self, exports: Mapping[str, Export]) -> None:
        by_start = sorted(self.tables, key=lambda table: table.record.start)
        strays = [table for table in by_start if table.record.start < EARLIEST]
        last_stop = by_start[0].record.stop if by_start else 0
        for earlier, later in pairwise(by_start):
            if later.record.start - last_stop > limits.LONGEST_GAP_DAYS * DAY_SECONDS:
                strays.append(max(earlier, later, key=self.tables.index))
            last_stop = max(last_stop, later.record.stop)
        if strays:
            export = exports[strays[0].export]
            day = pd.Timestamp(strays[0].record.start * SECOND)
            cause = (
                f"{export.title} begins on {day:%Y-%m-%d}, which cannot be right for this home. "
                "Check the meter's clock, and the column of the times."
            )
            raise export.fault(PhasedError(cause))

    def _check_phases_meet(self, exports: Mapping[str, Export]) -> None:
        """Refuse exports of single phases that share no day, as no row would count."""
        tables = self._mains_tables(*ALL_TIME)
        days: dict[str, set[int]] = {}
        for table in tables:
            for phase in table.phases:
                days.setdefault(phase, set()).update(table.days)
        if days and not self.held.sensors and not set.intersection(*days.values()):
            cause = (
                f"No day has readings of all of {listed(sorted(days))}. Give the files of all "
                "phases for the same days."
            )
            raise exports[tables[-1].export].fault(PhasedError(cause))
