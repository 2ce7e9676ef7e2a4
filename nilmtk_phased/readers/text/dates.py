"""Parses cells as times: ISO 8601, Unix time, a spreadsheet's days, and dates in either order.

Start with `read_stamps`. All of it works on whole columns at once, in Arrow and NumPy.
"""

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
# The first year that is accepted, and the first that is not.
YEARS = (1900, 2200)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
# What `_group_numbers` gives for a word that is no month.
NO_MONTH = -99
# A date and time in lower case. Its date is the groups a, b and c, in whichever order.
WRITTEN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ] ?(?P<c>\d{1,4})\.?"
    r"(?:(?:t|,? |_| at )(?P<hour>\d{1,2})[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)? ?(?P<half>[ap]\.?m\.?)?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: ?[(\[]?(?P<letters>[a-z][a-z_/ ]+)[)\]]?)?$"
)
# With no marks in the date, as in "20250106t183000" and "20250106 1830".
COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t ]?([0-2]\d):?([0-5]\d):?([0-5]\d)"
COMPACT_TO_MINUTES = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t _-]([0-2]\d):?([0-5]\d)($|[^\d:])"
# As Unix's `date` and Java write it: "tue may 20 18:05:00 bst 2025".
YEAR_LAST = r"^(\w{3} \w{3} \d\d?) (\d\d:\d\d:\d\d(?: [a-z]+)?) (\d{4})$"
# Numbers of 8 to 14 digits that spell a date and a time, such as 202501061830.
DIGIT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# No home's meter logged before this year, and none logs more than these years ahead of today.
FIRST_LOGGED_YEAR = 1990
MAX_YEARS_AHEAD = 10
# A cell that is only a time of day.
CLOCK_ONLY = (
    r"(?i)^\s*'?(\d\d?[:.]\d\d([:.]\d\d([.,]\d+)?)?|[0-2]\d[0-5]\d[0-5]\d)\s*([ap]\.?m\.?)?"
    r"\s*(z|utc|[a-z]{2}[sd]?t|mes?z)?([-+]\d\d:?(\d\d)?)?\s*$"
)
# The time of day that follows a date.
CLOCK_AFTER_DATE = r"(?i)(t|,? +|_| at )\d\d?(:\d\d|\.\d\d(\.\d\d)?( ?[ap]\.?m\.?)?$).*"
PLAIN_NUMBER = r"^\d+([.,]\d*)?$"
# A spreadsheet counts days from 1899-12-30. These are the years from 1954 to 2119.
SPREADSHEET_DAYS = (20_000, 80_000)
SPREADSHEET_DAY_OF_1970 = 25_569
# Unix times from 1979 on, in any unit from seconds to nanoseconds.
UNIX_TIMES = (3e8, 1e19)
# The seconds since 1970 that lie within `YEARS`.
SECONDS_IN_RANGE = (-2e9, 7e9)

# It names a row for a message, by its file and line, given its position in a column.
Place = Callable[[int], str]


@dataclass(frozen=True)
class Stamps:
    """A column of parsed times.

    Attributes
    ----------
    values : numpy.ndarray
        Nanoseconds since 1970, as int64.
    absolute : numpy.ndarray
        True where a value is in UTC. The others are as a wall clock showed them, in no known zone.
    """

    values: Array
    absolute: Array


def dated_rows(cells: pa.Array) -> Array:
    """Make a mask of the rows with a time. Empty rows, headers and footers have no digit."""
    if pa.types.is_string(cells.type):
        # Nearly every time begins with a digit, which is far quicker to see than to match.
        dated = pc.and_(pc.greater_equal(cells, "0"), pc.less(cells, ":"))
        if not pc.all(dated).as_py():
            dated = pc.match_substring_regex(cells, r"^[^#]*\d")
        return dated.fill_null(False).to_numpy(zero_copy_only=False)
    return ~cells.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)


def with_days(clocks: pa.Array, days: pa.Array) -> pa.Array:
    """Put the date of the same row of `days` before each time of day that has none of its own.

    An empty cell gets just that date. A column that is neither text nor times of day is unchanged.
    """
    if not (pa.types.is_string(clocks.type) or pa.types.is_time(clocks.type)):
        return clocks
    clocks = clocks.cast(pa.string()).fill_null("")
    # Each distinct cell is matched only once.
    encoded = days.cast(pa.string()).dictionary_encode()
    dates = pc.replace_substring_regex(encoded.dictionary, CLOCK_AFTER_DATE, "")
    dated_clocks = pc.binary_join_element_wise(dates.take(encoded.indices), clocks, " ")
    lacks_date = pc.or_(pc.match_substring_regex(clocks, CLOCK_ONLY), pc.equal(clocks, ""))
    return pc.if_else(lacks_date, dated_clocks, clocks)


def from_parts(parts: Sequence[pa.Array]) -> pa.Array:
    """Join the columns of a time into one.

    Parameters
    ----------
    parts : sequence of pyarrow.Array
        One column; or a date and a time of day, or an hour; or the parts of a date and a time.

    Returns
    -------
    pyarrow.Array
        What `read_stamps` takes.
    """
    if len(parts) == 1:
        return parts[0]
    if len(parts) > 2:
        return _join_many_parts(parts)
    days, clocks = parts
    if pa.types.is_integer(clocks.type) or _is_hour(clocks):
        clocks = _with_minutes(pc.utf8_trim_whitespace(clocks.cast(pa.string())))
    return with_days(clocks, days)


def _join_many_parts(parts: Sequence[pa.Array]) -> pa.Array:
    """Join year, month and day, or else a whole date, with any hour, minute and second."""
    texts = []
    for part in parts:
        text = pc.utf8_trim_whitespace(part.cast(pa.string())).fill_null("")
        # A spreadsheet may have written 7 as "7.0".
        texts.append(pc.replace_substring_regex(text, r"^(\d+)[.,]0+$", r"\1"))
    starts_with_year = pc.any(pc.match_substring_regex(texts[0], r"^\d{4}$")).as_py()
    n_date_parts = 3 if starts_with_year else 1
    padded = [pc.utf8_lpad(text, 2, "0") for text in texts]
    days = pc.binary_join_element_wise(*padded[:n_date_parts], "-")
    if len(padded) == n_date_parts:
        return days
    clocks = _with_minutes(pc.binary_join_element_wise(*padded[n_date_parts:], ":"))
    return with_days(clocks, days)


def _with_minutes(clocks: pa.Array) -> pa.Array:
    """Turn each hour that stands alone into a time of day."""
    return pc.replace_substring_regex(clocks, r"^(\d\d?)$", r"\1:00")


def _is_hour(cells: pa.Array) -> bool:
    """Say whether a column begins with an hour alone."""
    first = cells[0].as_py() if len(cells) else None
    return isinstance(first, str) and re.fullmatch(r"\s*\d\d?\s*", first) is not None


def is_ambiguous(text: str) -> bool:
    """Say whether the day and the month of a typed date could be either way round."""
    match = re.match(r"\s*(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d", text)
    if match is None:
        return False
    first = int(match[1])
    second = int(match[2])
    return first != second and max(first, second) <= 12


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

    Returns
    -------
    Stamps

    Raises
    ------
    PhasedError
        For the first cell that is no time.
    """
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _read_timestamps(cells, place)
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return _read_numbers(cells.to_numpy().astype(float), cells, place)
    _check(np.full(len(cells), pa.types.is_string(cells.type)), cells, place)
    stamps = _read_iso(cells, place)
    if stamps is not None:
        return stamps

    texts = _tidy(cells)
    if re.fullmatch(PLAIN_NUMBER, texts[0].as_py()):
        _check(_matches(texts, PLAIN_NUMBER), cells, place)
        numbers = pc.replace_substring(texts, ",", ".").cast(pa.float64()).to_numpy()
        return _read_numbers(numbers, cells, place)
    return _read_written(texts, cells, place, order, zone)


def _read_timestamps(cells: pa.Array, place: Place) -> Stamps:
    """Read a column that its file already holds as times, as Parquet and Excel do."""
    has_zone = getattr(cells.type, "tz", None) is not None
    _check(_in_range(cells.to_numpy(zero_copy_only=False)), cells, place)
    nanoseconds = cells.cast(pa.timestamp("ns", "UTC" if has_zone else None)).cast(pa.int64())
    return Stamps(nanoseconds.to_numpy(), np.full(len(cells), has_zone))


def _read_iso(cells: pa.Array, place: Place) -> Stamps | None:
    """Read ISO 8601, which is the quick case. None unless all cells have a zone, or none has."""
    for zone in ("UTC", None):
        try:
            times = cells.cast(pa.timestamp("ns", zone)).to_numpy()
        except pa.ArrowInvalid:
            continue
        _check(_in_range(times), cells, place)
        return Stamps(times.astype(np.int64), np.full(len(cells), zone is not None))
    return None


def find_order(batches: Iterable[tuple[pa.Array, Place]], usual: str | None) -> str:
    """Decide whether a file's dates have the day or the month first.

    Parameters
    ----------
    batches : iterable of (pyarrow.Array, callable)
        All of the file's times as text, each batch with what names its rows. They are read only
        until a number over 12 settles it.
    usual : str or None
        The order that the file's layout has, unless a spreadsheet has changed it.

    Returns
    -------
    str
        "dmy" or "mdy".

    Raises
    ------
    PhasedError
        If both are possible. It offers the likelier order first.
    """
    ambiguous_example = ""
    is_dotted = False
    # The year, the first number and the second of every distinct date.
    dates: set[tuple[int, int, int]] = set()
    for cells, place in batches:
        groups = pc.extract_regex(_tidy(cells), WRITTEN)
        first, second, year = (_group_numbers(groups, name) for name in "abc")
        # Neither a year first nor a month's name shows the order.
        is_numeric = (first > 0) & (first <= 31) & (second > 0)
        if (first[is_numeric] > 12).any():
            return "dmy"
        if (second[is_numeric] > 12).any():
            return "mdy"
        ambiguous_rows = np.flatnonzero(is_numeric & (first != second))
        if len(ambiguous_rows) and not ambiguous_example:
            row = ambiguous_rows[0]
            ambiguous_example = f"{place(row)}: {cells[row].as_py()!r}"
            is_dotted = groups.field("mark")[row].as_py() == "."
        numbers = np.column_stack([year, first, second])[is_numeric]
        dates.update(map(tuple, np.unique(numbers, axis=0)))
    # Nobody writes the month first with dots.
    if not ambiguous_example or is_dotted:
        return "dmy"

    # The wrong order shows as a jump of a month at each midnight, and so as a longer span.
    span_if_mdy = np.ptp([_rough_day(year, month, day) for year, month, day in dates])
    span_if_dmy = np.ptp([_rough_day(year, month, day) for year, day, month in dates])
    if usual == "mdy" and span_if_mdy <= span_if_dmy:
        return usual
    orders = ["dmy", "mdy"] if span_if_dmy <= span_if_mdy else ["mdy", "dmy"]
    raise PhasedError(
        f"{ambiguous_example} may have the day or the month first.",
        *(Choice(date_order=order) for order in orders),
    )


def _rough_day(year: int, month: int, day: int) -> int:
    """Number a date as if every month had 31 days."""
    return (year * 12 + month) * 31 + day


def _tidy(cells: pa.Array) -> pa.Array:
    """Bring times to the form of `WRITTEN`: lower case, single spaces, and marks in the date."""
    texts = pc.replace_substring_regex(pc.utf8_lower(cells), "[\\s\u00a0\u202f]+", " ")
    texts = pc.utf8_trim(texts, " '\"=")
    texts = pc.replace_substring_regex(texts, COMPACT, r"\1-\2-\3 \4:\5:\6")
    # These forms are rare, so only a column that begins with one pays for the pass.
    for form, usual in ((COMPACT_TO_MINUTES, r"\1-\2-\3 \4:\5\6"), (YEAR_LAST, r"\1 \3 \2")):
        if re.match(form, texts[0].as_py() or ""):
            texts = pc.replace_substring_regex(texts, form, usual)
    return texts


def _in_range(times: Array) -> Array:
    """Make a mask of the datetime64 values that lie within `YEARS`."""
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    return (years >= YEARS[0]) & (years < YEARS[1])


def _check(is_valid: Array, cells: pa.Array, place: Place) -> None:
    """Raise an error about the first cell that is not valid, if there is one."""
    if is_valid.all():
        return
    row = int(np.argmin(is_valid))
    shown = cells[row].as_py() if pa.types.is_string(cells.type) else "the cell"
    raise PhasedError(
        f"{place(row)}: {shown[:40]!r} is not a date and time from {YEARS[0]} to {YEARS[1]} in "
        "the file's own form. Correct the row.",
        Choice("the table starts on another line", table_start=Blank("LINE")),
        Choice("the times are in another column", time_column=Blank("NAME")),
        Choice("day and month are the other way round", date_order=Blank("ORDER")),
    )


def _read_numbers(numbers: Array, cells: pa.Array, place: Place) -> Stamps:
    """Read numbers as a date's digits, as a spreadsheet's days, or as Unix time in any unit."""
    typical = float(np.median(numbers))
    stamps = _spelt_in_digits(numbers, typical)
    if stamps is not None:
        return stamps

    is_unix_time = not SPREADSHEET_DAYS[0] < typical < SPREADSHEET_DAYS[1]
    if is_unix_time:
        _check(np.full(len(numbers), UNIX_TIMES[0] < typical < UNIX_TIMES[1]), cells, place)
        # 0 for seconds, 1 for milliseconds, 2 for microseconds and 3 for nanoseconds.
        power_of_1000 = int(np.log10(typical / 1e7) // 3)
        seconds = numbers / 1000.0**power_of_1000
        _refuse_absurd_year(seconds, numbers, place)
    else:
        seconds = np.round((numbers - SPREADSHEET_DAY_OF_1970) * 86_400)
    _check((seconds > SECONDS_IN_RANGE[0]) & (seconds < SECONDS_IN_RANGE[1]), cells, place)
    milliseconds = np.round(seconds * 1000).astype(np.int64)
    return Stamps(milliseconds * 10**6, np.full(len(numbers), is_unix_time))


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
    if not FIRST_LOGGED_YEAR <= year <= date.today().year + MAX_YEARS_AHEAD:
        raise PhasedError(
            f"{place(0)}: as Unix time, {numbers[0]:.0f} and the times after it lie in {year}. "
            "They may be dates written as digits. Write those with the whole year first, as in "
            "202501061830 or 2025-01-06 18:30.",
            Choice("the times are in another column", time_column=Blank("NAME")),
        )


def _lettered_offsets(groups: pa.StructArray, zone: str | None) -> tuple[Array, Array]:
    """Give the minutes that each row's zone letters stand for, and how many meanings they have."""
    encoded = groups.field("letters").dictionary_encode()
    minutes = []
    meanings = []
    for letters in encoded.dictionary.to_pylist():
        offsets = offsets_meant_by(letters, zone) if letters else set()
        minutes.append(min(offsets, default=0))
        meanings.append(len(offsets))
    rows = encoded.indices.to_numpy()
    return np.array(minutes, np.int64)[rows], np.array(meanings)[rows]


def _group_numbers(groups: pa.StructArray, name: str) -> Array:
    """Read one group of `WRITTEN` in every row: 0 if it is empty, and -3 for the word "march"."""
    encoded = groups.field(name).dictionary_encode(null_encoding="encode")
    numbers = [_number_or_month(text) for text in encoded.dictionary.to_pylist()]
    return np.array(numbers, np.int64)[encoded.indices]


def _number_or_month(text: str | None) -> int:
    if not text:
        return 0
    if text.isdecimal():
        return int(text)
    if text[:3] not in MONTHS:
        return NO_MONTH
    month = MONTHS.index(text[:3]) + 1
    return -month if calendar.month_name[month].lower().startswith(text) else NO_MONTH


def _matches(texts: pa.Array, pattern: str) -> Array:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _has_group(groups: pa.StructArray, name: str) -> Array:
    return _matches(groups.field(name), ".")


def _read_written(
    texts: pa.Array, cells: pa.Array, place: Place, order: Callable[[], str], zone: str | None
) -> Stamps:
    """Read the `_tidy` texts of some cells by the pattern `WRITTEN`."""
    groups = pc.extract_regex(texts, WRITTEN)
    _check(groups.is_valid().to_numpy(zero_copy_only=False), cells, place)
    days, is_date = _written_days(groups, order)
    nanoseconds, is_time = _written_times_of_day(groups)
    offset_minutes, has_offset, is_zone = _written_offsets(groups, zone)
    _check(is_date & is_time & is_zone, cells, place)
    return Stamps(days * DAY + nanoseconds - offset_minutes * 60 * SECOND, has_offset)


def _written_days(groups: pa.StructArray, order: Callable[[], str]) -> tuple[Array, Array]:
    """Give each row's days since 1970, and whether its date exists."""
    first, second, third = (_group_numbers(groups, name) for name in "abc")
    is_year_first = first > 31
    is_month_first = first < 0
    needs_order = ~is_year_first & (first > 0) & (second > 0)
    if needs_order.any() and order() == "mdy":
        is_month_first |= needs_order

    century = np.select([third < 70, third < 100], [2000, 1900], 0)
    year = np.where(is_year_first, first, third + century)
    month = np.abs(np.where(is_month_first, first, second))
    day = np.select([is_year_first, is_month_first], [third, second], first)
    return _days_since_1970(year, month, day)


def _written_times_of_day(groups: pa.StructArray) -> tuple[Array, Array]:
    """Give each row's nanoseconds after midnight, and whether its time of day exists."""
    hour = _group_numbers(groups, "hour")
    minute = _group_numbers(groups, "minute")
    second = _group_numbers(groups, "second")
    is_twelve_hour = _has_group(groups, "half")
    # Up to 12:59 with am or pm, and else 24:00. A leap second is allowed.
    last_minute = np.where(is_twelve_hour, 12 * 60 + 59, 24 * 60)
    exists = (hour * 60 + minute <= last_minute) & (minute < 60) & (second <= 60)

    is_afternoon = _matches(groups.field("half"), "p")
    hour = np.where(is_twelve_hour, hour % 12 + 12 * is_afternoon, hour)
    fraction = pc.utf8_rpad(groups.field("fraction"), 9, "0").cast(pa.int64()).to_numpy()
    return ((hour * 60 + minute) * 60 + second) * SECOND + fraction, exists


def _written_offsets(groups: pa.StructArray, zone: str | None) -> tuple[Array, Array, Array]:
    """Give each row's minutes from UTC, whether it states them, and whether its zone is known."""
    has_digits = _has_group(groups, "utc") | _has_group(groups, "sign")
    minutes = _group_numbers(groups, "hours") * 60 + _group_numbers(groups, "minutes")
    minutes = np.where(_matches(groups.field("sign"), "-"), -minutes, minutes)

    lettered_minutes, n_meanings = _lettered_offsets(groups, zone)
    is_known = has_digits | (n_meanings > 0) | ~_has_group(groups, "letters")
    # Letters with several meanings say no more than a time without any.
    is_lettered = ~has_digits & (n_meanings == 1)
    return np.where(is_lettered, lettered_minutes, minutes), has_digits | is_lettered, is_known
