"""Puts a row back on one line where a quoted cell, such as a note, has line breaks in it."""

import numpy as np

from nilmtk_phased.readers.text.headers import TIME_LIKE

# Lines that one cell may run over. An open quote that lasts longer was never closed.
NOTE_LINES = 20


def with_notes_joined(text: str) -> str:
    """Join each such row's lines. Empty lines follow it, so that later rows keep their numbers."""
    if '"' not in text:
        return text
    data = np.frombuffer(text.encode(), np.uint8)
    quotes, breaks = np.flatnonzero(data == ord('"')), np.flatnonzero(data == ord("\n"))
    odd = np.flatnonzero(np.bincount(np.searchsorted(breaks, quotes)) % 2).tolist()
    if len(odd) < 2:
        return text
    lines = text.split("\n")
    while len(odd) > 1:
        first, last = odd.pop(0), odd[0]
        rest = lines[first + 1 : last + 1]
        # A line that begins with a date is a row of its own, after a quote that was left open.
        if len(rest) <= NOTE_LINES and not any(TIME_LIKE.match(line.lstrip('"')) for line in rest):
            lines[first : last + 1] = [" ".join([lines[first], *rest]), *[""] * len(rest)]
            odd.pop(0)
    return "\n".join(lines)
