"""Holds a channel as the files have it, between scanning them and assigning its role."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.layouts.base import Column, Layout
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.spool import SpooledTrack
from nilmtk_phased.readers.text.containers import ExportFile

# Rows that the checks look at: days of them even at a row a second.
HEAD_ROWS = 300_000
NOT_POWER = "its name says that it is not active power"
EXTREME = "it is an extreme, not a mean"
MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
# What tells one download of a meter from the next, and the maker's name.
INCIDENTAL = re.compile(
    rf"(?i)\(\d+\)|(?<![^\W_])(\d{{4,}}([-_.T]\d+)*|\d\d?([-_.]\d\d?)+[-_.]\d{{4}}|{MONTHS}|copy|old"
    r"|new|older|newer|earlier|later|(part|week|day)[-_ ]?\d+|tapo|kasa|tasmota)(?![^\W_])"
)
CLAMP = re.compile(r"(?i)(?<![^\W_])((phase|channel|ch|leg)[-_ ]?[abc0-3]|l[123]|[abc])$")


@dataclass(eq=False)
class FileChannel:
    """One channel of the exports, with what has been found out about it so far.

    A scan makes one for each column or sensor of a file. The later steps join those of several
    files, and fill in the fields.
    """

    column: Column
    layout: Layout
    files: list[ExportFile]
    track: SpooledTrack
    name: Name
    unit: str | None = None  # values are in watts or watt-hours, whatever this was
    counting: str | None = None  # whether its energy is a running total, or each interval's
    unread: str = ""  # why its cells were not even read
    ignored: bool = False  # by the user
    naive: bool = False  # its times have no zone
    shared_header: bool = False  # another meter has a channel of this name
    repeated: bool = False  # another file has a column of this name
    named_by_file: bool = False  # its header names no thing, so `name` is its file's
    unit_given: bool = False  # by the user, for this very channel
    aliases: list[str] = field(default_factory=list)  # what else a flag may call it
    holds: bool = False  # a row lasts until the next
    raw: list[SpooledTrack] = field(default_factory=list)  # its cells, if `track` is made of them
    repair: str = ""  # what was changed in those cells
    other_time: str = ""  # another column of its file that holds the times
    highest: float = 0.0  # of its values in its own file
    is_signed: bool = False  # the user says that its negative values were written as large ones
    scale: float | None = None  # the factor that the user gave

    @property
    def label(self) -> str:
        """What messages call it: its header, with its file where that is not enough."""
        if self.named_by_file or self.shared_header or self.repeated:
            return f"{self.files[0]}:{self.column.header}"
        return self.column.header

    @property
    def spellings(self) -> list[str]:
        """All names by which an option may call this very channel."""
        names = [self.column.header, self.column.name.text, self.name.text, *self.aliases]
        names.append(self.column.header.removeprefix("sensor."))
        return names + [f"{file}:{name}" for file in self.file_names for name in names]

    @property
    def file_names(self) -> list[str]:
        """All names by which an option may call its files."""
        names = []
        for file in self.files:
            path = file.shown
            names += [str(path), path.name, path.stem, f"{path.parent.name}/{path.name}"]
        return names

    @property
    def group_names(self) -> list[str]:
        """The names of its files, folders and meter, by which an option may call it with others."""
        if self.unread:
            return []
        folders = [file.shown.parent for file in self.files]
        names = [name for folder in folders for name in (str(folder), folder.name, folder.stem)]
        return [*self.file_names, *names, self.device]

    @property
    def file_title(self) -> str:
        """The first file's name, less its dates and the like."""
        stem = self.files[0].shown.stem
        title = INCIDENTAL.sub("", stem)
        title = re.sub(r"[-_ .]+(?=[-_ .])", "", title)
        return title.strip("-_ .") or stem

    @property
    def device(self) -> str:
        """What the files of one meter's clamps have in common."""
        shared = CLAMP.sub("", self.file_title).strip("-_ .")
        return shared or self.files[0].shown.parent.name or self.file_title

    @property
    def row_count(self) -> int:
        """The number of its rows, with or without a reading."""
        return sum(run.rows for run in self.track.runs)

    def shares_rows_with(self, other: "FileChannel") -> bool:
        """Say whether two channels are columns of one table."""
        if self.layout.long_form or self.files != other.files:
            return False
        return self.row_count == other.row_count

    def replace_track(self, track: SpooledTrack, raw: list[SpooledTrack]) -> None:
        """Take other readings in place of the `raw` ones, which stay for checking the energy."""
        self.track = track
        self.raw = raw
        # Forget the cached first readings.
        vars(self).pop("head", None)

    @cached_property
    def head(self) -> tuple[Array, Array]:
        """The times and values of the first readings, in order and each time once."""
        times, values = next(self.track.pieces(HEAD_ROWS), (np.empty(0, np.int64), np.empty(0)))
        known = np.isfinite(values)
        times, first = np.unique(times[known], return_index=True)
        return times, values[known][first]
