"""Keeps every mark of a home in its marks.csv."""

import csv
import io
import shutil
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.errors import warn
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.marks import NoMarksError, read_marks
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.text.offsets import zone_with
from nilmtk_phased.readers.units import as_text

HEADER = "appliance,start,end"


class Mark(NamedTuple):
    """One use of an appliance. Its times are in UTC."""

    appliance: str
    start: pd.Timestamp
    end: pd.Timestamp


class Marks:
    """The marks of one home, on the clock of its readings."""

    def __init__(self, folder: Folder) -> None:
        self.folder, reading = folder, folder.settings().reading
        archive = Archive.find(folder.readings)
        self.zone, self.naive = find_zone(reading.get("timezone") or "?"), False
        if archive and not self.zone:
            self.naive = archive.naive
            self.zone = zone_with(archive.offsets) if archive.zone == "UTC" else archive.zone
        self.options = ReadOptions(date_order=reading.get("date_order"))

    def read(self) -> list[Mark]:
        if not self.folder.marks.exists():
            return []
        try:
            return marks_in(read_marks(self.folder.marks, self.options, self.zone))
        except NoMarksError:
            if len(self.folder.marks.read_bytes().split()) > 1:
                raise
            return []

    def add(self, marks: Iterable[Mark]) -> list[Mark]:
        """Keep the marks, and return those that are new. To mark an appliance brings it back."""
        with self.folder.editing() as settings:
            kept, new = self.read(), list[Mark]()
            # An appliance that was renamed keeps the key that its first marks gave it.
            keys = {spelling_key(mark.appliance): mark.appliance for mark in kept}
            keys |= {spelling_key(settings.name_of(key) or key): key for key in keys.values()}
            for mark in marks:
                key = keys.setdefault(spelling_key(mark.appliance), mark.appliance)
                if (mark := mark._replace(appliance=key)) not in (*kept, *new):
                    new.append(mark)
            marked = {spelling_key(mark.appliance) for mark in new}
            settings.dismissed = [k for k in settings.dismissed if spelling_key(k) not in marked]
            if new:
                self._write([*kept, *new])
        return new

    def remove(self, marks: Iterable[Mark]) -> None:
        with self.folder.saying:
            gone = set(marks)
            self._write([mark for mark in self.read() if mark not in gone])

    def shown(self, time: pd.Timestamp) -> str:
        """Write a time as the owner's clock shows it."""
        local = time.tz_localize(None) if self.naive else time.tz_convert(self.zone or "UTC")
        return str(local.isoformat())

    def _write(self, marks: list[Mark]) -> None:
        path, text = self.folder.marks, io.StringIO()
        if path.exists() and path.read_bytes().partition(b"\n")[0].count(b",") > 2:
            copy = path.with_name(f"marks-{pd.Timestamp.now():%Y%m%d-%H%M%S}.csv")
            with replacing(copy) as partial:
                shutil.copyfile(path, partial)
            warn(f"{path} has columns of your own. It was written anew, and {copy} keeps them.")
        rows = [(as_text(name), self.shown(start), self.shown(end)) for name, start, end in marks]
        csv.writer(text, lineterminator="\n").writerows(rows)
        # A spreadsheet reads other letters than English ones only after a byte order mark.
        lead = "" if text.getvalue().isascii() else "\ufeff"
        write_text(path, f"{lead}{HEADER}\n{text.getvalue()}")


def marks_in(table: pd.DataFrame) -> list[Mark]:
    return list(dict.fromkeys(map(Mark._make, table[list(Mark._fields)].to_numpy(object))))
