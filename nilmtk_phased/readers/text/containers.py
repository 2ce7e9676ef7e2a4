"""Unpacks zip archives, gzip files and workbooks into the plain files that they hold."""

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
# In a zip archive with none of `TABLE_SUFFIXES`, these are read.
ZIPPED_LOG_SUFFIXES = (".dat",)
ZIP_SIGNATURE = b"PK\x03\x04"
GZIP_SIGNATURE = b"\x1f\x8b"
ENCRYPTED_FLAG = 1
COPY_BYTES = 1 << 22
# What the libraries raise on a damaged file.
ARCHIVE_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)
WORKBOOK_DAMAGE = (LookupError, ValueError, TypeError, SyntaxError, AttributeError)


@dataclass(frozen=True)
class ExportFile:
    """One plain file of an export.

    Attributes
    ----------
    location : pathlib.Path
        Where it can be read. For what was unpacked, that is a temporary file.
    shown : pathlib.PurePath
        The user's name for it, which may lead into an archive, as "home.zip/fridge.csv" does.
    optional : bool
        Whether it need hold no readings. One of a workbook's sheets may hold notes or a chart.
    """

    location: Path
    shown: PurePath
    optional: bool = False

    def __str__(self) -> str:
        return str(self.shown)


@contextmanager
def unpacked(paths: Sequence[Path]) -> Iterator[list[ExportFile]]:
    """Unpack whichever of these files are archives or workbooks, for the length of a block.

    Parameters
    ----------
    paths : sequence of pathlib.Path
        Files of any kind. Their first bytes say which, not their names.

    Yields
    ------
    list of ExportFile
        Each plain file, each table in an archive, and each sheet of a workbook as CSV.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        unpacker = _Unpacker(Path(scratch))
        files = []
        for path in paths:
            files += unpacker.unpack(ExportFile(location=path, shown=path))
        yield files


class _Unpacker:
    """Writes unpacked files into a scratch folder, up to a limit on their total size.

    They get numbers for names, so that no name in an archive decides where a file lands.
    """

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._files_written = 0
        self._bytes_written = 0

    def unpack(self, file: ExportFile, inside_zip: bool = False) -> list[ExportFile]:
        with file.location.open("rb") as raw:
            signature = raw.read(len(ZIP_SIGNATURE))
        if signature.startswith(GZIP_SIGNATURE):
            with _reporting_damage(file, "gzip file"), gzip.open(file.location) as packed:
                return [self._copy(packed, file.shown.with_suffix(""))]
        if signature == ZIP_SIGNATURE:
            with _reporting_damage(file, "zip archive or workbook"):
                return self._unpack_zip(file, inside_zip)
        return [file]

    def _unpack_zip(self, file: ExportFile, inside_zip: bool) -> list[ExportFile]:
        with zipfile.ZipFile(file.location) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self._check_members(members, file)
            if "xl/workbook.xml" in archive.namelist():
                return self._unpack_workbook(file)
            tables = _visible_members(members, TABLE_SUFFIXES)
            if not tables:
                tables = _visible_members(members, ZIPPED_LOG_SUFFIXES)
            if inside_zip or not tables:
                raise PhasedError(
                    f"{file} is a zip archive with no CSV, Parquet or .xlsx file at hand. Unpack "
                    "it, or save the sheet as CSV."
                )
            files = []
            for member in tables:
                with archive.open(member) as packed:
                    copy = self._copy(packed, file.shown / member.filename.lstrip("/"))
                files += self.unpack(copy, inside_zip=True)
        return files

    def _check_members(self, members: list[zipfile.ZipInfo], file: ExportFile) -> None:
        limits.check(len(members), limits.ARCHIVE_FILES, f"files in {file}", "Pack fewer.")
        self._check_size(sum(member.file_size for member in members), file)
        if any(member.header_offset < 0 for member in members):
            raise zipfile.BadZipFile("a part of it is missing")
        if any(member.flag_bits & ENCRYPTED_FLAG for member in members):
            raise PhasedError(f"{file} needs a password. Unpack it first.")

    def _unpack_workbook(self, workbook: ExportFile) -> list[ExportFile]:
        import openpyxl

        try:
            with workbook.location.open("rb") as raw, warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")
                sheets = openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets
                locations = [self._write_sheet(sheet, workbook) for sheet in sheets]
        except PhasedError:
            raise
        except WORKBOOK_DAMAGE as error:
            raise PhasedError(
                f"{workbook} is a damaged workbook ({error}). Save it again."
            ) from error
        if len(sheets) == 1:
            return [ExportFile(locations[0], workbook.shown)]
        return [
            ExportFile(location, workbook.shown / f"{sheet.title}.sheet", optional=True)
            for sheet, location in zip(sheets, locations, strict=True)
        ]

    def _write_sheet(self, sheet: Any, workbook: ExportFile) -> Path:
        """Write a sheet as a CSV file, and give its path."""
        # Some programs state a sheet's size wrongly, and rows past it would be lost.
        sheet.reset_dimensions()
        target = self._new_path()
        width = 0
        with target.open("w", encoding="utf-8", newline="") as text:
            writer = csv.writer(text, lineterminator="\n")
            for row in sheet.iter_rows(values_only=True):
                cells = [_cell_text(value) for value in row]
                while cells and not cells[-1]:
                    cells.pop()
                width = max(width, len(cells))
                limits.check(
                    width, limits.COLUMNS, f"columns in {workbook}", "Export fewer channels."
                )
                cells += [""] * (width - len(cells))
                size = writer.writerow(cells)
                self._count_bytes(size, workbook)
        if sheet.sheet_state != "visible":
            warn(f"{workbook}: the hidden sheet {sheet.title!r} was read too.")
        return target

    def _copy(self, packed: Any, shown: PurePath) -> ExportFile:
        target = self._new_path()
        with target.open("wb") as plain:
            while data := packed.read(COPY_BYTES):
                self._count_bytes(len(data), shown)
                plain.write(data)
        return ExportFile(target, shown)

    def _new_path(self) -> Path:
        self._files_written += 1
        return self._scratch / str(self._files_written)

    def _count_bytes(self, size: int, source: object) -> None:
        self._check_size(size, source)
        self._bytes_written += size

    def _check_size(self, size: int, source: object) -> None:
        """Refuse `source` if `size` more bytes would pass the limit."""
        limits.check(
            self._bytes_written + size,
            limits.UNPACKED_BYTES,
            f"unpacked bytes of {source}",
            "Unpack it yourself, or save the sheet as CSV.",
        )


@contextmanager
def _reporting_damage(file: ExportFile, kind: str) -> Iterator[None]:
    try:
        yield
    except ARCHIVE_DAMAGE as error:
        raise PhasedError(f"{file} is a damaged {kind} ({error}). Get it again.") from error


def _cell_text(value: object) -> str:
    """Write a sheet's cell on one line."""
    if value is None:
        return ""
    return " ".join(str(value).split())


def _visible_members(
    members: list[zipfile.ZipInfo], suffixes: Sequence[str]
) -> list[zipfile.ZipInfo]:
    """Choose the members with one of these suffixes, but for what macOS and Excel hide there."""
    chosen = []
    for member in members:
        path = PurePath(member.filename)
        parts = [part for part in path.parts if part != ".."]
        is_hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in parts)
        if path.suffix.lower() in suffixes and not is_hidden:
            chosen.append(member)
    return chosen
