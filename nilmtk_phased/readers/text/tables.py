"""Opens CSV and Parquet files as a header and batches of cells: the first step of reading."""

import codecs
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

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
    LINES,
    NoHeaderError,
    cells_of,
    find_table,
    has_clock_times_only,
    has_row_names,
    is_comment,
)
from nilmtk_phased.readers.text.notes import NOTE_LINES, with_notes_joined
from nilmtk_phased.readers.text.spans import by_start, rows_by_start, span_columns

CHUNK_CHARACTERS = 1 << 22
BATCH_CELLS = 1 << 20
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Batch:
    """Rows of one file. `place` names a row for a message."""

    columns: dict[int, pa.Array]
    place: Callable[[int], str]
    size: int = 0  # about how many of the file's bytes

    def times(self, columns: Sequence[int]) -> pa.Array:
        return from_parts([self.columns[column] for column in columns])


class ParquetTable:
    delimiter, title = ",", ""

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
        self.has_header, self._spans = True, list[int]()
        rows = self._first_rows()
        self._spans = span_columns(rows)
        self.rows = rows_by_start(rows, self._spans)

    def _open(self) -> pa.parquet.ParquetFile:
        """Open the file for one pass. Windows locks it for as long as it is open."""
        return pa.parquet.ParquetFile(self.path.location, pre_buffer=False, buffer_size=1 << 20)

    def _first_rows(self) -> list[list[str]]:
        first = next(self.batches(list(range(len(self.header)))), None)
        columns = [cells[:LINES].to_pandas() for cells in first.columns.values()] if first else []
        texts = [column.astype(str).where(column.notna(), "") for column in columns]
        return [list(row) for row in zip(*texts, strict=True)]

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        names, done = [self.header[column] for column in wanted], 0
        try:
            with self._open() as file:
                for batch in file.iter_batches(BATCH_CELLS // len(names), columns=names):
                    batch.validate(full=True)
                    columns = {column: _plain(batch[self.header[column]]) for column in wanted}
                    share = len(batch) / max(file.metadata.num_rows, 1)
                    yield Batch(
                        by_start(columns, self._spans),
                        self._placer(done),
                        int(share * self.path.location.stat().st_size),
                    )
                    done += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise self._damaged(error) from error

    def _placer(self, done: int) -> Callable[[int], str]:
        return lambda row: f"{self.path}, row {done + row + 1}"

    def _damaged(self, error: Exception) -> PhasedError:
        return PhasedError(f"{self.path} is a damaged Parquet file ({error}). Export it again.")


class TextTable:
    def __init__(self, path: ExportFile, encoding: str | None, start: int | None) -> None:
        self.path = path
        self.encoding = encoding or _sniff_encoding(path)
        head = next(self._chunks(), "")
        if "\0" in head.rstrip("\0\n"):
            raise PhasedError(f"{path} is not text. Give a CSV, Parquet or NILMTK HDF5 file.")
        if re.match(r"(?i)\W*entity_id\W+type\W+unit\W+\d", head.lstrip()):
            raise PhasedError(
                f"{path} is from Home Assistant's energy dashboard, whose hourly kWh are too "
                "coarse "
                "to tell appliances apart. Download the power sensors from its History page "
                "instead, or use 'nilmtk-phased home-assistant pull'."
            )
        skipped = (start or 1) - 1
        lines = head.split("\n", skipped + LINES)[skipped : skipped + LINES]
        _check_width(
            path, max((line.count(d) for line in lines for d in DELIMITERS), default=0) // 2
        )
        found = find_table(lines, skipped, start is not None)
        if found is None and has_clock_times_only(lines):
            raise NoHeaderError(
                f"The rows of {path} have only a time of day, and no date. Add a column with the "
                "date, or export a span of several days, whose rows then have one."
            )
        if found is None:
            where = f"from line {start} on" if start else f"in its first {LINES} lines"
            raise NoHeaderError(
                f"{path} has no header followed by rows of dated readings, such as "
                f"2025-01-15T12:00:00Z,120,60, {where}.",
                Choice("its table starts further down", table_start=Blank("LINE")),
            )
        self._spans, self.header_lines = span_columns(found.rows), found.first
        self.rows, self.has_header = rows_by_start(found.rows, self._spans), bool(found.names)
        self.title = "\n".join(lines[: found.first - skipped - self.has_header])
        width = max(n + 1 for row in found.rows for n, cell in enumerate(row) if cell)
        self.header = found.names or [f"column {number + 1}" for number in range(width)]
        if found.names and has_row_names(found.names, found.rows):
            self.header = ["", *found.names]
        self._blanks = found.delimiter == BLANKS
        self.delimiter = "\t" if self._blanks else found.delimiter
        if lines[found.first - skipped].count('"') % 2:
            raise _uneven(path, found.first + 1, len(self.header))
        _check_width(path, len(self.header))

    def batches(self, wanted: list[int]) -> Iterator[Batch]:
        line = 1
        for text in self._chunks():
            if line == 1:
                text = text.split("\n", self.header_lines)[-1]
                line += self.header_lines
            breaks = text.count("\n")
            if self._blanks:
                text = "\n".join("\t".join(row.split()) for row in text.split("\n"))
            if text.strip():
                yield self._parse(text, line, breaks + (not text.endswith("\n")), wanted)
            line += breaks

    def _chunks(self) -> Iterator[str]:
        """Whole lines, a few megabytes at a time."""
        try:
            with self.path.location.open(encoding=self.encoding, errors="replace") as file:
                while text := file.read(CHUNK_CHARACTERS):
                    text += file.readline(limits.LINE_BYTES + 1)
                    for _ in range(NOTE_LINES if '"' in text and text.count('"') % 2 else 0):
                        text += (line := file.readline(limits.LINE_BYTES + 1))
                        if line.count('"') % 2:
                            break
                    self._check_lines(text)
                    text = with_notes_joined(text)
                    yield text.replace("\ufeff", "").rstrip("\x1a\0")
        except (UnicodeError, LookupError) as error:
            raise PhasedError(
                f"{self.path} is not {self.encoding}.", Choice(encoding=Blank("NAME"))
            ) from error

    def _check_lines(self, text: str) -> None:
        start = 0
        while len(text) - start > limits.LINE_BYTES:
            start = text.rfind("\n", start, start + limits.LINE_BYTES + 1) + 1
            if start == 0:
                raise PhasedError(
                    f"{self.path} has a line past the limit of {limits.LINE_BYTES:,} characters. "
                    "Give a file with one row of readings per line."
                )

    def _parse(self, text: str, first_line: int, n_lines: int, wanted: list[int]) -> Batch:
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
            table = None
        # An unclosed quote swallows the lines after it, which shows in the count.
        if table is not None and len(table) == n_lines:
            columns = {column: table[names[column]].combine_chunks() for column in wanted}
        else:
            rows = self._even_rows(text, first_line)
            columns = {c: pa.array([row[c] for row in rows], pa.string()) for c in wanted}
        columns = by_start(columns, self._spans)
        return Batch(columns, lambda row: f"{self.path}, line {first_line + row}", len(text))

    def _even_rows(self, text: str, first_line: int) -> list[list[str]]:
        """Split text whose lines have different numbers of cells, which is slow."""
        width, rows, short = len(self.header), [], []
        lines = text.split("\n")
        for number, line in enumerate(lines, first_line):
            cells = [] if is_comment(line) else cells_of(line, self.delimiter)
            if any(cells[width:]) or (line.count('"') % 2 and cells):
                raise _uneven(self.path, number, width)
            if any(cells) and len(cells) < width:
                if number == first_line + len(lines) - 1:
                    warn(f"{self.path}, line {number} is cut off, and was left out.")
                    cells = []
                else:
                    short.append(number)
            rows.append((cells + [""] * width)[:width])
        if short:
            warn(
                f"{self.path} has {len(short)} short line(s), from line {short[0]} on. "
                "Their last cells were taken as missing."
            )
        return rows


Table = TextTable | ParquetTable


def open_table(path: ExportFile, encoding: str | None = None, start: int | None = None) -> Table:
    with path.location.open("rb") as file:
        magic = file.read(4)
    if magic == OLD_WORKBOOK:
        raise PhasedError(f"{path} is an old Excel workbook. Save it as .xlsx or CSV.")
    return ParquetTable(path) if magic == b"PAR1" else TextTable(path, encoding, start)


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if pa.types.is_large_string(column.type) else column


def _check_width(path: ExportFile, width: int) -> None:
    limits.check(width, limits.COLUMNS, f"columns in {path}", "Export fewer channels.")


def _sniff_encoding(path: ExportFile) -> str:
    with path.location.open("rb") as file:
        head = file.read(1 << 16)
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        warn(
            f"{path} is not UTF-8, and was read as cp1252.",
            Choice("names look wrong", encoding=Blank("NAME")),
        )
        return "cp1252"
    return "utf-8"


def _uneven(path: ExportFile, line: int, width: int) -> PhasedError:
    return PhasedError(
        f"{path}, line {line} has more cells than the header's {width}, or an unclosed quote. "
        "Keep each row on one line. Decimal commas need semicolons between the cells, or quotes.",
        Choice("the table starts on another line", table_start=Blank("LINE")),
    )


def select_rows(batch: Batch, rows: Array, copy: bool = True) -> Batch:
    columns = {number: cells.take(rows) for number, cells in batch.columns.items() if copy}
    return Batch(columns, lambda row: batch.place(int(rows[row])))
