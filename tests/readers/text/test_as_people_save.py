"""Files as people save them read as the clean one does, or get a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, limits
from nilmtk_phased.readers.text import tables

TIMES = pd.date_range("2025-02-20 12:00", periods=4, freq="min", tz="UTC")
CLEAN = pd.DataFrame(
    {"L1": [90, 1530.6, -42, 90], "L2": [60, 60, 2400, 60], "Kühltruhe": [0, 1440.6, 0, 0]}, TIMES
)


def text(table=CLEAN, **options):
    """Write a table as CSV, with the same line endings on every system."""
    defaults = {"index_label": "time", "lineterminator": "\n"}
    return table.to_csv(**(defaults | options))


def lines(order):
    """Join the clean file's lines, given by their numbers, and other lines, given as text."""
    rows = text().splitlines()
    return "\n".join(rows[n] if isinstance(n, int) else n for n in order)


def dated(form):
    return text(date_format=form)


def renamed(*names, scale=1):
    """Write the clean file with other names for its two phases, and their readings scaled."""
    return text((CLEAN * [scale, scale, 1]).set_axis([*names, "Kühltruhe"], axis=1))


def assert_reads_as(found, expected, atol=1e-6):
    assert list(found.columns) == list(expected.columns)
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found, expected, atol=atol)


ORDINARY = {
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "CRLF": text(lineterminator="\r\n"),
    "CR": text(lineterminator="\r"),
    "semicolons and decimal commas": text(sep=";", decimal=","),
    "quoted decimal commas": text(decimal=","),
    "thousands": text(sep=";", decimal=",").replace("1530", "1.530").replace("2400", "2 400"),
    "tabs": text(sep="\t"),
    "spaces": text().replace(",", " , "),
    "Excel's sep line": "sep=;\n" + text(sep=";"),
    "titles": "My meter\nExported,2025-03-01 10:00\n\n" + text(),
    "empty rows and a footer": lines([0, "", 1, ",,,", 2, 3, 4, "", "Total,1,2,3"]),
    "unsorted, repeated, two headers": lines([0, 3, 1, 1, 0, 4, 2, 3]),
    "units row": lines([0, ",W,W,W", 1, 2, 3, 4]),
    "units row with a sensor's": text(CLEAN.assign(hall=300)).replace("\n", "\n,W,W,W,lux\n", 1),
    "units row with milliwatts": text(CLEAN * [1, 1, 1000]).replace("\n", "\n,[W],[W],[mW]\n", 1),
    "trailing commas": text(lineterminator=",\n"),
    "index and notes": text(CLEAN.assign(note="ok").reset_index(names="Time"), index_label=""),
    "other quantities": text(CLEAN.assign(**{"L1 voltage": 230, "L2 (A)": 3, "Total": 5})),
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S"),
    "month names": dated("%d %B %Y %H:%M"),
    "American words": dated("%b %d, %Y %H:%M"),
    "slashes": dated("%Y/%m/%d %H:%M"),
    "compact": dated("%Y%m%dT%H%M%SZ"),
    "offset": text(CLEAN.tz_convert("Asia/Kolkata")),
    "date and time": dated("%Y-%m-%d|%H:%M").replace("|", ",").replace("time", "Date,Time"),
    "Unix seconds": text(CLEAN.set_axis(TIMES.astype("int64") // 10**9)),
    "Unix milliseconds": text(CLEAN.set_axis(TIMES.astype("int64") // 10**6)),
    "day numbers": text(CLEAN.set_axis(TIMES.astype("int64") / 86_400e9 + 25_569)),
    "letters": renamed("A", "b"),
    "phase words": renamed("Phase 1", "PHASE_2"),
    "suffixes": renamed("l1_power", "powerL2"),
    "kW": renamed("L1 (kW)", "l2_kw", scale=1e-3),
    "Wh": renamed("L1 [Wh]", "L2 Wh", scale=1 / 60),
    "kWh": renamed("L1 (kWh)", "L2 (k Whs)", scale=1 / 60_000),
}


@pytest.mark.parametrize("case", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(reading, case):
    assert_reads_as(reading(ORDINARY[case]), CLEAN)


EARLY = CLEAN.shift(freq="-17D")
THOUSANDS = "time;L1\n2025-01-01T00:00Z;1.860\n2025-01-01T00:01Z;60\n"
# A file, the message that it gets, the options that settle it, and what it then reads as.
AMBIGUOUS = [
    (text(EARLY, date_format="%d/%m/%Y %H:%M"), "date_order=", {"date_order": "dmy"}, EARLY),
    (renamed("x", "y"), 'phases={"L1": NAME', {"phases": {"L1": "x", "L2": "Y"}}, CLEAN),
    (
        renamed("L1", "Phase A"),
        "Both 'L1' and 'Phase A'",
        {"phases": {"L1": "L1", "L2": "Phase A"}},
        CLEAN,
    ),
    (renamed("L1", "L2", scale=1e-3), 'unit="kW"', {"unit": {"L1": "kW", "L2": "kW"}}, CLEAN),
    (text() + "1970-01-01 00:00:00+00:00,1,2,3\n", "1970.*start=", {"start": "2025"}, CLEAN),
    (text() + "2099-01-01 00:00:00+00:00,1,2,3\n", "2099.*end=", {"end": "2026"}, CLEAN),
]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"), AMBIGUOUS, ids=range(len(AMBIGUOUS))
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(
    reading, content, message, options, expected
):
    with pytest.raises(PhasedError, match=message):
        reading(content)
    assert_reads_as(reading(content, **options), expected)


def test_a_lone_mark_needs_the_decimal_flag(reading):
    with pytest.raises(PhasedError, match="line 2.*decimal="):
        reading(THOUSANDS)
    assert list(reading(THOUSANDS, decimal=",")["L1"]) == [1860, 60]


# Files, by a pattern of the message that refuses them.
REFUSED = {
    "no header followed": "time,L1\n",
    "line 3: 'L1' is 'high'": text().replace("1530.6", "high"),
    "line 4: '2025-02-30": text().replace("20 12:02", "30 12:02"),
    "line 3 has more cells": text().replace("1530.6", "1530,6"),
    "maximum is not mean": "time,L1 max W,L2 max W\n2025-01-20 00:00,5,6",
    "which is text.*: .ignore": text().replace("1440.6", "on"),
    "damaged zip archive": b"PK\x03\x04",
    "damaged Parquet": b"PAR1 and nothing",
    "is not text": b"\x01\x00\x00\x02" * 9 + b"\x03" * 99,
    "line past the limit": text() + "1" * (limits.LINE_BYTES + 1),
    "columns in": "time" + ",c" * 1100 + "\n2025-01-20" + ",1" * 1100,
    "different readings for 4": text() + text(CLEAN + 1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_by_its_cause(reading, message):
    with pytest.raises(PhasedError, match=message):
        reading(REFUSED[message])


def test_the_rows_of_a_span_are_limited(reading, monkeypatch):
    monkeypatch.setattr(limits, "SPAN_ROWS", 3)
    with pytest.raises(PhasedError, match="4 rows in the time span"):
        reading(text())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(CLEAN.assign(L2=-CLEAN["L2"])), "L2 is negative.*reversed"),
        (text(CLEAN.assign(L2=0)), "L2 is dead"),
        (text(CLEAN.assign(L2=np.nan)), "hold no reading.*L2"),
        (text(CLEAN.assign(oven=5000)), "oven exceeds the mains"),
        (text(CLEAN.tz_localize(None)), "taken as UTC"),
        (text()[:-12], "line 5 is cut off"),
    ],
    ids=range(6),
)
def test_what_looks_wrong_is_warned_of(reading, content, message):
    with pytest.warns(PhasedWarning, match=message):
        reading(content)


@pytest.mark.filterwarnings("error")
def test_a_clean_file_with_solar_gets_no_warning(reading):
    assert len(reading(text())) == 4


@pytest.mark.parametrize("step", ["1min", "15min", "1h"])
@pytest.mark.parametrize("night", ["2025-03-29 21:00", "2025-10-25 21:00"])
@pytest.mark.parametrize("order", ["as written", "newest first", "sorted as text", "twice"])
def test_both_daylight_saving_changes(reading, step, night, order, monkeypatch):
    monkeypatch.setattr(tables, "CHUNK_CHARACTERS", 700)
    index = pd.date_range(night, pd.Timestamp(night) + pd.Timedelta("8h"), freq=step, tz="UTC")
    table = pd.DataFrame({"L1": 100 + np.arange(len(index))}, index)
    local = table.tz_convert("Europe/Berlin").tz_localize(None)
    orders = {
        "as written": local,
        "newest first": local[::-1],
        "sorted as text": local.sort_index(kind="stable"),
        "twice": pd.concat([local, local]),
    }
    assert_reads_as(reading(text(orders[order]), timezone="Europe/Berlin"), table)


@pytest.fixture
def autumn_night():
    """Local times in which an hour comes twice."""
    times = pd.date_range("2025-10-26", periods=300, freq="min", tz="Europe/Berlin")
    return pd.DataFrame({"L1": 100 + np.arange(300)}, times.tz_localize(None))


def test_an_hour_that_comes_twice_needs_a_zone(reading, autumn_night):
    with pytest.raises(PhasedError, match="clocks went back, give timezone="):
        reading(text(autumn_night))


def test_an_hour_that_comes_twice_is_refused_if_shuffled(reading, autumn_night):
    shuffled = autumn_night.sample(frac=1, random_state=0)
    with pytest.raises(PhasedError, match="out of order"):
        reading(text(shuffled), timezone="Europe/Berlin")


def test_a_reading_in_the_skipped_hour_is_refused(reading):
    with pytest.raises(PhasedError, match="does not exist in Europe/Berlin"):
        reading("time,L1\n2025-03-30 02:30,99\n", timezone="Europe/Berlin")


def test_a_plug_on_its_own_clock_is_averaged_onto_the_mains(reading):
    plug = pd.DataFrame(
        {"tv": np.arange(24) // 6 * 10}, pd.date_range(TIMES[0], periods=24, freq="10s")
    )
    found = reading(text(CLEAN), text(plug.shift(freq="3s")))
    np.testing.assert_allclose(found["tv"], [0, 9.5, 19.5, 29.5])


@pytest.mark.parametrize("header", ["time (Asia/Tokyo)", "time [Asia/Tokyo]", "time（asia/tokyo）"])
def test_the_zone_in_a_header_is_found_in_any_brackets(reading, header):
    local = CLEAN.tz_convert("Asia/Tokyo").tz_localize(None)
    assert_reads_as(reading(text(local, index_label=header)), CLEAN)
