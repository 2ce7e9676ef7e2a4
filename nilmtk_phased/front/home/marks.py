"""Keeps every mark of a home in its marks.csv, with whatever else the owner wrote there."""

import codecs
import csv
import io
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from nilmtk_phased.atomic import replacing, write_text
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.front.home.clock import Clock
from nilmtk_phased.front.home.folder import FileFault, Folder, check_printable
from nilmtk_phased.front.home.readings import held_archive
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.model.names.given import check_name
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.marks import SPELLINGS, read_marks
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.units import as_text

HEADER = "appliance,start,end"
DELIMITERS = ",;\t"
# A line of empty cells, or a comment. "#1 pump" is a name.
NO_MARK = re.compile(r'[\s,;"]*$|\s*#(?!\d)')


class Mark(NamedTuple):
    """One use of an appliance, by its key. Its times are in UTC."""

    appliance: str
    start: pd.Timestamp
    end: pd.Timestamp


class Marks:
    """The marks of one home, on the clock of its readings.

    Parameters
    ----------
    folder : Folder
        The home.
    notify : callable, optional
        Is told if the owner's file has to be written anew. By default that is a warning.
    """

    def __init__(self, folder: Folder, notify: Callable[[str], object] = warn) -> None:
        settings = folder.settings()
        self.folder = folder
        self.clock = Clock.of(settings, held_archive(folder))
        self._options = ReadOptions(date_order=_date_order(settings))
        self._notify = notify

    def read(self) -> list[Mark]:
        """Read marks.csv. Raises `FileFault` if it cannot be read."""
        return list(dict.fromkeys(self._marks_in(self._lines())))

    def parse(self, typed: Sequence[str], file: Path | None = None) -> list[Mark]:
        """Read marks that were typed as NAME,START,END, and those of another file."""
        marks = _as_marks(read_marks(file, self._options, self.clock.zone, typed))
        return list(dict.fromkeys(marks))

    def add(self, marks: Iterable[Mark]) -> list[Mark]:
        """Keep some marks, and give those that are new. To mark an appliance brings it back."""
        with self.folder.editing() as settings:
            names = settings.given_names
            kept = self.read()
            new: list[Mark] = []
            for mark in marks:
                # An appliance that was renamed keeps the key that its first marks gave it.
                keys = list(dict.fromkeys(other.appliance for other in (*kept, *new)))
                known = names.keys_called(mark.appliance, keys)
                if known:
                    mark = mark._replace(appliance=known[0])
                else:
                    check_printable(mark.appliance)
                    check_name(mark.appliance)
                if mark not in kept and mark not in new:
                    new.append(mark)
            settings.set_names(names.restored([mark.appliance for mark in new]))
            if new:
                lines = self._lines()
                if not any(map(_holds_data, lines)):
                    lines = [HEADER, *lines]
                self._write([*lines, *self._rows(new, lines)], [*kept, *new])
        return new

    def remove(self, marks: Iterable[Mark]) -> list[Mark]:
        """Delete some marks, and give those that there were. They may go by key or by name."""
        with self.folder.settings_lock:
            names = self.folder.settings().given_names
            lines = self._lines()
            in_rows = self._marks_in(lines)
            keys = list(dict.fromkeys(mark.appliance for mark in in_rows))
            unwanted = set()
            for mark in marks:
                for key in (mark.appliance, *names.keys_called(mark.appliance, keys)):
                    unwanted.add(mark._replace(appliance=key))
            removed = [mark for mark in dict.fromkeys(in_rows) if mark in unwanted]
            if removed:
                # The marks are the file's last lines with data, in order.
                rows = [number for number, line in enumerate(lines) if _holds_data(line)]
                pairs = zip(reversed(rows), reversed(in_rows), strict=False)
                dropped = {number for number, mark in pairs if mark in unwanted}
                lines = [line for number, line in enumerate(lines) if number not in dropped]
                self._write(lines, [mark for mark in in_rows if mark not in unwanted])
        return removed

    def _lines(self) -> list[str]:
        if not self.folder.marks.exists():
            return []
        content = self.folder.marks.read_bytes()
        is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
        except UnicodeError:
            text = content.decode("cp1252", "replace")
        return text.splitlines()

    def _marks_in(self, lines: Sequence[str]) -> list[Mark]:
        """Read the mark of each row, with any repeats."""
        rows = [line for line in lines if _holds_data(line)]
        if not rows or (len(rows) == 1 and not re.search(r"\d", rows[0])):
            return []
        # Other lines are emptied and not dropped, so that an error names the right line.
        text = "".join(f"{line}\n" if _holds_data(line) else "\n" for line in lines)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / self.folder.marks.name
            path.write_text(text, "utf-8", newline="")
            try:
                return _as_marks(read_marks(path, self._options, self.clock.zone or "UTC"))
            except PhasedError as error:
                cause = error.cause.replace(str(path), str(self.folder.marks))
                raise FileFault.of(self.folder.marks, cause) from error

    def _rows(self, marks: Iterable[Mark], lines: Sequence[str]) -> list[str]:
        """Write marks as lines, with the delimiter and the columns of the file's header."""
        header = next(line for line in lines if _holds_data(line))
        delimiter = max(DELIMITERS, key=header.count)
        fields = [_field_of(cell) for cell in next(csv.reader([header], delimiter=delimiter))]
        rows = []
        for mark in marks:
            cells = {
                "appliance": as_text(mark.appliance),
                "start": self.clock.iso_time(mark.start),
                "end": self.clock.iso_time(mark.end),
            }
            text = io.StringIO()
            # Quotes keep a name that starts with # from being a comment.
            writer = csv.writer(
                text,
                delimiter=delimiter,
                lineterminator="",
                quoting=csv.QUOTE_ALL if mark.appliance.startswith("#") else csv.QUOTE_MINIMAL,
            )
            writer.writerow([cells.pop(field, "") for field in fields])
            rows.append(text.getvalue())
        return rows

    def _write(self, lines: list[str], marks: list[Mark]) -> None:
        """Save the edited lines if they hold just these marks. If not, write the file anew."""
        path = self.folder.marks
        is_faithful = False
        with suppress(FileFault):
            is_faithful = set(self._marks_in(lines)) == set(marks)
        if not is_faithful:
            lines = [HEADER, *self._rows(marks, [HEADER])]
        if not is_faithful and path.exists():
            copy = path.with_name(f"marks-{pd.Timestamp.now():%Y%m%d-%H%M%S}.csv")
            with replacing(copy) as partial:
                shutil.copyfile(path, partial)
            self._notify(f"{path.name} had to be written anew. {copy.name} keeps it as it was.")
        text = "".join(f"{line}\n" for line in lines)
        if not text.isascii():
            # A spreadsheet reads other letters than English ones only after a byte order mark.
            text = f"\ufeff{text}"
        write_text(path, text)


def _holds_data(line: str) -> bool:
    return NO_MARK.match(line) is None


def _field_of(heading: str) -> str:
    """Say which of a mark's fields a column holds, or give "" for one of the owner's own."""
    words = words_of(heading)
    for field, spellings in SPELLINGS.items():
        if any(word in spellings for word in words):
            return field
    return ""


def _as_marks(table: pd.DataFrame) -> list[Mark]:
    return [Mark(*row) for row in table[list(Mark._fields)].to_numpy(object)]


def _date_order(settings: Settings) -> str | None:
    """Give the order of dates that the owner last gave, for the home or for an export."""
    exports = sorted(settings.exports.values(), key=lambda export: -export.number)
    for options in (settings.reading, *(export.reading for export in exports)):
        if "date_order" in options:
            return str(options["date_order"])
    return None
