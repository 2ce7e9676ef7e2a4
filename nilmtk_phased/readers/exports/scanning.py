"""One pass over an export: its rows go, in watts or watt-hours and in UTC, into a spool."""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.channels import net_watts
from nilmtk_phased.readers.exports import long_tables
from nilmtk_phased.readers.exports.file_channel import EXTREME, NOT_POWER, FileChannel, file_names
from nilmtk_phased.readers.layouts import plain
from nilmtk_phased.readers.layouts.base import Column, Header, LongForm
from nilmtk_phased.readers.layouts.registry import recognise
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.roles.measurements import words
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import LEFT_OUT
from nilmtk_phased.readers.spool import Spool, SpooledTrack
from nilmtk_phased.readers.text.clock import WallClock
from nilmtk_phased.readers.text.containers import ExportFile
from nilmtk_phased.readers.text.dates import Place, Stamps, dated_rows, find_order, read_stamps
from nilmtk_phased.readers.text.numbers import NumberReader, survey_cells
from nilmtk_phased.readers.text.offsets import sampled_offsets
from nilmtk_phased.readers.text.tables import Batch, open_table, select_rows
from nilmtk_phased.readers.units import SIGNED, UNITS, parse_unit

SEPARATOR = "\x1f"


class Scan:
    def __init__(self, file: ExportFile, options: ReadOptions, spool: Spool) -> None:
        self.file, self.options, self.spool = file, options, spool
        self.table = open_table(file, options.encoding, options.table_start)
        self.header = Header(file, self._names(), self.table.rows, options.time_column)
        self.layout = recognise(self.header)
        if options.time_column:
            self.layout = replace(self.layout, time=self.header.time)
        if not (self.table.has_header or options.columns) and len(self.layout.columns) > 1:
            raise PhasedError(
                f"{file} has no header, and {len(self.layout.columns)} columns beside its time. "
                f"All {len(self.header.cells)} need a name, in their order, as in time,L1,L2.",
                Choice(columns=Blank("NAME,NAME")),
            )
        self.zone = self.layout.zone
        self.naive = False
        self.offsets: dict[int, int] = {}  # minutes from UTC that the file wrote, at some instants
        self.found: dict[str, FileChannel] = {}
        self._numbers = NumberReader(
            self.table.delimiter, options.decimal, bool(options.drop_above)
        )
        self._order = cache(self._find_order)
        self._clocks: dict[str, tuple[WallClock, list[FileChannel]]] = {}
        self._surveyed: set[FileChannel] = set()

    def run(self) -> list[FileChannel]:
        if self.layout.name == plain.NAME:
            long = long_tables.as_long_table(self.header, self._first_look, self._has_role)
            self.layout = long or self.layout
        long_form, time_name = self.layout.long_form, self.header.cells[self.layout.time[-1]]
        if self.options.stamp is None and self.header.holds_ends(self.layout.time[-1]):
            warn(
                f"{self.file}: each time in {time_name!r} was taken as its interval's start.",
                Choice("it is the end", stamp="end"),
            )
        for number, column in enumerate(self._distinct_columns()):
            self.found[str(number)] = self._channel(column)
        cells = [*long_form.naming, long_form.value] if long_form else _cells(self._wanted())
        for batch in self._dated_batches(cells):
            stamps = self._stamps(batch)
            if long_form:
                self._add_long_form(batch, stamps, long_form)
            else:
                self._survey(self._wanted(), batch)
                self._add("", self._wanted(), batch, stamps)
        for clock, channels in self._clocks.values():
            for times, values in clock.finish():
                _store(channels, times, values)
        if long_form and long_form.states_units:
            self._leave_out_unitless()
        for found in self.found.values():
            found.naive, found.other_time = self.naive, self._other_time()
            found.aliases = self._value_names() if len(self.found) == 1 else []
        return list(self.found.values())

    def _leave_out_unitless(self) -> None:
        """Leave out the sensors that state no unit where others do, as a door's contact."""
        if not any(found.unit for found in self.found.values()):
            return
        for found in self._wanted():
            name = found.name
            is_named_as_power = name.has(words.POWER) or name.phase or name.is_whole_home
            if not (found.unit or is_named_as_power or self.options.role_given(found.spellings)):
                found.unread = "it states no unit, though other sensors do"

    def _other_time(self) -> str:
        """Name another column of whole times, which may tell apart rows whose times repeat."""
        header = self.header
        whole = (n for n in header.other_times if len("".join(header.first_cells(n)[:1])) > 12)
        return next((header.cells[n] for n in whole if not header.holds_ends(n)), "")

    def _names(self) -> list[str]:
        """Give the columns' names: the user's if the file is as wide, or else its header's."""
        written, said = self.table.header, self.options.columns
        if said and len(said) != len(written) and not self.table.has_header:
            raise PhasedError(
                f"{self.file} has {len(written)} columns, but {len(said)} names were given.",
                Choice(columns=Blank("NAME,NAME")),
            )
        return list(said) if said and len(said) == len(written) else written

    def _first_look(self, columns: list[int]) -> Iterator[tuple[Batch, Array]]:
        return ((batch, self._stamps(batch).values) for batch in self._dated_batches([], columns))

    def _has_role(self, header: str) -> bool:
        return self.options.role_given([header]) is not None

    def _value_names(self) -> list[str]:
        """Give the names of a long table's column of readings, by which a flag may call it."""
        form = self.layout.long_form
        return [cell := self.header.cells[form.value], Name.of(cell).text] if form else []

    def _wanted(self) -> list[FileChannel]:
        return [found for found in self.found.values() if not found.unread]

    def _channel(self, column: Column) -> FileChannel:
        limits.check(len(self.found) + 1, limits.COLUMNS, "channels", "Export fewer.")
        name = column.name
        found = FileChannel(column, self.layout, [self.file], SpooledTrack(self.spool), name)
        said = self.options.unit_of(
            *found.spellings, *self._value_names(), *file_names([self.file])
        )
        unit, counting = parse_unit(said) if said else (None, None)
        if counting == SIGNED:
            found.is_signed = True
            counting = None
        insisted = (
            self.options.names_unit([column.header, name.text, found.spellings[3]])
            and unit
            and column.counting is None
        )
        found.unit, found.counting = (
            unit if insisted else name.unit or unit,
            counting or column.counting,
        )
        asked = self.options.role_given(found.spellings)
        is_other_unit = column.other_unit and not self.options.insists_on(found.spellings)
        if is_other_unit and (asked is None or asked.kind != LEFT_OUT):
            found.unread = f"its readings are in {column.other_unit}"
        elif asked is not None:
            found.ignored = asked.kind == LEFT_OUT
            found.unread = asked.why * found.ignored
        elif column.role and column.role.kind == LEFT_OUT:
            found.unread = column.role.why
        elif name.is_extreme:
            found.unread = EXTREME
        elif name.is_other_quantity and not self.options.insists_on(found.spellings):
            found.unread = "" if name.is_doubtful_word else NOT_POWER
        return found

    def _distinct_columns(self) -> list[Column]:
        """Give the layout's columns distinct names, as two legs of one load may share a name."""
        columns, copies = dict[str, Column](), dict[str, str]()
        for column in self.layout.columns:
            name, copy = column.name, 1
            while f"{name.text.casefold()} {name.unit}" in columns and not column.role:
                copy += 1
                name = replace(name, text=f"{column.name.text} ({copy})")
            if copy > 1:
                copies[name.text] = f"appliance:{column.name.text}"
            key = f"{name.text.casefold()} {column.drawn if column.role else name.unit}"
            columns[key] = replace(column, name=name)
        if copies:
            warn(
                f"{self.file} has a name more than once, so some columns are now {list(copies)}.",
                Choice("those of one name are to be summed", channels=copies),
            )
        return list(columns.values())

    def _dated_batches(self, cells: list[int], beside: Sequence[int] = ()) -> Iterator[Batch]:
        """Yield the rows that have a time. With no `cells` of readings, nothing is reported."""
        time = self.layout.time
        for batch in self.table.batches(sorted({*time, *cells, *beside})):
            if cells and self.options.progress:
                self.options.progress(batch.size)
            dated = dated_rows(batch.columns[time[0]])
            if self.layout.long_form:
                dated &= ~_annotations(batch.columns[time[0]])
            if not dated.all():
                self._report_undated(select_rows(batch, np.flatnonzero(~dated)), cells)
                batch = select_rows(batch, np.flatnonzero(dated))
            if dated.any():
                yield batch

    def _report_undated(self, batch: Batch, cells: list[int]) -> None:
        """Warn of the first row that has readings but no time."""
        for column in cells:
            text = batch.columns[column].cast(pa.string())
            row = pc.index(pc.match_substring_regex(text, r"^\W*\d"), True).as_py()
            if row >= 0:
                warn(f"{batch.place(row)} has readings but no time, and was left out.")
                return

    def _stamps(self, batch: Batch) -> Stamps:
        cells = batch.times(self.layout.time)
        self.zone = self.zone or find_zone(getattr(cells.type, "tz", None) or "?")
        stamps = read_stamps(
            cells, batch.place, self._order, find_zone(self.options.timezone or "?")
        )
        self.offsets |= sampled_offsets(cells, stamps.values)
        return stamps

    def _find_order(self) -> str:
        def cells() -> Iterator[tuple[pa.Array, Place]]:
            for batch in self._dated_batches([]):
                yield batch.times(self.layout.time), batch.place

        return self.options.date_order or find_order(cells(), self.layout.date_order)

    def _survey(self, channels: list[FileChannel], batch: Batch) -> None:
        """Find from each channel's first cells whether it holds text, or has a unit in each."""
        for found in (found for found in channels if found not in self._surveyed):
            cells = survey_cells(batch.columns[found.column.drawn], found.column.header)
            if cells is None:
                continue
            self._surveyed.add(found)
            needed = found.name.sole_phase or self.options.role_given(found.spellings)
            if cells.is_text and not needed:
                found.unread = "it holds text, or an id"
            elif cells.unit in UNITS:
                found.unit = cells.unit
            elif cells.unit:
                found.unread = f"its cells are in {cells.unit}"

    def _add_long_form(self, batch: Batch, stamps: Stamps, form: LongForm) -> None:
        parts = [batch.columns[at].cast(pa.string()).fill_null("") for at in form.naming]
        joined = pc.binary_join_element_wise(*map(pc.utf8_trim_whitespace, parts), SEPARATOR)
        encoded = joined.dictionary_encode()
        limits.check(len(encoded.dictionary), limits.COLUMNS, "sensors", "Export fewer.")
        which, wanted = encoded.indices.to_numpy(), {}
        for number, key in enumerate(encoded.dictionary.to_pylist()):
            spelt = unicodedata.normalize("NFC", key).lower()
            if spelt not in self.found:
                self.found[spelt] = self._channel(form.column(key.split(SEPARATOR)))
            found, rows = self.found[spelt], np.flatnonzero(which == number)
            if not found.unread:
                self._survey([found], select_rows(batch, rows))
            if not found.unread:
                wanted[number] = found, rows
        numbers = select_rows(batch, np.flatnonzero(np.isin(which, list(wanted))))
        self._numbers.learn(numbers, [form.value])
        for found, rows in wanted.values():
            its_stamps = Stamps(stamps.values[rows], stamps.absolute[rows])
            self._add(found.column.header, [found], select_rows(batch, rows), its_stamps)

    def _add(self, key: str, channels: list[FileChannel], batch: Batch, stamps: Stamps) -> None:
        if not channels:
            return
        names = {n: found.column.header for found in channels for n in _cells([found])}
        signed = _cells([found for found in channels if found.is_signed])
        cells = self._numbers.read(batch, names, signed)
        values = np.column_stack([_net(found, cells) for found in channels])
        absolute = stamps.absolute
        _store(channels, stamps.values[absolute], values[absolute])
        if absolute.all():
            return
        zone = self.layout.zone or find_zone(self.options.timezone or "?")
        if zone is None and absolute.any():
            raise PhasedError(
                f"{batch.place(int(absolute.argmin()))} has no UTC offset, though other rows "
                "do, so the zone of such rows is needed.",
                Choice(timezone=Blank("ZONE")),
            )
        self.naive = zone is None
        key += f" {len(channels)}"
        clock, _ = self._clocks.setdefault(
            key, (WallClock(zone or "UTC", str(self.file), self.options.stamp == "end"), channels)
        )
        place = select_rows(batch, np.flatnonzero(~absolute), copy=False).place
        _store(channels, *clock.convert(stamps.values[~absolute], values[~absolute], place))


def _cells(channels: list[FileChannel]) -> list[int]:
    columns = (found.column for found in channels)
    return [n for column in columns for n in (column.drawn, column.returned) if n is not None]


def _net(found: FileChannel, cells: dict[int, Array]) -> Array:
    column = found.column
    net = cells[column.drawn]
    net = net if column.returned is None else net_watts(net, -cells[column.returned])
    return net * UNITS[found.unit or "W"]


def _store(channels: list[FileChannel], times: Array, values: Array) -> None:
    for found, column in zip(channels, values.T, strict=True):
        found.track.add(times, column)
        found.highest = float(np.fmax.reduce(column, initial=found.highest))


def _annotations(times: pa.Array) -> Array:
    """Find the rows of types that InfluxDB repeats between its tables."""
    marked = pc.match_substring(times.cast(pa.string()), "dateTime:").fill_null(False)
    return marked.to_numpy(zero_copy_only=False)
