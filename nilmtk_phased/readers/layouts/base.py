"""The types in which a layout describes a file. `exports/scanning.py` then reads it by them.

A *layout* is one make's form of export. Its module turns a file's `Header` into a `Layout`.
"""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from nilmtk_phased.errors import Blank, Choice, warn
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.options import find_zone
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import Role
from nilmtk_phased.readers.text.containers import ExportFile
from nilmtk_phased.readers.times import find_times, holds_ends
from nilmtk_phased.readers.units import INTERVAL, SPELLINGS

# The keys of a column that states each row's unit.
UNIT_NAMES = ("unit", "units", "uom", "unit_of_measure", "unit_of_measurement", "einheit")
# A time zone in a column's name: "(Europe/Berlin)", or "UTC" with no offset after it.
ZONE = r"(?i)[(\[]\s*([a-z]+/[\w/+\- ]+?)\s*[)\]]|(?<![a-z])(utc|gmt)(?![a-z+-])"


@dataclass(frozen=True)
class Header:
    """A file's row of column names, and a look at the rows under it.

    Attributes
    ----------
    file : ExportFile
    cells : list of str
        The names.
    rows : list of list of str
        The cells of the first few rows.
    time_said : str or None
        The user's option ``time_column``.
    """

    file: ExportFile
    cells: list[str]
    rows: list[list[str]]
    time_said: str | None = None

    @cached_property
    def keys(self) -> list[str]:
        """The names in lower case, with _ between their words."""
        return ["_".join(words_of(cell)) for cell in self.cells]

    @cached_property
    def _times(self) -> tuple[list[int], list[int]]:
        return find_times(self.cells, self.rows, self.time_said)

    @property
    def time(self) -> list[int]:
        """The columns of the time: one, or a date and a time of day."""
        return self._times[0]

    @property
    def other_times(self) -> list[int]:
        """The columns that hold another time, such as each interval's end."""
        return [column for column in self._times[1] if column not in self.time]

    @property
    def all_times(self) -> list[int]:
        """All columns of times, which are no channels."""
        return self.time + self.other_times

    @cached_property
    def unit_column(self) -> int | None:
        """The column whose cells state each row's unit, if there is one."""
        for column, key in enumerate(self.keys):
            texts = {cell.lower() for cell in self.first_cells(column)}
            units = texts & set(SPELLINGS)
            # A lone W may be the wind's direction.
            has_only_units = units == texts and units != {"w"}
            if units and (key in UNIT_NAMES or has_only_units):
                return column
        return None

    def first_cells(self, column: int) -> list[str]:
        """Give the filled cells among a column's first rows."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def holds_ends(self, column: int) -> bool:
        """Say whether a column of times seems to give each interval's end."""
        return holds_ends(self.cells[column], self.first_cells(column))

    def position(self, key: str) -> int | None:
        """Find the column with one of the `keys`, or give None."""
        return self.keys.index(key) if key in self.keys else None


@dataclass(frozen=True)
class Column:
    """One channel of a file.

    Attributes
    ----------
    name : Name
        Its parsed name, with its unit.
    header : str
        Its name as the file writes it.
    drawn : int
        The column of its readings.
    returned : int or None
        A column of what flows the other way, which is subtracted from those.
    kind : str
        The meter's own category for the circuit.
    role : Role or None
        Its role, where the layout knows it.
    counting : str or None
        Whether its energy is a running total or that of each interval, where the layout knows it.
    other_unit : str
        The unit that its rows state, if that is none of power or energy.
    """

    name: Name
    header: str
    drawn: int
    returned: int | None = None
    kind: str = ""
    role: Role | None = None
    counting: str | None = None
    other_unit: str = ""


@dataclass(frozen=True)
class LongForm:
    """How to read a table in which each row holds one reading of one channel.

    Attributes
    ----------
    naming : list of int
        The columns whose cells say which channel a row is of.
    value : int
        The column of the readings.
    column : callable
        It makes a channel's `Column` from those cells.
    states_units : bool
        Whether the last of `naming` holds each row's unit.
    """

    naming: list[int]
    value: int
    column: Callable[[list[str]], Column]
    states_units: bool = False


@dataclass(frozen=True)
class Layout:
    """How to read one file.

    Attributes
    ----------
    name : str
        What the user is told that the layout is, such as "plain".
    time : list of int
        The columns of the time: one, or a date and a time of day.
    columns : list of Column
        Its channels, unless it has a `long_form`.
    zone : str or None
        The time zone that the file names, or that its make always uses.
    date_order : str or None
        "dmy" or "mdy", if its make usually writes dates so.
    long_form : LongForm or None
    logs_changes : bool
        Whether it has a row only at each change, so that a value holds until the next.
    archive_step : float or None
        The seconds between the meter's older rows, if it thins those out.
    lists_unused : bool
        Whether it has columns for unused clamps too, so that an empty one needs no warning.
    resolution : (str, float) or None
        If one download comes at several resolutions: what its files share, and this one's seconds.
    """

    name: str
    time: list[int]
    columns: list[Column] = field(default_factory=list)
    zone: str | None = None
    date_order: str | None = None
    long_form: LongForm | None = None
    logs_changes: bool = False
    archive_step: float | None = None
    lists_unused: bool = False
    resolution: tuple[str, float] | None = None


def energy_column(name: str, header: Header, drawn: int, returned: int | None) -> Column:
    """Describe a channel of each interval's watt-hours: the column `drawn`, less `returned`."""
    parsed = Name(name, "Wh", words_of(name))
    return Column(parsed, header.cells[drawn], drawn, returned, counting=INTERVAL)


def zone_in(header: Header, position: int) -> str | None:
    """Find the time zone in a column's name. One that is unknown gets a warning, and is None."""
    text = header.cells[position]
    match = re.search(ZONE, unicodedata.normalize("NFKC", text))
    if match is None:
        return None
    zone = find_zone(match[1] or match[2])
    if zone is None:
        warn(
            f"{header.file}: the time zone in {text!r} is unknown.", Choice(timezone=Blank("ZONE"))
        )
    return zone
