"""Finds a table's time by its cells: the column, or the pair, that holds advancing times."""

import re
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.model.inputs.everyday_names import words_of
from nilmtk_phased.readers.roles.role import matches
from nilmtk_phased.readers.text.dates import CLOCK_ONLY, DAY, from_parts, read_stamps
from nilmtk_phased.readers.text.headers import CLOCK_PARTS, DATE_PARTS, named_parts

TIME_WORDS = set(
    "time timestamp datetime date ts utc unix unixtime epoch zeit zeitstempel datum uhrzeit".split()
)
END_WORDS = set("end ende ended stop finish until to bis tot fin fim".split())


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
    clocks = [n for n, own in enumerate(cells) if _is_clock(own, words[n])]
    found = [own for n in range(len(names)) if (own := _read([n], cells))]
    date, hours = named_parts(names, DATE_PARTS), named_parts(names, CLOCK_PARTS)
    if len(date) == len(DATE_PARTS) and all((own.values % DAY == 0).all() for own in found):
        found += filter(None, [_read(date, cells)])
    for day in [own.columns for own in found if not (own.values % DAY).any()]:
        beside = sorted(clocks, key=lambda clock: (clock < day[0], abs(clock - day[0])))[:2]
        ways = [[clock] for clock in beside]
        if not ways and hours and len(day + hours) > 2:
            ways = [hours]
        found += filter(None, (_read(day + clock, cells) for clock in ways))
    named = [own for own in found if not own.counted or words[own.columns[0]] & TIME_WORDS]
    others = sorted({*clocks, *(n for own in named for n in own.columns)})
    if said is not None:
        return _chosen(said, names), others

    def merit(own: _Times) -> tuple[float, ...]:
        held, first = set.union(*(words[n] for n in own.columns)), own.columns[0]
        steps = np.diff(own.values)
        advancing = bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.5)
        clocked = len(own.columns) == 2 or bool((own.values % DAY).any())
        ends = held & END_WORDS or any(_ends(own, other) for other in named)
        exact = (bool(held) and held <= TIME_WORDS) or names[first] == "__index_level_0__"
        return (
            own in named or first == 0 and advancing,
            advancing,
            clocked,
            not ends,
            exact,
            len(own.columns),
            # A version such as 1.4.22 reads as a date too, but does not stand beside the clock.
            own.columns[-1] == first + 1,
            -abs(own.columns[-1] - first),
            -first,
        )

    # With no time that can be read, the likeliest column gets the message about its cells.
    by_name = [n for n, own in enumerate(words) if own & TIME_WORDS]
    best = max(found, key=merit, default=None)
    if best is None or (best not in named and by_name):
        date = [n for n in by_name if n not in clocks][:1] or [0]
        return date + [n for n in by_name if n in clocks and n not in date][:1], others
    return best.columns, others


def _ends(one: _Times, other: _Times) -> bool:
    """Whether each row's `one` is the next row's `other`."""
    alike = len(one.values) == len(other.values) > 2 and (one.values > other.values).all()
    return bool(
        alike
        and np.isin(one.values, other.values).mean() > 0.6
        and np.ptp(one.values - other.values) == 0
        and (one.values - other.values)[0] == np.abs(np.diff(other.values)).min()
    )


def _is_clock(cells: list[str], words: set[str]) -> bool:
    """With a dot for its colon, a time of day looks like any number, but keeps advancing."""
    if not _mostly(CLOCK_ONLY, cells):
        return False
    if words & TIME_WORDS or _mostly(r".*:", cells):
        return True
    rising = sum(one < other for one, other in pairwise(cells))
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
    parts = [pa.array(own) for own in zip(*rows, strict=True)]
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
        own = [n for n, name in enumerate(names) if matches(part, [name, f"column {n + 1}"])]
        own = own or [n for n in range(len(names)) if part.strip() == str(n + 1)]
        if not own:
            raise PhasedError(
                f"No column is called {part!r}, as --time-column has it.{nearest(part, names)}"
            )
        columns += own
    if len(columns) > len(DATE_PARTS + CLOCK_PARTS):
        raise PhasedError(
            "--time-column takes a time, a date and a time of day, or the parts from the year to "
            f"the second, but {said!r} stands for {len(columns)} columns."
        )
    return columns
