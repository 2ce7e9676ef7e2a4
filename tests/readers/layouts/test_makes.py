"""Each make's own traps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nilmtk_phased import PhasedWarning, read, simulate_home
from nilmtk_phased.readers import recording
from nilmtk_phased.readers.layouts.registry import makes
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.sources import open_recording
from tests.helpers import WRITERS
from tests.readers.text.test_as_people_save import assert_reads_as


@pytest.mark.parametrize("make", makes(), ids=lambda make: make.NAME)
def test_every_make_has_a_made_up_sample_that_it_reads(make):
    module_name = Path(make.__file__).stem
    (sample,) = Path(__file__).parent.glob(f"samples/{module_name}*")
    with open_recording(sample, ReadOptions()) as found:
        assert found.layout == make.NAME
        table = found.read()
    assert table.round(6).to_dict("list") == {"L1": [600] * 3, "L2": [300] * 3}
    assert table.index[0] == pd.Timestamp("2025-03-20 12:00Z")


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
    assert list(found.columns) == ["L1", "L2"]
    assert (found["L2"] == 70).all()
    np.testing.assert_array_equal(found["L1"], [10] * 60 + [20] * 60 + [60, 90, np.nan, 5])


@pytest.mark.parametrize("unit", ["lx", "ppm", "dBm"])
def test_influxdb_series_in_a_sensor_s_unit_are_no_appliances(reading, unit):
    series = [("l1_power", "W", 600), ("fridge", "W", 90), ("hall", unit, 40)]
    rows = [
        f"2025-03-20T12:0{minute}:00Z,{value},value,{measurement},{entity}\n"
        for entity, measurement, value in series
        for minute in range(3)
    ]
    table = reading("_time,_value,_field,_measurement,entity_id\n" + "".join(rows))
    assert list(table) == ["L1", "fridge"]


def test_emporia_hourly_energy_and_an_added_column(reading):
    found = reading(
        "Time Bucket (America/Denver),My-Vue-Mains_A (kWhs),My-Vue-Other-Wi-Fi  (kWhs),Remarks\n"
        "02/03/2025 00:00:00,0.5,0.01,x\n02/03/2025 01:00:00,0.25,0.01,\n"
    )
    assert found.to_dict("list") == {"L1": [500, 250], "Wi-Fi": [10, 10]}
    assert found.index[0] == pd.Timestamp("2025-02-03 07:00Z")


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
    # Less 100 W, so that the phases feed in at times.
    table = (home.mains - 100).join(home.appliances[["fridge"]])
    table = table.drop(table.index[hole : 2 * hole])
    paths = write(tmp_path_factory.mktemp("export"), table.iloc[:, :-1], table[["fridge"]])
    found = read(paths)
    assert_reads_as(found, table, atol=0.31)
    np.testing.assert_allclose(found.sum(), table.sum(), atol=0.05 * len(table))


def test_a_long_table_names_its_channels_however_they_were_spelt(reading):
    rows = [("1.0", 600), ("2.0", 300), ("caf\u00e9", 10)]
    lines = [
        f"2025-03-20T12:0{minute}Z,{name},{watts},\n" for minute in "012" for name, watts in rows
    ]
    lines[-1] = lines[-1].replace("\u00e9", "e\u0301")
    table = reading("time,phase,value,\n" + "".join(lines))
    assert table.to_dict("list") == {"L1": [600] * 3, "L2": [300] * 3, "caf\u00e9": [10] * 3}
