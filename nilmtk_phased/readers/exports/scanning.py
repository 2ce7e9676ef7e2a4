"""One pass over an export: its rows go, in watts or watt-hours and in UTC, into a spool."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.exports.spool import Spool, SpooledTrack
from nilmtk_phased.readers.layouts.base import PLAIN, Column, Layout
from nilmtk_phased.readers.layouts.home_assistant import entity_column
from nilmtk_phased.readers.layouts.registry import recognise
from nilmtk_phased.readers.names import UNITS, Name, parse_unit, two_phases_error
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.text.clock import WallClock
from nilmtk_phased.readers.text.dates import Place, Stamps, dated_rows, find_order, read_stamps
from nilmtk_phased.readers.text.numbers import NumberReader, tidy
from nilmtk_phased.readers.text.tables import Batch, open_table


@dataclass
class Found:
    """A channel as the files have it, before it is known to be a phase or a circuit."""

    column: Column
    layout: str
    unit: str | None
    track: SpooledTrack
    files: list[Path] = field(default_factory=list)


class Collection:
    """The channels of all files. Equal names in two files are one channel."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.spool = options, Spool()
        self.found: dict[str, Found] = {}

    def add(self, scan: "Scan", column: Column, times: Array, values: Array) -> None:
        name = column.name
        given = self.options.unit_of(name.text, column.header)
        unit = name.unit or (parse_unit(given) if given else None)
        key = _key(name, self.options)
        if key not in self.found:
            limits.check(len(self.found) + 1, limits.COLUMNS, "channels", "Export fewer.")
            self.found[key] = Found(column, scan.layout.name, unit, SpooledTrack(self.spool))
        found = self.found[key]
        if (unit or "W").endswith("h") != (found.unit or "W").endswith("h"):
            raise PhasedError(
                f"{name.text!r} is power in one file and energy in another. Give the files of "
                "one resolution only: the finest, such as Emporia's 1MIN."
            )
        if scan.path not in found.files:
            found.files.append(scan.path)
        found.track.add(times, values * UNITS[unit or "W"])


class Scan:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.table = open_table(path, options.encoding)
        self.layout: Layout = recognise(path, self.table.header)
        self.zone = self.layout.zone
        self.naive = False
        self._numbers = NumberReader(self.table.delimiter, options.decimal)
        self._order = cache(self._find_order)
        self._clocks: dict[str, tuple[WallClock, list[Column]]] = {}
        self._left_out: set[str] = set()

    def run(self, collection: Collection) -> None:
        layout, columns = self.layout, self._distinct_columns()
        cells = [n for c in columns for n in (c.drawn, c.returned) if n is not None]
        entity = [] if layout.entity is None else [layout.entity]
        checked = False
        for batch in self._dated_batches(cells + entity):
            if not checked and layout.name == PLAIN:
                columns, checked = [c for c in columns if self._holds_numbers(batch, c)], True
            stamps = self._stamps(batch)
            if layout.entity is None:
                self._add(collection, "", columns, batch, stamps)
            else:
                self._add_entities(collection, batch, stamps, layout.entity)
        for clock, own in self._clocks.values():
            for times, values in clock.finish():
                self._store(collection, own, times, values)
        if self._left_out:
            warn(f"{self.path}: left out, as they are not power: {sorted(self._left_out)}.")

    def _distinct_columns(self) -> list[Column]:
        """Two circuits may share a name, as the halves of a 240 V load do."""
        columns: dict[str, Column] = {}
        for column in self.layout.columns:
            name, copy = column.name, 1
            if name.phase in columns and not self.options.phases:
                raise two_phases_error(columns[name.phase].header, column.header, name.phase)
            text = name.text
            while _key(name, self.options) in columns:
                copy += 1
                name = replace(name, text=f"{text} ({copy})")
            if copy > 1:
                warn(f"{self.path} has {text!r} more than once. One is now {name.text!r}.")
            columns[_key(name, self.options)] = replace(column, name=name)
        return list(columns.values())

    def _dated_batches(self, cells: list[int]) -> Iterator[Batch]:
        time = self.layout.time
        for batch in self.table.batches(sorted({*time, *cells})):
            if cells and self.options.progress:
                self.options.progress(batch.size)
            dated = dated_rows(batch.columns[time[0]])
            if not dated.all():
                self._report_undated(_select(batch, np.flatnonzero(~dated)), cells)
                batch = _select(batch, np.flatnonzero(dated))
            if dated.any():
                yield batch

    def _report_undated(self, batch: Batch, cells: list[int]) -> None:
        """Empty rows and repeated headers hold nothing. Any other is worth a word."""
        for column in cells:
            text = batch.columns[column].cast(pa.string())
            row = pc.index(pc.match_substring_regex(text, r"^\W*\d"), True).as_py()
            if row >= 0:
                warn(f"{batch.place(row)} has readings but no time, and was left out.")
                return

    def _time_cells(self, batch: Batch) -> pa.Array:
        day, *clock = (batch.columns[column] for column in self.layout.time)
        if not clock:
            return day
        day, clock[0] = day.cast(pa.string()), clock[0].cast(pa.string()).fill_null("")
        complete = pc.match_substring_regex(clock[0], r"\d[-/]\d+[-/]\d")
        return pc.if_else(complete, clock[0], pc.binary_join_element_wise(day, clock[0], " "))

    def _stamps(self, batch: Batch) -> Stamps:
        cells = self._time_cells(batch)
        self.zone = self.zone or find_zone(getattr(cells.type, "tz", None) or "?")
        return read_stamps(cells, batch.place, self._order)

    def _find_order(self) -> str:
        def cells() -> Iterator[tuple[pa.Array, Place]]:
            for batch in self._dated_batches([]):
                yield self._time_cells(batch), batch.place

        return self.options.date_order or find_order(cells(), self.layout.date_order)

    def _holds_numbers(self, batch: Batch, column: Column) -> bool:
        cells = batch.columns[column.drawn]
        if pa.types.is_string(cells.type):
            filled = tidy(cells[:10_000]).drop_null()
            numeric = pc.match_substring_regex(filled, r"^[-+.,\de]*\d[a-z]{0,3}$")
            holds = len(filled) == 0 or pc.any(numeric).as_py()
        else:
            holds = not (pa.types.is_temporal(cells.type) or pa.types.is_boolean(cells.type))
        if not holds and not column.name.phase:
            self._left_out.add(column.header)
        return column.header not in self._left_out

    def _add_entities(self, collection: Collection, batch: Batch, stamps: Stamps, at: int) -> None:
        names = pc.utf8_trim_whitespace(batch.columns[at].cast(pa.string()).fill_null(""))
        encoded = names.dictionary_encode()
        limits.check(len(encoded.dictionary), limits.COLUMNS, "sensors", "Export fewer.")
        which, state = encoded.indices.to_numpy(), self.layout.columns[0].drawn
        powers = {}
        for number, entity in enumerate(encoded.dictionary.to_pylist()):
            column, rows = entity_column(entity.lower()), np.flatnonzero(which == number)
            if column is not None:
                column = replace(column, drawn=state)
            if column is None or not entity:
                self._left_out.add(entity)
            elif self._holds_numbers(_select(batch, rows), column):
                powers[number] = column, rows
        self._numbers.learn(_select(batch, np.flatnonzero(np.isin(which, list(powers)))), [state])
        for column, rows in powers.values():
            own = Stamps(stamps.values[rows], stamps.absolute[rows])
            self._add(collection, column.header, [column], _select(batch, rows), own)

    def _add(
        self, collection: Collection, key: str, columns: list[Column], batch: Batch, stamps: Stamps
    ) -> None:
        if not columns:
            return
        names = {n: c.header for c in columns for n in (c.drawn, c.returned) if n is not None}
        cells = self._numbers.read(batch, names)
        values = np.column_stack(
            [cells[c.drawn] - (0 if c.returned is None else cells[c.returned]) for c in columns]
        )
        absolute = stamps.absolute
        self._store(collection, columns, stamps.values[absolute], values[absolute])
        if not absolute.all():
            zone = self.layout.zone or find_zone(self.options.timezone or "?")
            if zone is None and absolute.any():
                raise PhasedError(
                    f"{batch.place(int(absolute.argmin()))} has no UTC offset, though other rows "
                    "do. Give the zone of such rows with --timezone."
                )
            self.naive = zone is None
            clock, _ = self._clocks.setdefault(
                key, (WallClock(zone or "UTC", str(self.path)), columns)
            )
            place = _select(batch, np.flatnonzero(~absolute), copy=False).place
            self._store(
                collection,
                columns,
                *clock.convert(stamps.values[~absolute], values[~absolute], place),
            )

    def _store(
        self, collection: Collection, columns: list[Column], times: Array, values: Array
    ) -> None:
        for column, own in zip(columns, values.T, strict=True):
            collection.add(self, column, times, own)


def _key(name: Name, options: ReadOptions) -> str:
    """Files may spell one phase in two ways, unless the user has named the phases."""
    return name.phase if name.phase and not options.phases else name.text.casefold()


def _select(batch: Batch, rows: Array, copy: bool = True) -> Batch:
    columns = {number: cells.take(rows) for number, cells in batch.columns.items() if copy}
    return Batch(columns, lambda row: batch.place(int(rows[row])))
