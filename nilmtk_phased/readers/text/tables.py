"""Opens a CSV or Parquet file as a header and batches of cells. Start at `open_table`."""

import codecs
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TextIO

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from nilmtk_phased import limits
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, warn
from nilmtk_phased.readers.text.containers import ExportFile
from nilmtk_phased.readers.text.dates import from_parts
from nilmtk_phased.readers.text.headers import (
    BLANKS,
    DELIMITERS,
    SEARCHED_LINES,
    NoHeaderError,
    TablePosition,
    find_table,
    has_clock_times_only,
    has_row_names,
    is_comment,
    split_cells,
)
from nilmtk_phased.readers.text.notes import MAX_NOTE_LINES, join_multiline_rows
from nilmtk_phased.readers.text.spans import columns_with_starts, rows_with_starts, span_columns

# The size of a batch, in a text file and in a Parquet file.
CHUNK_CHARACTERS = 1 << 22
BATCH_CELLS = 1 << 20
# The encoding is detected from this much of a file.
ENCODING_SAMPLE_BYTES = 1 << 16
# UTF-32 comes first, as one of its marks begins with one of UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What old programs and memory cards leave at the end of a file.
END_PADDING = "\x1a\0"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
PARQUET_SIGNATURE = b"PAR1"
ENERGY_DASHBOARD_HEADER = re.compile(r"(?i)\W*entity_id\W+type\W+unit\W+\d")


@dataclass(frozen=True)
class Batch:
    """Some rows of one file.

    Attributes
    ----------
    columns : dict of int to pyarrow.Array
        The cells, by their column's number. A text file's are strings.
    place : callable
        Gives a row's file and line, for a message.
    size : int
        About how many of the file's bytes these rows take up.
    """

    columns: dict[int, pa.Array]
    place: Callable[[int], str]
    size: int = 0

    def times(self, columns: Sequence[int]) -> pa.Array:
        """Join the columns in which a time is written, such as a date and a time of day."""
        return from_parts([self.columns[column] for column in columns])


class ParquetTable:
    """A Parquet file, with the attributes of a `TextTable`. Its cells keep their types."""

    delimiter = ","
    title = ""
    has_header = True

    def __init__(self, path: ExportFile) -> None:
        self.path = path
        try:
            with self._open() as file:
                self.header = list(file.schema_arrow.names)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._damaged(error) from error
        _check_width(path, len(self.header))
        if len(set(self.header)) < len(self.header):
            raise PhasedError(f"{path} has two columns of one name. Rename one.")
        # The first rows are read with their spans whole, to find which columns hold any.
        self._span_columns: list[int] = []
        rows = self._first_rows()
        self._span_columns = span_columns(rows)
        self.rows = rows_with_starts(rows, self._span_columns)

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        """Read the columns with the `wanted` numbers, from the first row to the last."""
        names = [self.header[column] for column in wanted]
        first_row = 1
        try:
            with self._open() as file:
                for rows in file.iter_batches(BATCH_CELLS // len(names), columns=names):
                    rows.validate(full=True)
                    columns = {column: _decoded(rows[self.header[column]]) for column in wanted}
                    share_of_file = len(rows) / max(file.metadata.num_rows, 1)
                    yield Batch(
                        columns_with_starts(columns, self._span_columns),
                        _numbered_from(first_row, f"{self.path}, row"),
                        size=int(share_of_file * self.path.location.stat().st_size),
                    )
                    first_row += len(rows)
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from error

    def _open(self) -> pa.parquet.ParquetFile:
        """Open the file for one pass. Windows locks it for as long as it is open."""
        return pa.parquet.ParquetFile(self.path.location, pre_buffer=False, buffer_size=1 << 20)

    def _first_rows(self) -> list[list[str]]:
        every_column = list(range(len(self.header)))
        batch = next(self.batches(every_column), None)
        if batch is None:
            return []
        texts = []
        for cells in batch.columns.values():
            values = cells[:SEARCHED_LINES].to_pandas()
            texts.append(values.astype(str).where(values.notna(), ""))
        return [list(row) for row in zip(*texts, strict=True)]

    def _damaged(self, error: Exception) -> PhasedError:
        return PhasedError(f"{self.path} is a damaged Parquet file ({error}). Export it again.")


class TextTable:
    """The table in a CSV file, or in another text file of delimited cells.

    `open_table` describes the parameters.

    Attributes
    ----------
    header : list of str
        The columns' names. They are "column 1" and so on, unless `has_header`.
    has_header : bool
    rows : list of list of str
        The first rows of readings.
    title : str
        The lines above the header.
    delimiter : str
    """

    def __init__(self, path: ExportFile, encoding: str | None, start: int | None) -> None:
        self.path = path
        self.encoding = encoding or _detect_encoding(path)
        skipped = (start or 1) - 1
        lines = self._first_lines(skipped)
        position = find_table(lines, skipped, starts_here=start is not None)
        if position is None:
            raise _no_table_error(path, lines, start)

        self._lines_before = position.lines_before
        self._span_columns = span_columns(position.rows)
        self._is_split_by_blanks = position.delimiter == BLANKS
        self.delimiter = "\t" if self._is_split_by_blanks else position.delimiter
        self.rows = rows_with_starts(position.rows, self._span_columns)
        self.has_header = bool(position.names)
        self.header = _column_names(position)

        first_row = position.lines_before - skipped
        title_lines = first_row - 1 if self.has_header else first_row
        self.title = "\n".join(lines[:title_lines])
        if _has_unpaired_quote(lines[first_row]):
            raise _too_many_cells_error(path, position.lines_before + 1, len(self.header))
        _check_width(path, len(self.header))

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        """Read the columns with the `wanted` numbers, from the first row to the last."""
        first_line = 1
        for text in self._chunks():
            if first_line == 1:
                text = text.split("\n", self._lines_before)[-1]
                first_line += self._lines_before
            line_breaks = text.count("\n")
            if self._is_split_by_blanks:
                text = "\n".join("\t".join(line.split()) for line in text.split("\n"))
            if text.strip():
                n_lines = line_breaks if text.endswith("\n") else line_breaks + 1
                yield self._parse(text, first_line, n_lines, wanted)
            first_line += line_breaks

    def _first_lines(self, skipped: int) -> list[str]:
        """Read the lines in which to look for the table. Refuse a file that can hold none."""
        head = next(self._chunks(), "")
        if "\0" in head.rstrip("\0\n"):
            raise PhasedError(f"{self.path} is not text. Give a CSV, Parquet or NILMTK HDF5 file.")
        if ENERGY_DASHBOARD_HEADER.match(head.lstrip()):
            raise PhasedError(
                f"{self.path} is from Home Assistant's energy dashboard, whose hourly kWh are too "
                "coarse to tell appliances apart. Download the power sensors from its History "
                "page instead, or use 'nilmtk-phased home-assistant pull'."
            )
        stop = skipped + SEARCHED_LINES
        lines = head.split("\n", stop)[skipped:stop]
        marks = [line.count(delimiter) for line in lines for delimiter in DELIMITERS]
        # Half of a line's commas may be decimal ones.
        _check_width(self.path, max(marks, default=0) // 2)
        return lines

    def _chunks(self) -> Iterator[str]:
        """Read whole rows, a few megabytes at a time, with each row on one line."""
        try:
            with self.path.location.open(encoding=self.encoding, errors="replace") as file:
                while text := file.read(CHUNK_CHARACTERS):
                    text = _with_rest_of_row(text, file)
                    self._check_line_lengths(text)
                    text = join_multiline_rows(text)
                    # Files that were joined have a byte order mark in the middle.
                    yield text.replace("\ufeff", "").rstrip(END_PADDING)
        except (UnicodeError, LookupError) as error:
            raise PhasedError(
                f"{self.path} is not {self.encoding}.", Choice(encoding=Blank("NAME"))
            ) from error

    def _check_line_lengths(self, text: str) -> None:
        start = 0
        while len(text) - start > limits.LINE_BYTES:
            last_break = text.rfind("\n", start, start + limits.LINE_BYTES + 1)
            if last_break < 0:
                raise PhasedError(
                    f"{self.path} has a line past the limit of {limits.LINE_BYTES:,} characters. "
                    "Give a file with one row of readings per line."
                )
            start = last_break + 1

    def _parse(self, text: str, first_line: int, n_lines: int, wanted: list[int]) -> Batch:
        columns = self._parse_regular_rows(text, n_lines, wanted)
        if columns is None:
            rows = self._parse_ragged_rows(text, first_line)
            columns = {
                column: pa.array([row[column] for row in rows], pa.string()) for column in wanted
            }
        return Batch(
            columns_with_starts(columns, self._span_columns),
            _numbered_from(first_line, f"{self.path}, line"),
            size=len(text),
        )

    def _parse_regular_rows(
        self, text: str, n_lines: int, wanted: list[int]
    ) -> dict[int, pa.Array] | None:
        """Split text quickly, with Arrow. Give None unless each line is as wide as the header."""
        names = [str(column) for column in range(len(self.header))]
        try:
            table = pa.csv.read_csv(
                io.BytesIO(text.encode()),
                pa.csv.ReadOptions(column_names=names, block_size=1 << 26, use_threads=False),
                pa.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pa.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[column] for column in wanted],
                ),
            )
        except pa.ArrowInvalid:
            return None
        # An unclosed quote swallows the lines after it, which shows in the count.
        if len(table) != n_lines:
            return None
        return {column: table[names[column]].combine_chunks() for column in wanted}

    def _parse_ragged_rows(self, text: str, first_line: int) -> list[list[str]]:
        """Split text line by line, which is slow, and pad each row to the header's width."""
        width = len(self.header)
        lines = text.split("\n")
        last_line = first_line + len(lines) - 1
        rows = []
        short_lines = []
        for number, line in enumerate(lines, first_line):
            cells = [] if is_comment(line) else split_cells(line, self.delimiter)
            if any(cells[width:]) or (cells and _has_unpaired_quote(line)):
                raise _too_many_cells_error(self.path, number, width)
            if any(cells) and len(cells) < width:
                if number == last_line:
                    warn(f"{self.path}, line {number} is cut off, and was left out.")
                    cells = []
                else:
                    short_lines.append(number)
            padded = cells + [""] * width
            rows.append(padded[:width])
        if short_lines:
            warn(
                f"{self.path} has {len(short_lines)} short line(s), from line {short_lines[0]} on. "
                "Their last cells were taken as missing."
            )
        return rows


Table = TextTable | ParquetTable


def open_table(path: ExportFile, encoding: str | None = None, start: int | None = None) -> Table:
    """Read a file's header and first rows. Its `batches` method then reads all rows.

    Parameters
    ----------
    path : ExportFile
        A text or Parquet file. Its first bytes say which.
    encoding : str, optional
        A text file's encoding. By default, it is detected.
    start : int, optional
        The line on which a text file's table starts, counted from 1. By default, it is found.

    Returns
    -------
    TextTable or ParquetTable
        It holds no file open.

    Raises
    ------
    NoHeaderError
        If a text file has no rows of dated readings.
    """
    with path.location.open("rb") as file:
        signature = file.read(4)
    if signature == XLS_SIGNATURE:
        raise PhasedError(f"{path} is an old Excel workbook. Save it as .xlsx or CSV.")
    if signature == PARQUET_SIGNATURE:
        return ParquetTable(path)
    return TextTable(path, encoding, start)


def select_rows(batch: Batch, rows: Array, copy: bool = True) -> Batch:
    """Take some rows of a batch. Messages still name their lines in the file.

    Parameters
    ----------
    batch : Batch
    rows : ndarray of int, shape (selected rows,)
        Their positions in the batch.
    copy : bool
        If False, the result has no columns, and only its `place` is of use.

    Returns
    -------
    Batch
    """
    columns = {}
    if copy:
        columns = {number: cells.take(rows) for number, cells in batch.columns.items()}
    return Batch(columns, lambda row: batch.place(int(rows[row])))


def _numbered_from(first: int, prefix: str) -> Callable[[int], str]:
    """Make a batch's `place`, which gives "home.csv, line 7" or the like."""
    return lambda row: f"{prefix} {first + row}"


def _column_names(position: TablePosition) -> list[str]:
    if not position.names:
        filled = [column for row in position.rows for column, cell in enumerate(row) if cell]
        return [f"column {column + 1}" for column in range(max(filled) + 1)]
    if has_row_names(position.names, position.rows):
        return ["", *position.names]
    return position.names


def _has_unpaired_quote(text: str) -> bool:
    # Searching is faster than counting, and most files have no quotes.
    return '"' in text and text.count('"') % 2 == 1


def _with_rest_of_row(text: str, file: TextIO) -> str:
    """Read on to the end of the line, and then of a quoted cell that is still open."""
    text += file.readline(limits.LINE_BYTES + 1)
    if _has_unpaired_quote(text):
        for _ in range(MAX_NOTE_LINES):
            line = file.readline(limits.LINE_BYTES + 1)
            text += line
            if _has_unpaired_quote(line):
                break
    return text


def _decoded(column: pa.Array) -> pa.Array:
    """Turn Parquet's categories into their values, and its large strings into ordinary ones."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_large_string(column.type):
        column = column.cast(pa.string())
    return column


def _check_width(path: ExportFile, width: int) -> None:
    limits.check(width, limits.COLUMNS, f"columns in {path}", "Export fewer channels.")


def _detect_encoding(path: ExportFile) -> str:
    with path.location.open("rb") as file:
        head = file.read(ENCODING_SAMPLE_BYTES)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of digits and Latin letters is zero.
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        # This decoder allows the sample to end within a character.
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        warn(
            f"{path} is not UTF-8, and was read as cp1252.",
            Choice("names look wrong", encoding=Blank("NAME")),
        )
        return "cp1252"
    return "utf-8"


def _no_table_error(path: ExportFile, lines: list[str], start: int | None) -> NoHeaderError:
    if has_clock_times_only(lines):
        return NoHeaderError(
            f"The rows of {path} have only a time of day, and no date. Add a column with the "
            "date, or export a span of several days, whose rows then have one."
        )
    where = f"from line {start} on" if start else f"in its first {SEARCHED_LINES} lines"
    return NoHeaderError(
        f"{path} has no header followed by rows of dated readings, such as "
        f"2025-01-15T12:00:00Z,120,60, {where}.",
        Choice("its table starts further down", table_start=Blank("LINE")),
    )


def _too_many_cells_error(path: ExportFile, line: int, width: int) -> PhasedError:
    return PhasedError(
        f"{path}, line {line} has more cells than the header's {width}, or an unclosed quote. "
        "Keep each row on one line. Decimal commas need semicolons between the cells, or quotes.",
        Choice("the table starts on another line", table_start=Blank("LINE")),
    )
