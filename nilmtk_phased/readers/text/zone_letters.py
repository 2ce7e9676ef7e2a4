"""Gives the UTC offset that the letters after a time stand for, such as BST or CEST."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

GERMAN_LETTERS = {"mez": "cet", "mesz": "cest"}
# A day of each half of a year shows a zone's standard time and its summer time.
SEASONS = (datetime(2025, 1, 15), datetime(2025, 7, 15))


def offsets_meant_by(letters: str, zone: str | None) -> set[int]:
    """List the minutes ahead of UTC that some letters may stand for.

    Parameters
    ----------
    letters : str
        In lower case.
    zone : str or None
        The user's time zone. If it uses these letters, it settles their meaning.

    Returns
    -------
    set of int
        Empty for letters that no zone uses. "CST" has several offsets.
    """
    letters = GERMAN_LETTERS.get(letters, letters)
    if zone is not None:
        own = dict(_letters_of(zone))
        if letters in own:
            return {own[letters]}
    return _offsets_by_letters().get(letters, set())


def _letters_of(zone: str) -> Iterator[tuple[str, int]]:
    for day in SEASONS:
        local = day.replace(tzinfo=ZoneInfo(zone))
        offset = local.utcoffset() or timedelta(0)
        yield str(local.tzname()).lower(), offset // timedelta(minutes=1)


@cache
def _offsets_by_letters() -> dict[str, set[int]]:
    offsets = defaultdict(set)
    for zone in available_timezones():
        for letters, minutes in _letters_of(zone):
            offsets[letters].add(minutes)
    return dict(offsets)
