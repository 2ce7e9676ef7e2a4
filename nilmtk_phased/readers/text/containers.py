"""Zips, gzip files and workbooks, unpacked into the plain files that they hold."""

import csv
import gzip
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, warn

TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", ".xlsx")
# Loggers write these too, but beside other tables they are most often notes.
LOG_SUFFIXES = (".dat", ".txt", ".log")
ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)


@dataclass(frozen=True)
class ExportFile:
    """One plain file of an export. `shown` is the user's name for it, which may lead into a zip."""

    location: Path
    shown: PurePath
    optional: bool = False  # a workbook's sheet may hold notes or a chart

    def __str__(self) -> str:
        return str(self.shown)


@contextmanager
def unpacked(paths: Sequence[Path]) -> Iterator[list[ExportFile]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        unpacker = _Unpacker(Path(scratch))
        yield [file for path in paths for file in unpacker.open(ExportFile(path, path))]


class _Unpacker:
    """Unpacks under numbers for names, so that no name in an archive decides where it lands."""

    def __init__(self, scratch: Path) -> None:
        self.scratch, self.files, self.bytes = scratch, 0, 0

    def open(self, file: ExportFile, inside_zip: bool = False) -> list[ExportFile]:
        with file.location.open("rb") as raw:
            magic = raw.read(4)
        try:
            if magic.startswith(GZIP):
                with gzip.open(file.location) as packed:
                    return [self._copy(packed, file.shown.with_suffix(""))]
            return self._zip(file, inside_zip) if magic == ZIP else [file]
        except DAMAGE as error:
            kind = "gzip file" if magic.startswith(GZIP) else "zip archive or workbook"
            raise PhasedError(f"{file} is a damaged {kind} ({error}). Get it again.") from error

    def _zip(self, file: ExportFile, inside_zip: bool) -> list[ExportFile]:
        with zipfile.ZipFile(file.location) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            limits.check(len(members), limits.ARCHIVE_FILES, f"files in {file}", "Pack fewer.")
            self._check_size(sum(member.file_size for member in members), file)
            if any(member.header_offset < 0 for member in members):
                raise zipfile.BadZipFile("a part of it is missing")
            if any(member.flag_bits & 1 for member in members):
                raise PhasedError(f"{file} needs a password. Unpack it first.")
            if "xl/workbook.xml" in archive.namelist():
                return self._sheets(file)
            tables = [member for member in members if _is_table(PurePath(member.filename))]
            tables = tables or [
                member
                for member in members
                if _is_table(PurePath(member.filename), LOG_SUFFIXES[:1])
            ]
            if inside_zip or not tables:
                raise PhasedError(
                    f"{file} is a zip archive with no CSV, Parquet or .xlsx file at hand. Unpack "
                    "it, or save the sheet as CSV."
                )
            found = []
            for member in tables:
                with archive.open(member) as packed:
                    copy = self._copy(packed, file.shown / member.filename.lstrip("/"))
                found += self.open(copy, inside_zip=True)
        return found

    def _sheets(self, file: ExportFile) -> list[ExportFile]:
        import openpyxl

        try:
            with file.location.open("rb") as raw, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                sheets = openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets
                return [self._sheet(sheet, file, len(sheets) > 1) for sheet in sheets]
        except PhasedError:
            raise
        except (LookupError, ValueError, TypeError, SyntaxError, AttributeError) as error:
            raise PhasedError(f"{file} is a damaged workbook ({error}). Save it again.") from error

    def _sheet(self, sheet: Any, book: ExportFile, one_of_several: bool) -> ExportFile:
        # Some programs state a sheet's size wrongly, and rows past it would be lost.
        sheet.reset_dimensions()
        target, width = self._new_path(), 0
        with target.open("w", encoding="utf-8", newline="") as text:
            writer = csv.writer(text, lineterminator="\n")
            for row in sheet.iter_rows(values_only=True):
                cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
                while cells and not cells[-1]:
                    cells.pop()
                width = max(width, len(cells))
                limits.check(width, limits.COLUMNS, f"columns in {book}", "Export fewer channels.")
                self._count(writer.writerow(cells + [""] * (width - len(cells))), book)
        if sheet.sheet_state != "visible":
            warn(f"{book}: the hidden sheet {sheet.title!r} was read too.")
        shown = book.shown / f"{sheet.title}.sheet" if one_of_several else book.shown
        return ExportFile(target, shown, one_of_several)

    def _copy(self, packed: Any, shown: PurePath) -> ExportFile:
        target = self._new_path()
        with target.open("wb") as plain:
            while data := packed.read(1 << 22):
                self._count(len(data), shown)
                plain.write(data)
        return ExportFile(target, shown)

    def _new_path(self) -> Path:
        self.files += 1
        return self.scratch / str(self.files)

    def _count(self, size: int, source: object) -> None:
        self._check_size(size, source)
        self.bytes += size

    def _check_size(self, size: int, source: object) -> None:
        remedy = "Unpack it yourself, or save the sheet as CSV."
        limits.check(
            self.bytes + size, limits.UNPACKED_BYTES, f"unpacked bytes of {source}", remedy
        )


def _is_table(member: PurePath, suffixes: Sequence[str] = TABLE_SUFFIXES) -> bool:
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in member.parts if part != "..")
    return member.suffix.lower() in suffixes and not hidden
