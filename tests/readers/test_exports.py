"""Files as people save them read as the clean one does, or get a message that names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nilmtk_phased import PhasedError, PhasedWarning, limits, read, simulate_home
from nilmtk_phased.readers import recording, tables
from tests.helpers import WRITERS

TIMES = pd.date_range("2025-02-20 12:00", periods=4, freq="min", tz="UTC")
CLEAN = pd.DataFrame(
    {"L1": [90, 1530.6, -42, 90], "L2": [60, 60, 2400, 60], "Kühltruhe": [0, 1440.6, 0, 0]}, TIMES
)


def text(table=CLEAN, **options):
    return table.to_csv(**{"index_label": "time"} | options)


def lines(order):
    rows = text().splitlines()
    return "\n".join(rows[n] if isinstance(n, int) else n for n in order)


def dated(form):
    return text(date_format=form)


def renamed(*names, scale=1):
    return text((CLEAN * [scale, scale, 1]).set_axis([*names, "Kühltruhe"], axis=1))


@pytest.fixture
def reading(tmp_path):
    def reading(*contents, **options):
        paths = [tmp_path / f"export{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(paths, **options)

    return reading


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
AMBIGUOUS = [
    (text(EARLY, date_format="%d/%m/%Y %H:%M"), "--date-order", {"date_order": "dmy"}, EARLY),
    (renamed("x", "y"), "--phase L1=NAME", {"phases": {"L1": "x", "L2": "Y"}}, CLEAN),
    (
        renamed("L1", "Phase A"),
        "Both 'L1' and 'Phase A'",
        {"phases": {"L1": "L1", "L2": "Phase A"}},
        CLEAN,
    ),
    (renamed("L1", "L2", scale=1e-3), "--unit kW", {"unit": {"L1": "kW", "L2": "kW"}}, CLEAN),
    (text() + "1970-01-01 00:00:00+00:00,1,2,3\n", "1970.*--start", {"start": "2025"}, CLEAN),
    (text() + "2099-01-01 00:00:00+00:00,1,2,3\n", "2099.*--end", {"end": "2026"}, CLEAN),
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
    with pytest.raises(PhasedError, match="line 2.*--decimal"):
        reading(THOUSANDS)
    assert list(reading(THOUSANDS, decimal=",")["L1"]) == [1860, 60]


REFUSED = {
    "no header followed": "time,L1\n",
    "line 3: 'L1' is 'high'": text().replace("1530.6", "high"),
    "line 4: '2025-02-30": text().replace("20 12:02", "30 12:02"),
    "line 3 has more cells": text().replace("1530.6", "1530,6"),
    "maximum is not mean": "time,Import kWh,Export kWh,L1 max W,L2 max W\n2025-01-20 00:00,1,0,5,6",
    "running total": "time,L1 kWh\n" + "".join(f"2025-01-20T00:0{n}Z,900.{n}\n" for n in range(9)),
    "zip archive": b"PK\x03\x04",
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
    orders = {"newest first": local[::-1], "sorted as text": local.sort_index(kind="stable")}
    orders["twice"] = pd.concat([local, local])
    assert_reads_as(reading(text(orders.get(order, local)), timezone="Europe/Berlin"), table)


def test_clock_changes_that_cannot_be_placed_are_refused(reading):
    local = pd.date_range("2025-10-26", periods=300, freq="min", tz="Europe/Berlin").tz_localize(
        None
    )
    table = pd.DataFrame({"L1": 100 + np.arange(300)}, local)
    with pytest.raises(PhasedError, match="clocks went back, give --timezone"):
        reading(text(table))
    with pytest.raises(PhasedError, match="out of order"):
        reading(text(table.sample(frac=1, random_state=0)), timezone="Europe/Berlin")
    with pytest.raises(PhasedError, match="does not exist in Europe/Berlin"):
        reading("time,L1\n2025-03-30 02:30,99\n", timezone="Europe/Berlin")


def shelly(letter, rows):
    header = (
        f"Date/time UTC,Active energy Wh ({letter}),Returned energy Wh ({letter}),Min V,Max V\n"
    )
    return header + "".join(f"2025-02-20 {time},{wh},0,229,231\n" for time, wh in rows)


def test_shelly_older_rows_are_ten_minutes_long_and_phases_start_apart(reading):
    recent = [("12:20", 2), ("12:21", 2), ("12:30", 3), ("12:40", 4), ("12:41", 4)]
    with pytest.warns(PhasedWarning, match="coarser than 60 s"):
        found = reading(shelly("A", [("12:00", 10), ("12:10", 30), *recent]), shelly("B", recent))
    assert list(found["L1"]) == [60] * 10 + [180] * 10 + [120, 120, 180, 240, 240]
    assert found["L2"].isna().sum() == 20


def test_home_assistant_files_per_sensor_with_statistics_and_other_sensors(reading):
    def log(entity, *rows):
        body = "".join(f"{entity},{state},2025-02-20T{time}.000Z\n" for time, state in rows)
        return "entity_id,state,last_changed\n" + body

    hourly = [("09:00:00", 10), ("10:00:00", 20), ("11:00:00", 30)]
    with pytest.warns(PhasedWarning, match="before 2025-02-20 11:00:30.* hourly statistics"):
        found = reading(
            log(
                "sensor.em_l1_power",
                *hourly,
                ("11:00:30", 90),
                ("11:02:00", "unknown"),
                ("11:03:00", 5),
            ),
            log("sensor.em_l2_power", ("09:00:00", 70)),
            log("sensor.em_l1_voltage", ("09:00:00", 230)),
            log("sensor.em_total_power", ("09:00:00", 80)),
            log("switch.kettle", ("09:00:00", "on")),
        )
    assert list(found.columns) == ["L1", "L2"] and (found["L2"] == 70).all()
    np.testing.assert_array_equal(found["L1"], [10] * 60 + [20] * 60 + [60, 90, np.nan, 5])


def test_emporia_hourly_energy_and_an_added_column(reading):
    found = reading(
        "Time Bucket (America/Denver),My-Vue-Mains_A (kWhs),My-Vue-Other-Wi-Fi  (kWhs),Remarks\n"
        "02/03/2025 00:00:00,0.5,0.01,x\n02/03/2025 01:00:00,0.25,0.01,\n"
    )
    assert found.to_dict("list") == {"L1": [500, 250], "Wi-Fi": [10, 10]}
    assert found.index[0] == pd.Timestamp("2025-02-03 07:00Z")


def test_a_plug_on_its_own_clock_is_averaged_onto_the_mains(reading):
    plug = pd.DataFrame(
        {"tv": np.arange(24) // 6 * 10}, pd.date_range(TIMES[0], periods=24, freq="10s")
    )
    found = reading(text(CLEAN), text(plug.shift(freq="3s")))
    np.testing.assert_allclose(found["tv"], [0, 9.5, 19.5, 29.5])


@pytest.mark.parametrize("write", WRITERS)
@given(
    seed=st.integers(0, 99),
    n_phases=st.integers(2, 3),
    zone=st.sampled_from(["UTC", "America/New_York", "Europe/Berlin", "Asia/Kathmandu"]),
    start=st.sampled_from(
        ["2025-03-08 23:00", "2025-03-29 23:00", "2025-10-25 23:00", "2025-11-01 23:00"]
    ),
    hole=st.integers(5, 40),
)
def test_an_export_read_back_keeps_its_energy(
    tmp_path_factory, monkeypatch, write, seed, n_phases, zone, start, hole
):
    monkeypatch.setattr(recording, "BLOCK_CELLS", 600)
    home = simulate_home(0.25, seed=seed, n_phases=n_phases, start=start, timezone=zone)
    table = (
        (home.mains - 100).join(home.appliances[["fridge"]]).drop(home.mains.index[hole : 2 * hole])
    )
    found = read(write(tmp_path_factory.mktemp("export"), table.iloc[:, :-1], table[["fridge"]]))
    assert_reads_as(found, table, atol=0.31)
    np.testing.assert_allclose(found.sum(), table.sum(), atol=0.05 * len(table))


@pytest.mark.parametrize("header", ["time (Asia/Tokyo)", "time [Asia/Tokyo]", "time（asia/tokyo）"])
def test_the_zone_in_a_header_is_found_in_any_brackets(reading, header):
    local = CLEAN.tz_convert("Asia/Tokyo").tz_localize(None)
    assert_reads_as(reading(text(local, index_label=header)), CLEAN)
