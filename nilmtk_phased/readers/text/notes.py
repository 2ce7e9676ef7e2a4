"""Puts a row back on one line where a quoted cell, such as a note, has line breaks in it."""

from collections import deque

import numpy as np

from nilmtk_phased.readers.text.headers import TIME_LIKE

# Lines that one cell may run over. An open quote that lasts longer was never closed.
MAX_NOTE_LINES = 20


def join_multiline_rows(text: str) -> str:
    """Join each such row's lines. Empty lines follow it, so that later rows keep their numbers."""
    if '"' not in text:
        return text
    unpaired = deque(_lines_with_unpaired_quote(text))
    if len(unpaired) < 2:
        return text
    lines = text.split("\n")
    while len(unpaired) > 1:
        opening = unpaired.popleft()
        closing = unpaired[0]
        continuation = lines[opening + 1 : closing + 1]
        if len(continuation) > MAX_NOTE_LINES or any(map(_begins_a_row, continuation)):
            continue
        row = " ".join([lines[opening], *continuation])
        lines[opening : closing + 1] = [row] + [""] * len(continuation)
        unpaired.popleft()
    return "\n".join(lines)


def _lines_with_unpaired_quote(text: str) -> list[int]:
    """Number the lines with an odd count of quotes. NumPy does it, as there are megabytes."""
    characters = np.frombuffer(text.encode(), np.uint8)
    quotes = np.flatnonzero(characters == ord('"'))
    line_breaks = np.flatnonzero(characters == ord("\n"))
    quotes_per_line = np.bincount(np.searchsorted(line_breaks, quotes))
    return np.flatnonzero(quotes_per_line % 2).tolist()


def _begins_a_row(line: str) -> bool:
    """Say whether a line begins with a date. A quote before it was then left open by mistake."""
    return TIME_LIKE.match(line.lstrip('"')) is not None
