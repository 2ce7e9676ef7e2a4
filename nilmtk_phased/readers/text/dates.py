"""Cells to instants: ISO, Unix time, day numbers and written dates in either order."""

import calendar
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Blank, Choice, PhasedError
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.readers.text.zone_letters import offsets_meant_by

DAY = 86_400 * SECOND
YEARS = (1900, 2200)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ] ?(?P<c>\d{1,4})\.?"
    r"(?:(?:t|,? |_| at )(?P<hour>\d{1,2})[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)? ?(?P<half>[ap]\.?m\.?)?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: ?[(\[]?(?P<letters>[a-z][a-z_/ ]+)[)\]]?)?$"
)
COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t ]?([0-2]\d):?([0-5]\d):?([0-5]\d)"
COMPACT_TO_MINUTES = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t _-]([0-2]\d):?([0-5]\d)($|[^\d:])"
# As Unix's `date` and Java write it: "tue may 20 18:05:00 bst 2025".
YEAR_LAST = r"^(\w{3} \w{3} \d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$"
# Numbers of 8 to 14 digits that spell a date and a time, such as 202501061830.
DIGIT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# No home's meter logged before this year, and none logs more than these years ahead of today.
FIRST_LOGGED_YEAR = 1990
MOST_YEARS_AHEAD = 10
CLOCK_ONLY = (
    r"(?i)^\s*'?(\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)?|[0-2]\d[0-5]\d[0-5]\d)\s*([ap]\.?m\.?)?"
    r"\s*(z|utc|[a-z]{2}[sd]?t|mes?z)?([-+]\d\d:?(\d\d)?)?\s*$"
)
CLOCK = r"(?i)(t|,? +|_| at )\d\d?(:\d\d|\.\d\d(\.\d\d)?( ?[ap]\.?m\.?)?$).*"
Place = Callable[[int], str]


@dataclass(frozen=True)
class Stamps:
    """Nanoseconds since 1970: in UTC where `absolute`, else as the wall clock showed them."""

    values: Array
    absolute: Array


def dated_rows(cells: pa.Array) -> Array:
    """Say which rows have a time. Empty rows, repeated headers and footers have no digit."""
    if pa.types.is_string(cells.type):
        # Nearly every time begins with a digit, which is far quicker to see than to match.
        dated = pc.and_(pc.greater_equal(cells, "0"), pc.less(cells, ":"))
        if not pc.all(dated).as_py():
            dated = pc.match_substring_regex(cells, r"^[^#]*\d")
        return dated.fill_null(False).to_numpy(zero_copy_only=False)
    return ~cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)


def with_days(clocks: pa.Array, days: pa.Array) -> pa.Array:
    """Give a time of day alone, and an empty cell, the day of `days`."""
    if not (pa.types.is_string(clocks.type) or pa.types.is_time(clocks.type)):
        return clocks
    clocks, each = (
        clocks.cast(pa.string()).fill_null(""),
        days.cast(pa.string()).dictionary_encode(),
    )
    days = pc.replace_substring_regex(each.dictionary, CLOCK, "").take(each.indices)
    alone = pc.or_(pc.match_substring_regex(clocks, CLOCK_ONLY), pc.equal(clocks, ""))
    return pc.if_else(alone, pc.binary_join_element_wise(days, clocks, " "), clocks)


def from_parts(parts: Sequence[pa.Array]) -> pa.Array:
    """Join the columns of a date and a time of day, or of their parts, into one."""
    if len(parts) > 2:
        texts = [pc.utf8_trim_whitespace(part.cast(pa.string())).fill_null("") for part in parts]
        texts = [pc.replace_substring_regex(text, r"^(\d+)[.,]0+$", r"\1") for text in texts]
        padded = [pc.utf8_lpad(text, 2, "0") for text in texts]
        n_days = 3 if pc.any(pc.match_substring_regex(texts[0], r"^\d{4}$")).as_py() else 1
        clock, parts = padded[n_days:], [pc.binary_join_element_wise(*padded[:n_days], "-")]
        if clock:
            parts = [*parts, _with_minutes(pc.binary_join_element_wise(*clock, ":"))]
    elif parts[1:] and (pa.types.is_integer(parts[1].type) or _is_hour(parts[1])):
        parts = [parts[0], _with_minutes(pc.utf8_trim_whitespace(parts[1].cast(pa.string())))]
    return with_days(parts[1], parts[0]) if parts[1:] else parts[0]


def _with_minutes(clocks: pa.Array) -> pa.Array:
    """Turn each hour that stands alone into a time of day."""
    return pc.replace_substring_regex(clocks, r"^(\d\d?)$", r"\1:00")


def _is_hour(cells: pa.Array) -> bool:
    """Say whether a column begins with an hour alone."""
    first = cells[0].as_py() if len(cells) else None
    return isinstance(first, str) and re.fullmatch(r"\s*\d\d?\s*", first) is not None


def is_ambiguous(text: str) -> bool:
    """Whether the day and the month of a typed date could be either way round."""
    match = re.match(r"\s*(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d", text)
    return bool(
        match and int(match[1]) != int(match[2]) and max(int(match[1]), int(match[2])) <= 12
    )


def read_stamps(
    cells: pa.Array, place: Place, order: Callable[[], str], zone: str | None = None
) -> Stamps:
    """Read a column of times, in any of the forms that loggers and spreadsheets write.

    Parameters
    ----------
    cells : pyarrow.Array
        Text, numbers or timestamps, with none missing.
    place : callable
        Names a row for a message.
    order : callable
        Gives "dmy" or "mdy". It is called only if a date does not begin with its year.
    zone : str, optional
        The user's time zone, which settles what letters such as "CST" after a time mean.
    """
    user_zone = zone
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        absolute = getattr(cells.type, "tz", None) is not None
        _check(_in_range(cells.to_numpy(zero_copy_only=False)), cells, place)
        values = cells.cast(pa.timestamp("ns", "UTC" if absolute else None)).cast(pa.int64())
        return Stamps(values.to_numpy(), np.full(len(cells), absolute))
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return _counted(cells.to_numpy().astype(float), cells, place)
    _check(np.full(len(cells), pa.types.is_string(cells.type)), cells, place)
    for zone in ("UTC", None):
        try:
            values = cells.cast(pa.timestamp("ns", zone)).to_numpy()
        except pa.ArrowInvalid:
            continue
        _check(_in_range(values), cells, place)
        return Stamps(values.astype(np.int64), np.full(len(cells), zone is not None))
    tidy = _tidy(cells)
    if re.fullmatch(r"\d+([.,]\d*)?", tidy[0].as_py()):
        counts = pc.match_substring_regex(tidy, r"^\d+([.,]\d*)?$")
        _check(counts.to_numpy(zero_copy_only=False), cells, place)
        numbers = pc.replace_substring(tidy, ",", ".").cast(pa.float64()).to_numpy()
        return _counted(numbers, cells, place)
    return _written(tidy, cells, place, order, user_zone)


def find_order(batches: Iterable[tuple[pa.Array, Place]], usual: str | None) -> str:
    """Whether day or month comes first, by the whole file. `usual` is its layout's own order."""
    example, dotted = "", True
    dates: set[tuple[int, int, int]] = set()
    for cells, place in batches:
        parts = pc.extract_regex(_tidy(cells), WRITTEN)
        first, second, year = (_number(parts, name) for name in "abc")
        undecided = (first <= 31) & (first > 0) & (second > 0)
        if (first[undecided] > 12).any() or (second[undecided] > 12).any():
            return "dmy" if (first[undecided] > 12).any() else "mdy"
        unsure = np.flatnonzero(undecided & (first != second))
        if len(unsure) and not example:
            example = f"{place(unsure[0])}: {cells[unsure[0]].as_py()!r}"
            dotted = parts.field("mark")[unsure[0]].as_py() == "."
        dates |= set(map(tuple, np.unique(np.c_[year, first, second][undecided], axis=0)))
    if not example or dotted:
        return "dmy"
    # A spreadsheet may have swapped them. That shows as a jump of a month at each midnight.
    as_usual = np.ptp([year * 372 + month * 31 + day for year, month, day in dates])
    swapped = np.ptp([year * 372 + month * 31 + day for year, day, month in dates])
    if usual == "mdy" and as_usual <= swapped:
        return usual
    orders = ["dmy", "mdy"] if swapped <= as_usual else ["mdy", "dmy"]
    raise PhasedError(
        f"{example} may have the day or the month first.",
        *(Choice(date_order=order) for order in orders),
    )


def _tidy(cells: pa.Array) -> pa.Array:
    spaced = pc.replace_substring_regex(pc.utf8_lower(cells), "[\\s\u00a0\u202f]+", " ")
    tidy = pc.utf8_trim(spaced, " '\"=")
    tidy = pc.replace_substring_regex(tidy, COMPACT, r"\1-\2-\3 \4:\5:\6")
    # These forms are rare, so only a column that begins with one pays for the pass.
    for form, usual in ((COMPACT_TO_MINUTES, r"\1-\2-\3 \4:\5\6"), (YEAR_LAST, r"\1 \3 \2")):
        if re.match(form, tidy[0].as_py() or ""):
            tidy = pc.replace_substring_regex(tidy, form, usual)
    return tidy


def _in_range(values: Array) -> Array:
    years = values.astype("datetime64[Y]").astype(np.int64) + 1970
    return (years >= YEARS[0]) & (years < YEARS[1])


def _check(valid: Array, cells: pa.Array, place: Place) -> None:
    if not valid.all():
        row = int(np.argmin(valid))
        shown = cells[row].as_py() if pa.types.is_string(cells.type) else "the cell"
        raise PhasedError(
            f"{place(row)}: {shown[:40]!r} is not a date and time from {YEARS[0]} to {YEARS[1]} in "
            "the file's own form. Correct the row.",
            Choice("the table starts on another line", table_start=Blank("LINE")),
            Choice("the times are in another column", time_column=Blank("NAME")),
            Choice("day and month are the other way round", date_order=Blank("ORDER")),
        )


def _counted(numbers: Array, cells: pa.Array, place: Place) -> Stamps:
    """Read numbers as a date's digits, as Unix time in any unit, or as a spreadsheet's days."""
    typical = float(np.median(numbers))
    if spelt := _spelt_in_digits(numbers, typical):
        return spelt
    in_days = 20_000 < typical < 80_000
    if in_days:
        seconds = np.round((numbers - 25_569) * 86_400)
    else:
        _check(np.full(len(numbers), 3e8 < typical < 1e19), cells, place)
        seconds = numbers / 1000.0 ** int(np.log10(typical / 1e7) // 3)
        _refuse_absurd_year(seconds, numbers, place)
    _check((seconds > -2e9) & (seconds < 7e9), cells, place)
    values = np.round(seconds * 1000).astype(np.int64) * 10**6
    return Stamps(values, np.full(len(values), not in_days))


def _spelt_in_digits(numbers: Array, typical: float) -> Stamps | None:
    """Read numbers such as 202501061830, or give None unless every one is such a time."""
    digits = f"{typical:.0f}"
    if len(digits) not in DIGIT_FORMATS or not FIRST_LOGGED_YEAR <= int(digits[:4]) < 2100:
        return None
    # Pad each to the second, and take it apart from the right.
    rest = numbers.astype(np.int64) * 10 ** (14 - len(digits))
    parts = {}
    for name in ("second", "minute", "hour", "day", "month"):
        rest, parts[name] = np.divmod(rest, 100)
    days, is_date = _days_since_1970(rest, parts["month"], parts["day"])
    seconds = (parts["hour"] * 60 + parts["minute"]) * 60 + parts["second"]
    is_time = (parts["minute"] < 60) & (parts["second"] < 60) & (seconds <= 86_400)
    if not (is_date & is_time).all():
        return None
    return Stamps(days * DAY + seconds * SECOND, np.zeros(len(numbers), bool))


def _days_since_1970(year: Array, month: Array, day: Array) -> tuple[Array, Array]:
    """Give the day number of each date, and whether that date exists."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    exists = (year >= YEARS[0]) & (year < YEARS[1]) & (month >= 1) & (month <= 12)
    exists &= days.astype("datetime64[M]") == months
    return days.astype(np.int64), exists


def _refuse_absurd_year(seconds: Array, numbers: Array, place: Place) -> None:
    """Refuse numbers that, as Unix time, lie in a year in which no meter can have logged them."""
    year = 1970 + int(np.median(seconds) / (365.25 * 86_400))
    if not FIRST_LOGGED_YEAR <= year <= date.today().year + MOST_YEARS_AHEAD:
        raise PhasedError(
            f"{place(0)}: as Unix time, {numbers[0]:.0f} and the times after it lie in {year}. "
            "They may be dates written as digits. Write those with the whole year first, as in "
            "202501061830 or 2025-01-06 18:30.",
            Choice("the times are in another column", time_column=Blank("NAME")),
        )


def _lettered_offsets(parts: pa.StructArray, zone: str | None) -> tuple[Array, Array]:
    """Give the minutes that each row's zone letters stand for, and how many meanings they have."""
    encoded = parts.field("letters").dictionary_encode()
    minutes = []
    meanings = []
    for letters in encoded.dictionary.to_pylist():
        offsets = offsets_meant_by(letters, zone) if letters else set()
        minutes.append(min(offsets, default=0))
        meanings.append(len(offsets))
    rows = encoded.indices.to_numpy()
    return np.array(minutes, np.int64)[rows], np.array(meanings)[rows]


def _number(parts: pa.StructArray, name: str) -> Array:
    """Read a matched group as a number: 0 if it is empty, and minus a month's number."""
    encoded = parts.field(name).dictionary_encode(null_encoding="encode")
    names = [calendar.month_name[number].lower() for number in range(1, 13)]

    def value(text: str | None) -> int:
        if not text or text.isdecimal():
            return int(text or 0)
        known = text[:3] in MONTHS and names[MONTHS.index(text[:3])].startswith(text)
        return -1 - MONTHS.index(text[:3]) if known else -99

    numbers = np.array([value(text) for text in encoded.dictionary.to_pylist()], np.int64)
    return numbers[encoded.indices]


def _matches(parts: pa.StructArray, name: str, pattern: str) -> Array:
    return pc.match_substring_regex(parts.field(name), pattern).to_numpy(zero_copy_only=False)


def _written(
    tidy: pa.Array, cells: pa.Array, place: Place, order: Callable[[], str], zone: str | None
) -> Stamps:
    parts = pc.extract_regex(tidy, WRITTEN)
    _check(parts.is_valid().to_numpy(zero_copy_only=False), cells, place)
    a, b, c, hour, minute, second = (
        _number(parts, name) for name in ("a", "b", "c", "hour", "minute", "second")
    )
    year_first = a > 31
    month_first = a < 0
    if (undecided := ~year_first & (a > 0) & (b > 0)).any() and order() == "mdy":
        month_first |= undecided
    year = np.where(year_first, a, np.where(c < 100, c + np.where(c < 70, 2000, 1900), c))
    month = np.abs(np.where(month_first, a, b))
    day = np.where(year_first, c, np.where(month_first, b, a))
    twelve_hour = _matches(parts, "half", ".")
    days, valid = _days_since_1970(year, month, day)
    valid &= (hour * 60 + minute <= np.where(twelve_hour, 779, 1440)) & (minute < 60)
    has_offset = _matches(parts, "utc", ".") | _matches(parts, "sign", ".")
    lettered_offset, meanings = _lettered_offsets(parts, zone)
    valid &= has_offset | (meanings > 0) | ~_matches(parts, "letters", ".")
    _check(valid & (second <= 60), cells, place)
    hour = np.where(twelve_hour, hour % 12 + 12 * _matches(parts, "half", "p"), hour)
    offset = _number(parts, "hours") * 60 + _number(parts, "minutes")
    offset = np.where(_matches(parts, "sign", "-"), -offset, offset)
    # Letters with several meanings say no more than a time without any.
    is_lettered = ~has_offset & (meanings == 1)
    minute = minute - np.where(is_lettered, lettered_offset, offset)
    fraction = pc.utf8_rpad(parts.field("fraction"), 9, "0").cast(pa.int64()).to_numpy()
    values = days * DAY + ((hour * 60 + minute) * 60 + second) * SECOND + fraction
    return Stamps(values, has_offset | is_lettered)
