"""Reads an export in one pass, and stores its rows in UTC and in watts or watt-hours."""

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
from nilmtk_phased.readers.exports.file_channel import EXTREME, NOT_POWER, FileChannel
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

# Joins the cells that name a long table's sensor. No name holds it.
SEPARATOR = "\x1f"
# A cell with more characters than this holds a time of day besides its date.
DATE_CHARACTERS = 12


class Scan:
    """One export, opened and with its layout recognised. `run` reads its rows.

    Attributes
    ----------
    zone : str or None
        The time zone that the file names.
    naive : bool
        Whether its times have no zone, and the user gave none.
    offsets : dict of int to int
        The minutes from UTC that the file wrote, at some instants.
    found : dict of str to FileChannel
        Its channels so far, by their column's number or by their sensor's name.
    """

    def __init__(self, file: ExportFile, options: ReadOptions, spool: Spool) -> None:
        self.file = file
        self.options = options
        self.spool = spool
        self.table = open_table(file, options.encoding, options.table_start)
        self.header = Header(file, self._column_names(), self.table.rows, options.time_column)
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
        self.offsets: dict[int, int] = {}
        self.found: dict[str, FileChannel] = {}
        self._given_zone = find_zone(options.timezone or "?")
        self._numbers = NumberReader(
            self.table.delimiter, options.decimal, bool(options.drop_above)
        )
        self._date_order = cache(self._find_date_order)
        # Each stream of rows has a clock of its own, as their order places a repeated hour.
        self._clocks: dict[str, tuple[WallClock, list[FileChannel]]] = {}
        self._surveyed: set[FileChannel] = set()

    def run(self) -> list[FileChannel]:
        """Read all rows, and give the file's channels. Those that were skipped say why."""
        if self.layout.name == plain.NAME:
            long_table = long_tables.as_long_table(self.header, self._first_look, self._has_role)
            self.layout = long_table or self.layout
        self._warn_of_interval_ends()
        if self.layout.long_form:
            self._read_long(self.layout.long_form)
        else:
            self._read_wide()
        for clock, channels in self._clocks.values():
            for times, values in clock.finish():
                _store(channels, times, values)
        for found in self.found.values():
            found.naive = self.naive
            found.other_time = self._other_time()
            if len(self.found) == 1:
                found.aliases = self._value_names()
        return list(self.found.values())

    def _read_wide(self) -> None:
        """Read a table with a column for each channel."""
        for number, column in enumerate(self._distinct_columns()):
            self.found[str(number)] = self._channel(column)
        for batch in self._dated_batches(_columns_of(self._wanted())):
            stamps = self._stamps(batch)
            self._survey(self._wanted(), batch)
            self._add_rows("", self._wanted(), batch, stamps)

    def _read_long(self, form: LongForm) -> None:
        """Read a table with a row for each reading."""
        for batch in self._dated_batches([*form.naming, form.value]):
            stamps = self._stamps(batch)
            rows_of = self._rows_by_sensor(batch, form)
            wanted_rows = np.sort(
                np.concatenate([np.empty(0, int), *(rows for _, rows in rows_of)])
            )
            self._numbers.learn(select_rows(batch, wanted_rows), [form.value])
            for found, rows in rows_of:
                own_stamps = Stamps(stamps.values[rows], stamps.absolute[rows])
                self._add_rows(found.column.header, [found], select_rows(batch, rows), own_stamps)
        if form.states_units:
            self._leave_out_unitless()

    def _rows_by_sensor(self, batch: Batch, form: LongForm) -> list[tuple[FileChannel, Array]]:
        """Give each sensor that is to be read, with its rows. New sensors are added to `found`."""
        parts = [batch.columns[column].cast(pa.string()).fill_null("") for column in form.naming]
        names = pc.binary_join_element_wise(*map(pc.utf8_trim_whitespace, parts), SEPARATOR)
        encoded = names.dictionary_encode()
        limits.check(len(encoded.dictionary), limits.COLUMNS, "sensors", "Export fewer.")
        sensor_of_row = encoded.indices.to_numpy()
        wanted = []
        for number, name in enumerate(encoded.dictionary.to_pylist()):
            key = unicodedata.normalize("NFC", name).lower()
            if key not in self.found:
                self.found[key] = self._channel(form.column(name.split(SEPARATOR)))
            found = self.found[key]
            if found.unread:
                continue
            rows = np.flatnonzero(sensor_of_row == number)
            self._survey([found], select_rows(batch, rows))
            if not found.unread:
                wanted.append((found, rows))
        return wanted

    def _leave_out_unitless(self) -> None:
        """Leave out the sensors that state no unit where others do, as a door's contact."""
        if not any(found.unit for found in self.found.values()):
            return
        for found in self._wanted():
            name = found.name
            is_named_as_power = name.has(words.POWER) or name.phase or name.is_whole_home
            if not (found.unit or is_named_as_power or self.options.role_given(found.spellings)):
                found.unread = "it states no unit, though other sensors do"

    def _warn_of_interval_ends(self) -> None:
        column = self.layout.time[-1]
        if self.options.stamp is None and self.header.holds_ends(column):
            warn(
                f"{self.file}: each time in {self.header.cells[column]!r} was taken as its "
                "interval's start.",
                Choice("it is the end", stamp="end"),
            )

    def _other_time(self) -> str:
        """Name another column of whole times, which may tell apart rows whose times repeat."""
        for column in self.header.other_times:
            first_cell = next(iter(self.header.first_cells(column)), "")
            if len(first_cell) > DATE_CHARACTERS and not self.header.holds_ends(column):
                return self.header.cells[column]
        return ""

    def _column_names(self) -> list[str]:
        """Give the columns' names: the user's if the file is as wide, or else its header's."""
        written = self.table.header
        given = self.options.columns
        if given and len(given) == len(written):
            return list(given)
        if given and not self.table.has_header:
            raise PhasedError(
                f"{self.file} has {len(written)} columns, but {len(given)} names were given.",
                Choice(columns=Blank("NAME,NAME")),
            )
        return written

    def _first_look(self, columns: list[int]) -> Iterator[tuple[Batch, Array]]:
        """Yield some columns' cells with their times, without storing or reporting anything."""
        for batch in self._dated_batches([], columns):
            yield batch, self._stamps(batch).values

    def _has_role(self, header: str) -> bool:
        return self.options.role_given([header]) is not None

    def _value_names(self) -> list[str]:
        """Give the names of a long table's column of readings, by which an option may call it."""
        if self.layout.long_form is None:
            return []
        header = self.header.cells[self.layout.long_form.value]
        return [header, Name.of(header).text]

    def _wanted(self) -> list[FileChannel]:
        return [found for found in self.found.values() if not found.unread]

    def _channel(self, column: Column) -> FileChannel:
        """Make a column's channel, with all that its name and the options say of it."""
        limits.check(len(self.found) + 1, limits.COLUMNS, "channels", "Export fewer.")
        found = FileChannel(column, self.layout, [self.file], SpooledTrack(self.spool), column.name)
        self._set_unit(found)
        role = self.options.role_given(found.spellings)
        if role is not None and role.kind == LEFT_OUT:
            found.ignored = True
            found.unread = role.why
        else:
            found.unread = self._why_unread(found, has_role=role is not None)
        return found

    def _set_unit(self, found: FileChannel) -> None:
        """Set a channel's unit. Its name's wins over one for all, but not over one for itself."""
        column = found.column
        found.unit = column.name.unit
        found.counting = column.counting
        given = self.options.unit_of(*found.spellings, *self._value_names(), *found.file_names)
        if not given:
            return
        unit, suffix = parse_unit(given)
        own_names = [column.header, column.name.text, column.header.removeprefix("sensor.")]
        if found.unit is None or (self.options.names_unit(own_names) and column.counting is None):
            found.unit = unit
        if suffix == SIGNED:
            found.is_signed = True
        elif suffix:
            found.counting = suffix

    def _why_unread(self, found: FileChannel, has_role: bool) -> str:
        """Say why a channel's cells need not even be read, or give ""."""
        column = found.column
        has_own_unit = self.options.insists_on(found.spellings)
        if column.other_unit and not has_own_unit:
            return f"its readings are in {column.other_unit}"
        if has_role:
            return ""
        if column.role and column.role.kind == LEFT_OUT:
            return column.role.why
        if column.name.is_extreme:
            return EXTREME
        if column.name.is_other_quantity and not (has_own_unit or column.name.is_doubtful_word):
            return NOT_POWER
        return ""

    def _distinct_columns(self) -> list[Column]:
        """Give the layout's columns distinct names, as two legs of one load may share a name."""
        columns: dict[str, Column] = {}
        roles_of_copies = {}
        for column in self.layout.columns:
            name = column.name
            copy = 1
            while not column.role and f"{name.text.casefold()} {name.unit}" in columns:
                copy += 1
                name = replace(name, text=f"{column.name.text} ({copy})")
            if copy > 1:
                roles_of_copies[name.text] = f"appliance:{column.name.text}"
            key = f"{name.text.casefold()} {column.drawn if column.role else name.unit}"
            columns[key] = replace(column, name=name)
        if roles_of_copies:
            warn(
                f"{self.file} has a name more than once, so some columns are now "
                f"{list(roles_of_copies)}.",
                Choice("those of one name are to be summed", channels=roles_of_copies),
            )
        return list(columns.values())

    def _dated_batches(self, readings: list[int], beside: Sequence[int] = ()) -> Iterator[Batch]:
        """Yield the rows that have a time. With no columns of `readings`, nothing is reported."""
        time = self.layout.time
        for batch in self.table.batches(sorted({*time, *readings, *beside})):
            if readings and self.options.progress:
                self.options.progress(batch.size)
            dated = dated_rows(batch.columns[time[0]])
            if self.layout.long_form:
                dated &= ~_are_annotations(batch.columns[time[0]])
            if not dated.all():
                _warn_of_undated(select_rows(batch, np.flatnonzero(~dated)), readings)
                batch = select_rows(batch, np.flatnonzero(dated))
            if dated.any():
                yield batch

    def _stamps(self, batch: Batch) -> Stamps:
        cells = batch.times(self.layout.time)
        self.zone = self.zone or find_zone(getattr(cells.type, "tz", None) or "?")
        stamps = read_stamps(cells, batch.place, self._date_order, self._given_zone)
        self.offsets |= sampled_offsets(cells, stamps.values)
        return stamps

    def _find_date_order(self) -> str:
        def cells() -> Iterator[tuple[pa.Array, Place]]:
            for batch in self._dated_batches([]):
                yield batch.times(self.layout.time), batch.place

        return self.options.date_order or find_order(cells(), self.layout.date_order)

    def _survey(self, channels: list[FileChannel], batch: Batch) -> None:
        """Find from each channel's first cells whether it holds text, or has a unit in each."""
        for found in channels:
            if found in self._surveyed:
                continue
            cells = survey_cells(batch.columns[found.column.drawn], found.column.header)
            if cells is None:
                continue
            self._surveyed.add(found)
            is_needed = found.name.sole_phase or self.options.role_given(found.spellings)
            if cells.is_text and not is_needed:
                found.unread = "it holds text, or an id"
            elif cells.unit in UNITS:
                found.unit = cells.unit
            elif cells.unit:
                found.unread = f"its cells are in {cells.unit}"

    def _add_rows(
        self, stream: str, channels: list[FileChannel], batch: Batch, stamps: Stamps
    ) -> None:
        """Store a batch's readings for channels that share its rows. `stream` names those rows."""
        if not channels:
            return
        names = {
            column: found.column.header for found in channels for column in _columns_of([found])
        }
        signed = _columns_of([found for found in channels if found.is_signed])
        numbers = self._numbers.read(batch, names, signed)
        values = np.column_stack([_net_values(found, numbers) for found in channels])
        absolute = stamps.absolute
        _store(channels, stamps.values[absolute], values[absolute])
        if absolute.all():
            return

        # The other rows have the time of a wall clock.
        zone = self.layout.zone or self._given_zone
        if zone is None and absolute.any():
            raise PhasedError(
                f"{batch.place(int(absolute.argmin()))} has no UTC offset, though other rows "
                "do, so the zone of such rows is needed.",
                Choice(timezone=Blank("ZONE")),
            )
        self.naive = zone is None
        key = f"{stream} {len(channels)}"
        if key not in self._clocks:
            clock = WallClock(zone or "UTC", str(self.file), self.options.stamp == "end")
            self._clocks[key] = (clock, channels)
        clock, _ = self._clocks[key]
        place = select_rows(batch, np.flatnonzero(~absolute), copy=False).place
        _store(channels, *clock.convert(stamps.values[~absolute], values[~absolute], place))


def _columns_of(channels: list[FileChannel]) -> list[int]:
    """List the table's columns that these channels are read from."""
    columns = []
    for found in channels:
        columns.append(found.column.drawn)
        if found.column.returned is not None:
            columns.append(found.column.returned)
    return columns


def _net_values(found: FileChannel, numbers: dict[int, Array]) -> Array:
    """Give a channel's watts or watt-hours, less any that its layout says are returned."""
    values = numbers[found.column.drawn]
    if found.column.returned is not None:
        values = net_watts(values, -numbers[found.column.returned])
    return values * UNITS[found.unit or "W"]


def _store(channels: list[FileChannel], times: Array, values: Array) -> None:
    for found, column in zip(channels, values.T, strict=True):
        found.track.add(times, column)
        found.highest = float(np.fmax.reduce(column, initial=found.highest))


def _warn_of_undated(batch: Batch, readings: list[int]) -> None:
    """Warn of the first row that has readings but no time."""
    for column in readings:
        text = batch.columns[column].cast(pa.string())
        row = pc.index(pc.match_substring_regex(text, r"^\W*\d"), True).as_py()
        if row >= 0:
            warn(f"{batch.place(row)} has readings but no time, and was left out.")
            return


def _are_annotations(times: pa.Array) -> Array:
    """Find the rows of types that InfluxDB repeats between its tables."""
    marked = pc.match_substring(times.cast(pa.string()), "dateTime:").fill_null(False)
    return marked.to_numpy(zero_copy_only=False)
