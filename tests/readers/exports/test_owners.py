"""Made-up values in the layouts of other people's files, each with its right reading."""

import shutil

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, convert, read

THREE = {"L1": 600, "L2": 300, "L3": 200}
SHELLY = THREE | {"L3": 180}
STEPPING = THREE | {"L1": 750}
HOUSE = {f"L{number}": f"em_data_{letter}" for number, letter in enumerate("ABC", 1)}
# The files, the options, and each column's mean watts.
CASES = [
    ("ha_homewizard_p1_total.csv", {}, THREE),
    ("shelly3em shelly_em_boiler_earlier.csv", {}, SHELLY | {"shelly_em_boiler": 120}),
    ("plugs_apower", {}, STEPPING | {"fridge": 90, "kettle": 500}),
    ("ha_energy_counter.csv", {}, THREE),
    ("ha_tplink_today.csv", {}, THREE),
    ("ha_tasmota.csv", {}, THREE),
    ("grafana_counter.csv", {"phases": {"L1": "kWh.first"}}, {"L1": 2000}),
    ("ha_solar.csv", {}, {"L1": -300, "L2": -400, "L3": -500}),
    ("ha_solar.csv", {"add_generation": True}, {"L1": 300, "L2": 200, "L3": 100}),
    ("egauge_kw.csv", {}, {"L1": 600, "L2": 300, "Dryer": 100}),
    ("egauge_kw.csv", {"add_generation": True}, {"L1": 700, "L2": 400, "Dryer": 100}),
    ("three_phase_logger.csv", {}, THREE),
    ("three_phase_logger.csv", {"phases": {"L1": "W1", "L2": "W2", "L3": "W3"}}, THREE),
    ("shelly_em1", {}, SHELLY),
    ("ha_dsmr_solar.csv", {"unit": "kW"}, THREE | {"L3": -900}),
    ("mains.csv washer_tapo.csv", {"timezone": "UTC"}, STEPPING | {"washer": 400}),
    ("emporia_folder", {}, {"L1": 600, "L2": 300, "Oven": 100}),
    ("shelly3em shelly3em_heatpump", {"phases": HOUSE}, SHELLY | {"heatpump": 180}),
    (
        "shelly3em shelly3em_heatpump",
        {"channels": {"em_data": "mains"}},
        SHELLY | {"heatpump": 180},
    ),
    (
        "shelly3em shelly3em_heatpump",
        {"channels": {"shelly3em_heatpump": "appliance:heat pump"}},
        SHELLY | {"heat pump": 180},
    ),
    ("egauge_counter.csv", {}, {"L1": 600, "L2": 300, "Dryer": 120}),
    ("grafana_formatted.csv", {}, THREE | {"L1": 1200}),
    ("influx_annotated.csv", {}, THREE),
    ("victron_vrm.csv", {}, THREE),
    ("text_column.csv", {}, {"L1": 600, "L2": 300}),
    ("single_total.csv", {}, {"L1": 600}),
    (
        "quoted_names.csv",
        {"phases": {"L1": "sitemeter1", "L2": "sitemeter2"}},
        {"L1": 600, "L2": 300, "Fridge": 90},
    ),
]


@pytest.fixture
def owners(shared):
    return shared / "inputs/owners"


@pytest.mark.parametrize(("names", "options", "watts"), CASES, ids=[case[0] for case in CASES])
def test_each_file_gives_its_right_watts(owners, names, options, watts):
    table = read([owners / name for name in names.split()], **options)
    assert table.mean().to_dict() == pytest.approx(watts)


def test_an_hourly_statistic_lasts_an_hour(owners, tmp_path):
    summary = convert(owners / "ha_statistics_hole.csv", tmp_path / "home.h5")
    assert summary["channels"][0]["kwh"] == pytest.approx(3.0, abs=0.01)
    assert summary["gaps"] == 1
    assert summary["gap_seconds"] // 86_400 == 20


def test_victron_s_times_are_in_its_zone(owners):
    index = read(owners / "victron_vrm.csv").index
    assert index[0] == pd.Timestamp("2025-01-15 12:00Z")
    assert str(index.tz) == "Europe/Tallinn"


def test_emporia_s_zip_gives_the_minutes_with_a_notice(owners, tmp_path):
    packed = shutil.make_archive(tmp_path / "export", "zip", owners, "emporia_folder")
    with pytest.warns(PhasedWarning, match="1MIN.*other resolutions"):
        np.testing.assert_allclose(read(packed), [[600, 300, 100]] * 3)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (
            "shelly3em shelly3em_heatpump",
            "other. If 'em_data' is the house, give channels",
        ),
        ("ha_energy_dashboard.csv", "energy dashboard.*History"),
        ("ha_dsmr_solar.csv", 'Give unit="kW"'),
    ],
)
def test_what_cannot_be_settled_names_the_remedy(owners, names, message):
    with pytest.raises(PhasedError, match=message):
        read([owners / name for name in names.split()])
