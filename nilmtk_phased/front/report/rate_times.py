"""Parses the times at which a rate of a tariff holds, such as ``jun-sep mon-fri 16-20``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedError

DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * DAY_MINUTES
MONTH_NAMES = (
    "january february march april may june july august september october november december"
).split()
DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday".split()
DAY_WORDS = {"weekday": "mon-fri", "weekend": "sat-sun", "daily": "mon-sun", "*": "mon-sun"}
# "ma" or "s" could begin the name of a month or of a day.
MONTH_LETTERS = 3
HOURS = re.compile(r"(\d\d?)(?::(\d\d))?-(\d\d?)(?::(\d\d))?")
WORD_BREAK = re.compile(r"[,\s]+|(?<=[a-z])(?=\d)")
HOW_TO_WRITE = (
    "Write months, days or hours, as in 'jun-sep mon-fri 07:00-21:00', 'sat,sun' or '23-6'."
)


@dataclass(frozen=True)
class RateTimes:
    """Some hours of some days in some months.

    Attributes
    ----------
    months : list of int
        January is 0.
    days : list of int
        Monday is 0.
    hours : list of (int, int)
        The minutes of the day at which each span starts and stops. A span that passes midnight
        belongs to the day on which it starts.
    """

    months: list[int]
    days: list[int]
    hours: list[tuple[int, int]]

    def minutes_of_week(self) -> Array:
        """List the minutes that are covered, counted from Monday 00:00."""
        spans = []
        for start, stop in self.hours:
            if stop < start:
                stop += DAY_MINUTES
            spans.append(np.arange(start, stop))
        midnights = np.array(self.days) * DAY_MINUTES
        return np.add.outer(midnights, np.concatenate(spans)).ravel() % WEEK_MINUTES


class _Word(NamedTuple):
    kind: str  # "months", "days" or "hours"
    values: list


def parse_rate_times(text: str) -> list[RateTimes]:
    """Read the times of one rate.

    Parameters
    ----------
    text : str
        Months, days and hours, in any order. Several such clauses may follow each other if each
        has the same parts in the same order, as in ``mon-fri 7-21, sat 8-12``.

    Returns
    -------
    list of RateTimes
        One for each clause.

    Raises
    ------
    PhasedError
        If a word is unknown, or if the text can be read in two ways.
    """
    joined = re.sub(r"\s*[-–]\s*", "-", text.casefold())
    words = [_read_word(word, text) for word in WORD_BREAK.split(joined) if word]
    lists = [list(same_kind) for _, same_kind in groupby(words, lambda word: word.kind)]
    if not lists:
        return [_clause([], text)]
    kinds = [same_kind[0].kind for same_kind in lists]
    clause_size = len(set(kinds))
    if kinds != kinds[:clause_size] * (len(kinds) // clause_size):
        raise _ambiguous(text)
    starts = range(0, len(lists), clause_size)
    return [_clause(lists[start : start + clause_size], text) for start in starts]


def _clause(lists: Sequence[Sequence[_Word]], text: str) -> RateTimes:
    parts: dict[str, list] = {
        "months": list(range(len(MONTH_NAMES))),
        "days": list(range(len(DAY_NAMES))),
        "hours": [(0, DAY_MINUTES)],
    }
    for words in lists:
        kind = words[0].kind
        values = sorted({value for word in words for value in word.values})
        # Nobody lists all seven days to say "daily": "weekend, mon-fri 21-7" means two clauses.
        if len(lists) > 1 and len(words) > 1 and values == parts[kind]:
            raise _ambiguous(text)
        parts[kind] = values
    return RateTimes(**parts)


def _ambiguous(text: str) -> PhasedError:
    return PhasedError(
        f"{text!r} can be read in two ways, as it is not clear which months, days and hours go "
        "together. Give each part as a rate of its own."
    )


def _read_word(word: str, text: str) -> _Word:
    if word[0].isdigit():
        return _Word("hours", [_hours(word, text)])
    ends = DAY_WORDS.get(word.removesuffix("s"), word).split("-")
    if min(map(len, ends)) >= MONTH_LETTERS and (months := _span(ends, MONTH_NAMES)):
        return _Word("months", months)
    if days := _span(ends, DAY_NAMES):
        return _Word("days", days)
    raise PhasedError(f"{word!r} in {text!r} is no month or day of the week. {HOW_TO_WRITE}")


def _span(ends: Sequence[str], names: Sequence[str]) -> list[int]:
    """Number the names from one end to the other, or none if an end is not just one of them."""
    matches = [[n for n, name in enumerate(names) if name.startswith(end)] for end in ends]
    if len(ends) > 2 or any(len(numbers) != 1 for numbers in matches):
        return []
    first = matches[0][0]
    length = (matches[-1][0] - first) % len(names) + 1
    return [(first + count) % len(names) for count in range(length)]


def _hours(word: str, text: str) -> tuple[int, int]:
    if match := HOURS.fullmatch(word):
        start_hour, start_minute, stop_hour, stop_minute = map(int, match.groups("0"))
        start = 60 * start_hour + start_minute
        stop = 60 * stop_hour + stop_minute
        on_the_clock = max(start_minute, stop_minute) < 60 and max(start, stop) <= DAY_MINUTES
        if on_the_clock and start - stop not in (0, DAY_MINUTES):
            return start, stop
    raise PhasedError(f"{word!r} in {text!r} is no span of hours. {HOW_TO_WRITE}")
