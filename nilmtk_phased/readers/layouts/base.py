"""Defines what a layout says of a file, which `exports/scanning` then reads it by."""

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

UNIT_NAMES = ("unit", "units", "uom", "unit_of_measure", "unit_of_measurement", "einheit")
ZONE = r"(?i)[(\[]\s*([a-z]+/[\w/+\- ]+?)\s*[)\]]|(?<![a-z])(utc|gmt)(?![a-z+-])"


@dataclass(frozen=True)
class Header:
    """A file's row of names."""

    file: ExportFile
    cells: list[str]
    rows: list[list[str]]  # the first few under it
    time_said: str | None = None  # by the user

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
        return [column for column in self._times[1] if column not in self.time]

    @property
    def all_times(self) -> list[int]:
        return self.time + self.other_times

    @cached_property
    def unit_column(self) -> int | None:
        """The column whose cells state each row's unit. A lone W may be the wind's direction."""
        for number, key in enumerate(self.keys):
            stated = {cell.lower() for cell in self.first_cells(number)}
            known = stated & set(SPELLINGS)
            if known and (key in UNIT_NAMES or known == stated != {"w"}):
                return number
        return None

    def first_cells(self, column: int) -> list[str]:
        """Give the filled cells among a column's first rows."""
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def holds_ends(self, column: int) -> bool:
        return holds_ends(self.cells[column], self.first_cells(column))

    def position(self, key: str) -> int | None:
        return self.keys.index(key) if key in self.keys else None


@dataclass(frozen=True)
class Column:
    """One channel: the cells at `drawn`, less those at `returned`."""

    name: Name
    header: str
    drawn: int
    returned: int | None = None
    kind: str = ""  # the meter's own category for the circuit
    role: Role | None = None  # where the layout knows it
    counting: str | None = None  # how energy is counted, where the layout knows it
    other_unit: str = ""  # the unit that its rows state, if that is none of power or energy


@dataclass(frozen=True)
class LongForm:
    """Each row holds one reading, of the channel that the cells at `naming` name."""

    naming: list[int]
    value: int
    column: Callable[[list[str]], Column]
    states_units: bool = False  # the last of `naming` holds each row's unit


@dataclass(frozen=True)
class Layout:
    name: str
    time: list[int]  # one column, or a date and a time of day
    columns: list[Column] = field(default_factory=list)
    zone: str | None = None
    date_order: str | None = None
    long_form: LongForm | None = None
    logs_changes: bool = False  # a value holds until the next row
    archive_step: float | None = None  # seconds between the meter's thinned-out older rows
    lists_unused: bool = False  # channels without a reading are no cause for a warning
    resolution: tuple[str, float] | None = None  # which download it is one of, and its seconds


def energy_column(name: str, header: Header, drawn: int, returned: int | None) -> Column:
    """Watt-hours drawn, less those returned, in each interval."""
    parsed = Name(name, "Wh", words_of(name))
    return Column(parsed, header.cells[drawn], drawn, returned, counting=INTERVAL)


def zone_in(header: Header, position: int) -> str | None:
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
