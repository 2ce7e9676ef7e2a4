"""Finds which columns of a table hold its time, by their cells as well as their names.

A time may be one column, a date beside a time of day, or the parts from the year to the second.
Every such *candidate* that parses is ranked, and the likeliest is the table's time.
"""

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
# What Parquet calls a DataFrame's index that has no name.
UNNAMED_INDEX = "__index_level_0__"

# Patterns for the start of a cell.
LONG_ENOUGH_FOR_A_DATE = r"\D*\d.{4}"
VERSION_NUMBER = r"\d\d?\.\d+\.\d$"
# Digits with dots or commas, unless they end as 1.02.2025 does.
PLAIN_NUMBER = r"[\d.,]+$(?<!\d\.\d\d\.\d{4})"
WITH_COLON = r".*:"
DOTTED_CLOCK = r"\d\d\.\d\d"


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Some columns whose first cells parse as times.

    Attributes
    ----------
    columns : list of int
        One column, or a date's columns and then a time of day's.
    times : numpy.ndarray
        The parsed times, in nanoseconds since 1970.
    is_plain_number : bool
        Whether the cells are mere numbers, as a meter's serial number and its counter are too.
    """

    columns: list[int]
    times: Array
    is_plain_number: bool

    @property
    def is_date_only(self) -> bool:
        """Whether all of its times are midnight."""
        return not (self.times % DAY).any()

    @property
    def is_in_order(self) -> bool:
        """Whether its times change, and mostly in one direction."""
        steps = np.diff(self.times)
        return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.5)


def find_times(
    names: list[str], rows: list[list[str]], said: str | None
) -> tuple[list[int], list[int]]:
    """Find the columns of a table's time.

    Parameters
    ----------
    names : list of str
        The header's cells.
    rows : list of list of str
        The cells of the first rows under it.
    said : str or None
        The user's option ``time_column``, which overrules the search.

    Returns
    -------
    time : list of int
        The columns of the time. If no time parses, they are the likeliest by name, so that the
        error is about their cells.
    all_times : list of int
        Every column that holds a time or a time of day, and so is no channel.
    """
    cells = [[row[column] for row in rows if column < len(row)] for column in range(len(names))]
    words = [set(words_of(name)) for name in names]
    clocks = [column for column in range(len(names)) if _is_clock(cells[column], words[column])]
    candidates = _find_candidates(names, cells, clocks)
    credible = [
        candidate
        for candidate in candidates
        if not candidate.is_plain_number or words[candidate.columns[0]] & TIME_WORDS
    ]
    all_times = sorted(set(clocks).union(*(candidate.columns for candidate in credible)))
    if said is not None:
        return _columns_named(said, names), all_times

    best = max(candidates, key=partial(_rank, names=names, credible=credible), default=None)
    named_as_time = [column for column in range(len(names)) if words[column] & TIME_WORDS]
    if best is None or (best not in credible and named_as_time):
        return _guess_by_name(named_as_time, clocks), all_times
    return best.columns, all_times


def holds_ends(name: str, cells: Iterable[str]) -> bool:
    """Say whether a column of times seems to give each interval's end, as hours 1 to 24 do."""
    if END_WORDS & set(words_of(name)):
        return True
    is_hour = bool(named_parts([name], CLOCK_PARTS))
    return is_hour and "24" in cells


def _find_candidates(
    names: list[str], cells: list[list[str]], clocks: list[int]
) -> list[_Candidate]:
    """Try each column alone, then year, month and day, and then each date with a time of day."""
    candidates = _parse_each([[column] for column in range(len(names))], cells)
    date_parts = named_parts(names, DATE_PARTS)
    has_full_time = not all(candidate.is_date_only for candidate in candidates)
    if len(date_parts) == len(DATE_PARTS) and not has_full_time:
        candidates += _parse_each([date_parts], cells)

    clock_parts = named_parts(names, CLOCK_PARTS)
    dates = [candidate.columns for candidate in candidates if candidate.is_date_only]
    for date in dates:
        if clocks:
            pairs = [[*date, clock] for clock in _nearest_clocks(clocks, date[0])]
            candidates += _parse_each(pairs, cells)
        elif clock_parts:
            candidates += _parse_each([date + clock_parts], cells)
    return candidates


def _nearest_clocks(clocks: list[int], date_column: int) -> list[int]:
    """Choose the two columns of times of day nearest to a date, preferring those after it."""
    return sorted(clocks, key=lambda clock: (clock < date_column, abs(clock - date_column)))[:2]


def _parse_each(column_sets: list[list[int]], cells: list[list[str]]) -> list[_Candidate]:
    parsed = (_parse(columns, cells) for columns in column_sets)
    return [candidate for candidate in parsed if candidate is not None]


def _parse(columns: list[int], cells: list[list[str]]) -> _Candidate | None:
    """Parse the cells of some columns as one time. None if they are no time."""
    all_rows = zip(*(cells[column] for column in columns), strict=False)
    rows = [row for row in all_rows if re.search(r"\d", row[0])]
    first_cells = [row[0] for row in rows]
    if not rows or _mostly_match(VERSION_NUMBER, first_cells):
        return None
    is_in_parts = len(columns) > 2
    if not is_in_parts and not _mostly_match(LONG_ENOUGH_FOR_A_DATE, first_cells):
        return None

    text = from_parts([pa.array(column) for column in zip(*rows, strict=True)])
    is_plain_number = len(columns) == 1 and _mostly_match(PLAIN_NUMBER, first_cells)
    for date_order in ("dmy", "mdy"):
        try:
            times = read_stamps(text, str, partial(str, date_order)).values
        except PhasedError:
            continue
        return _Candidate(columns, times, is_plain_number)
    return None


def _rank(candidate: _Candidate, names: list[str], credible: list[_Candidate]) -> tuple[int, ...]:
    """Give a sort key in which the likelier time is larger. Earlier criteria outweigh later."""
    first = candidate.columns[0]
    last = candidate.columns[-1]
    words = {word for column in candidate.columns for word in words_of(names[column])}
    is_credible = candidate in credible or (first == 0 and candidate.is_in_order)
    has_time_of_day = len(candidate.columns) == 2 or not candidate.is_date_only
    is_interval_end = bool(words & END_WORDS) or any(
        _are_interval_ends(candidate.times, other.times) for other in credible
    )
    is_named_just_time = (bool(words) and words <= TIME_WORDS) or names[first] == UNNAMED_INDEX
    # A version such as 1.4.22 reads as a date too, but does not stand beside the clock.
    is_side_by_side = last == first + 1
    return (
        is_credible,
        candidate.is_in_order,
        has_time_of_day,
        not is_interval_end,
        is_named_just_time,
        len(candidate.columns),
        is_side_by_side,
        -abs(last - first),
        -first,
    )


def _are_interval_ends(ends: Array, starts: Array) -> bool:
    """Say whether each row's time in `ends` is one sample period after its time in `starts`."""
    if len(ends) != len(starts) or len(ends) <= 2:
        return False
    lengths = ends - starts
    if not (ends > starts).all() or np.ptp(lengths) != 0:
        return False
    mostly_start_another_row = np.isin(ends, starts).mean() > 0.6
    period = np.abs(np.diff(starts)).min()
    return bool(mostly_start_another_row and lengths[0] == period)


def _guess_by_name(named_as_time: list[int], clocks: list[int]) -> list[int]:
    """Take the first column that is named as a date, or else column 0, and any named clock."""
    date = next((column for column in named_as_time if column not in clocks), 0)
    named_clocks = [column for column in named_as_time if column in clocks and column != date]
    return [date, *named_clocks[:1]]


def _is_clock(cells: list[str], words: set[str]) -> bool:
    """Say whether a column holds times of day, given its cells and the words of its name."""
    if not _mostly_match(CLOCK_ONLY, cells):
        return False
    if words & TIME_WORDS or _mostly_match(WITH_COLON, cells):
        return True
    # With a dot for its colon, a time of day looks like any number, but keeps advancing.
    n_rises = sum(earlier < later for earlier, later in pairwise(cells))
    return _mostly_match(DOTTED_CLOCK, cells) and n_rises > 0.8 * len(cells)


def _mostly_match(pattern: str, cells: list[str]) -> bool:
    """Say whether more than half of the cells that are not empty begin with a pattern."""
    filled = [cell for cell in cells if cell]
    n_matching = sum(re.match(pattern, cell) is not None for cell in filled)
    return n_matching > 0.5 * len(filled)


def _columns_named(option: str, names: list[str]) -> list[int]:
    """Find the columns that the option ``time_column`` lists, by name or by number from 1."""
    selectors = [option] if option in names else option.split(",")
    choose_a_column = Choice(time_column=Blank("NAME", tuple(names)))
    columns = []
    for selector in selectors:
        selected = _columns_matching(selector, names)
        if not selected:
            raise PhasedError(
                f"The time's column was given as {selector!r}, but no column is called so."
                f"{nearest(selector, names)}",
                choose_a_column,
            )
        columns += selected
    if len(columns) > len(DATE_PARTS + CLOCK_PARTS):
        raise PhasedError(
            "The time is one column, a date and a time of day, or the parts from the year to "
            f"the second, but {option!r} stands for {len(columns)} columns.",
            choose_a_column,
        )
    return columns


def _columns_matching(selector: str, names: list[str]) -> list[int]:
    by_name = [
        column
        for column, name in enumerate(names)
        if matches(selector, [name, f"column {column + 1}"])
    ]
    by_number = [column for column in range(len(names)) if selector.strip() == str(column + 1)]
    return by_name or by_number
