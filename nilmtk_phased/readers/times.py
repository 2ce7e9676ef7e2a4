"""Finds a table's time by its cells: the column, or the pair, that holds advancing times."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError, nearest
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.text.dates import CLOCK_ONLY, DAY, from_parts, read_stamps
from nilmtk_phased.readers.text.headers import CLOCK_PARTS, DATE_PARTS, named_parts

TIME_WORDS = set(
    "time timestamp datetime date ts utc unix unixtime epoch zeit zeitstempel datum uhrzeit".split()
)
END_WORDS = set("end ende ended ending stop finish until to bis tot fin fim".split())


@dataclass(frozen=True)
class _Times:
    columns: list[int]
    values: Array
    counted: bool  # numbers, as a meter's serial and its counter are too


def find_times(
    names: list[str], rows: list[list[str]], said: str | None
) -> tuple[list[int], list[int]]:
    """The time's columns, and all that hold a time. `said` is the user's choice."""
    cells = [[row[n] for row in rows if n < len(row)] for n in range(len(names))]
    words = [set(words_of(name)) for name in names]
    clocks = [n for n, of_column in enumerate(cells) if _is_clock(of_column, words[n])]
    found = [times for n in range(len(names)) if (times := _read([n], cells))]
    date, hours = named_parts(names, DATE_PARTS), named_parts(names, CLOCK_PARTS)
    if len(date) == len(DATE_PARTS) and all((times.values % DAY == 0).all() for times in found):
        found += filter(None, [_read(date, cells)])
    for day in [times.columns for times in found if not (times.values % DAY).any()]:
        beside = sorted(clocks, key=lambda clock: (clock < day[0], abs(clock - day[0])))[:2]
        ways = [[clock] for clock in beside]
        if not ways and hours:
            ways = [hours]
        found += filter(None, (_read(day + clock, cells) for clock in ways))
    named = [times for times in found if not times.counted or words[times.columns[0]] & TIME_WORDS]
    others = sorted({*clocks, *(n for times in named for n in times.columns)})
    if said is not None:
        return _chosen(said, names), others

    def merit(times: _Times) -> tuple[float, ...]:
        held, first = set.union(*(words[n] for n in times.columns)), times.columns[0]
        steps = np.diff(times.values)
        advancing = bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.5)
        clocked = len(times.columns) == 2 or bool((times.values % DAY).any())
        ends = held & END_WORDS or any(_ends(times, earlier) for earlier in named)
        exact = (bool(held) and held <= TIME_WORDS) or names[first] == "__index_level_0__"
        return (
            times in named or first == 0 and advancing,
            advancing,
            clocked,
            not ends,
            exact,
            len(times.columns),
            # A version such as 1.4.22 reads as a date too, but does not stand beside the clock.
            times.columns[-1] == first + 1,
            -abs(times.columns[-1] - first),
            -first,
        )

    # With no time that can be read, the likeliest column gets the message about its cells.
    by_name = [n for n, of_name in enumerate(words) if of_name & TIME_WORDS]
    best = max(found, key=merit, default=None)
    if best is None or (best not in named and by_name):
        date = [n for n in by_name if n not in clocks][:1] or [0]
        return date + [n for n in by_name if n in clocks and n not in date][:1], others
    return best.columns, others


def holds_ends(name: str, cells: Iterable[str]) -> bool:
    """Say whether a column of times seems to give each interval's end, as hours 1 to 24 do."""
    is_hour = bool(named_parts([name], CLOCK_PARTS))
    return bool(END_WORDS & set(words_of(name))) or (is_hour and "24" in cells)


def _ends(ends: _Times, starts: _Times) -> bool:
    """Say whether each row's time in `ends` is the next row's in `starts`."""
    alike = len(ends.values) == len(starts.values) > 2 and (ends.values > starts.values).all()
    return bool(
        alike
        and np.isin(ends.values, starts.values).mean() > 0.6
        and np.ptp(ends.values - starts.values) == 0
        and (ends.values - starts.values)[0] == np.abs(np.diff(starts.values)).min()
    )


def _is_clock(cells: list[str], words: set[str]) -> bool:
    """Say whether a column holds times of day.

    With a dot for its colon, a time of day looks like any number, but keeps advancing.
    """
    if not _mostly(CLOCK_ONLY, cells):
        return False
    if words & TIME_WORDS or _mostly(r".*:", cells):
        return True
    rising = sum(earlier < later for earlier, later in pairwise(cells))
    return _mostly(r"\d\d\.\d\d", cells) and rising > 0.8 * len(cells)


def _mostly(pattern: str, cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(re.match(pattern, cell) is not None for cell in filled) > 0.5 * len(filled)


def _read(columns: list[int], cells: list[list[str]]) -> _Times | None:
    whole = zip(*(cells[n] for n in columns), strict=False)
    rows = [row for row in whole if re.search(r"\d", row[0])]
    if not rows or not (columns[2:] or _mostly(r"\D*\d.{4}", [row[0] for row in rows])):
        return None
    if _mostly(r"\d\d?\.\d+\.\d$", [row[0] for row in rows]):
        return None
    parts = [pa.array(column) for column in zip(*rows, strict=True)]
    text = from_parts(parts)
    for order in ("dmy", "mdy"):
        try:
            values = read_stamps(text, str, partial(str, order)).values
        except PhasedError:
            continue
        return _Times(
            columns,
            values,
            _mostly(r"[\d.,]+$(?<!\d\.\d\d\.\d{4})", [row[0] for row in rows]) and not parts[1:],
        )
    return None


def _chosen(said: str, names: list[str]) -> list[int]:
    columns = []
    for part in [said] if said in names else said.split(","):
        matching = [n for n, name in enumerate(names) if matches(part, [name, f"column {n + 1}"])]
        matching = matching or [n for n in range(len(names)) if part.strip() == str(n + 1)]
        if not matching:
            raise PhasedError(
                f"The time's column was given as {part!r}, but no column is called so."
                f"{nearest(part, names)}",
                Choice(time_column=Blank("NAME", tuple(names))),
            )
        columns += matching
    if len(columns) > len(DATE_PARTS + CLOCK_PARTS):
        raise PhasedError(
            "The time is one column, a date and a time of day, or the parts from the year to "
            f"the second, but {said!r} stands for {len(columns)} columns.",
            Choice(time_column=Blank("NAME", tuple(names))),
        )
    return columns
