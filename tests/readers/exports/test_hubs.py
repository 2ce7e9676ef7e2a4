"""Files of plugs and hubs: unused clamps, wrapped signs, wrong scales, other sensors and holes.

The shared inputs come first, each with its right value. Then come other layouts of each fault.
"""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, convert, read
from nilmtk_phased.front.cli import main
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions, read_prices

TIMES = pd.date_range("2025-03-03", periods=300, freq="5min", tz="UTC", name="time")
ROWS = np.arange(len(TIMES))
NOISE = np.random.default_rng(0).integers(-6, 7, (3, len(TIMES)))
FRIDGE = pd.Series(np.where(ROWS % 23 > 14, 90.0 + NOISE[2] // 3, 0), TIMES)
WASHER = pd.Series(np.where(ROWS % 97 > 80, 2000.0 + NOISE[2], 0), TIMES)
MAINS = pd.DataFrame({"L1": 300 + NOISE[0] + FRIDGE, "L2": 200 + NOISE[1] + WASHER})
SUN = np.round(1500 * np.sin((ROWS - 72) / 144 * np.pi).clip(min=0) * (ROWS < 288))
HUB = {"L1": 2056.1, "Fridge": 30.6}


@pytest.fixture
def hubs(shared):
    return shared / "inputs/hubs"


def question_of(read_file):
    with pytest.raises(PhasedError) as caught:
        read_file()
    return caught.value


def assert_same_watts(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_freq=False)


def as_rows(table, units):
    """Lay a table out as a hub does, with one sensor's rows after the other's."""
    rows = table.reset_index().melt("time", var_name="name")
    return rows.assign(unit=rows["name"].map(units))


@pytest.mark.parametrize(
    ("name", "options", "watts"),
    [
        ("unused_clamp", {}, {"L1": 385.3, "L2": 170.9, "L3": 0}),
        ("hub_other_units", {}, HUB),
        ("hub_watts_first", {}, HUB),
        ("power_and_total", {}, {"L1": 482.3}),
        ("charges_beside_use", {}, {"L1": 537.1}),
        ("zone_letters", {"timezone": "Europe/London"}, {"L1": 276.7, "L2": 328.8, "L3": 717.6}),
        ("compact_times", {"timezone": "UTC"}, {"L1": 495.7, "L2": 224.0}),
        (
            "repeats_before_start",
            {"timezone": "America/Denver", "start": "2025-11-02 06:00"},
            {"L1": 550.8, "L2": 497.4},
        ),
        ("plug_milliwatts", {}, {"L1": 269.7, "L2": 484.8, "L3": 786.8, "washer_power": 377.3}),
        ("null_while_off", {}, {"L1": 294.5, "L2": 426.7, "L3": 689.4, "washer": 322.2}),
    ],
)
def test_each_shared_file_gives_its_right_watts(hubs, name, options, watts):
    table = read(hubs / f"{name}.csv", **options)
    assert table.mean().to_dict() == pytest.approx(watts, abs=0.06)


@pytest.mark.parametrize(
    ("name", "options", "first", "rows"),
    [
        ("hub_other_units", {}, "2025-03-03 00:00Z", 48),
        ("charges_beside_use", {}, "2025-08-18 00:00Z", 240),
        ("zone_letters", {"timezone": "Europe/London"}, "2025-05-19 23:00Z", 200),
        ("compact_times", {"timezone": "UTC"}, "2025-01-06 00:00Z", 300),
        ("repeats_before_start", {"start": "2025-11-02 13:00"}, "2025-11-02 13:00Z", 244),
    ],
)
def test_each_shared_file_gives_its_right_times(hubs, name, options, first, rows):
    times = read(hubs / f"{name}.csv", **options).index
    assert times[0] == pd.Timestamp(first)
    assert len(times) == rows


@pytest.mark.parametrize(
    ("name", "column", "watts"),
    [
        ("export_wraps_round", "L2", -168.2),
        ("wraps_like_unit_change", "L2", 28.5),
        ("plug_ten_times", "fridge", 26.4),
    ],
)
def test_an_absurd_shared_file_stops_and_the_first_answer_cures_it(hubs, name, column, watts):
    question = question_of(lambda: read(hubs / f"{name}.csv"))
    assert repr(column) in question.cause
    table = read(hubs / f"{name}.csv", **question.choices[0].options)
    assert table[column].mean() == pytest.approx(watts, abs=0.06)


def test_the_shared_energy_beside_power_is_left_out(hubs, tmp_path):
    (phase,) = convert(hubs / "energy_beside_power.csv", tmp_path / "x.h5")["channels"]
    assert phase["kwh"] == pytest.approx(0.116, abs=0.001)


def test_the_shared_uneven_plug_has_no_gap(hubs, tmp_path):
    summary = convert(hubs / "uneven_plug.csv", tmp_path / "x.h5")
    assert summary["channels"][0]["kwh"] == pytest.approx(1.14, abs=0.005)
    assert summary["gaps"] == 0


def test_the_shared_prices_that_start_a_minute_late_cover_every_reading(hubs):
    watts = read(hubs / "mains_for_prices.csv")["L1"]
    path = hubs / "prices_minute_late.csv"
    prices = read_prices(path, ReadOptions(), PriceOptions(), None, False).sort_index()
    costs = prices.reindex(watts.index, method="ffill") * watts / 12_000
    assert costs.sum(skipna=False) == pytest.approx(2.99, abs=0.005)


# A guess needs evidence.


@pytest.mark.parametrize("clamp", [0, np.abs(NOISE[0]) / 10, 40 * (ROWS == 7)])
@pytest.mark.parametrize("other", ["Total", "xq"])
def test_an_unused_clamp_has_no_export(reading, clamp, other):
    mains = MAINS.assign(L3=clamp)
    assert_same_watts(reading(mains.assign(**{other: mains.sum(axis=1)}).to_csv()), mains)


def test_an_export_that_never_runs_is_not_the_home(reading):
    table = pd.DataFrame({"Kulutus": MAINS["L1"], "Export": 0})
    assert_same_watts(reading(table.to_csv()), MAINS[["L1"]])


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("Wh per sample", WASHER / 12),
        ("Energy", WASHER.shift(fill_value=0) / 12_000),
        ("Total", 41.2 + (WASHER.cumsum() / 12_000).round(2)),
        ("aenergy", WASHER.cumsum() / 12),
    ],
)
def test_energy_that_restates_the_power_is_left_out(reading, name, energy):
    table = reading(pd.DataFrame({"Power": WASHER, name: energy}).to_csv())
    assert_same_watts(table, WASHER.to_frame("L1"))


@pytest.mark.parametrize("decimals", [3, 1])
def test_a_plug_s_own_total_is_left_out_beside_the_mains(reading, decimals):
    total = (50 + FRIDGE.cumsum() / 12_000).round(decimals)
    table = reading(MAINS.to_csv(), pd.DataFrame({"Total": total, "Power": FRIDGE}).to_csv())
    assert_same_watts(table, MAINS.assign(export1=FRIDGE))


def test_a_counter_of_all_phases_is_left_out(reading):
    total = MAINS.sum(axis=1).cumsum() / 12_000
    assert_same_watts(reading(MAINS.assign(Total=total).to_csv()), MAINS)


def test_the_energy_of_the_mains_is_kept_beside_a_plug_s_power(reading):
    table = pd.DataFrame({"Total kWh": MAINS["L2"] / 12_000, "washer": WASHER})
    assert reading(table.to_csv())["L1"].mean() == pytest.approx(MAINS["L2"].mean())


@pytest.mark.parametrize("money", ["amountDue", "totalCharge", "Maksu", "ratePerKwh"])
def test_money_beside_energy_is_left_out_whatever_its_name(reading, money):
    kwh = MAINS["L2"] / 12_000
    table = pd.DataFrame({"importKwh": kwh, money: kwh * (25 + NOISE[0])})
    assert_same_watts(reading(table.to_csv()), MAINS["L2"].to_frame("L1"))


# What is absurd stops the run.


@pytest.mark.parametrize(
    ("header", "wrap", "watts_per_unit"),
    [("L1", 2**16, 1), ("L1 (kW)", 2**16, 1000), ("L1", 2**32, 1), ("L1", 2**16 / 10, 1)],
)
def test_a_wrapped_sign_stops_and_can_be_undone(reading, header, wrap, watts_per_unit):
    net = MAINS["L1"] - SUN
    text = pd.DataFrame({header: net % wrap / watts_per_unit, "L2": MAINS["L2"]}).to_csv()
    question = question_of(lambda: reading(text))
    assert f"{wrap:,} less their size" in question.cause
    assert_same_watts(reading(text, **question.choices[0].options), MAINS.assign(L1=net))


@pytest.mark.parametrize("large", [6000, 30_000 + 110 * ROWS])
def test_a_large_load_is_no_wrapped_sign(reading, large):
    mains = MAINS.assign(L1=MAINS["L1"] + large * (WASHER > 0))
    assert_same_watts(reading(mains.to_csv()), mains)


@pytest.mark.parametrize("factor", [5, 10, 100, 1000, 0.1, 0.001])
@pytest.mark.parametrize("name", ["fridge", "washer"])
def test_a_plug_at_another_scale_stops_and_can_be_scaled(reading, name, factor):
    plug = {"fridge": FRIDGE, "washer": WASHER}[name]
    files = MAINS.to_csv(), (plug * factor).rename(name).to_csv()
    question = question_of(lambda: reading(*files))
    table = reading(*files, **question.choices[0].options)
    assert table[name].mean() == pytest.approx(plug.mean(), rel=0.06)


@pytest.mark.parametrize("share", [1, 1 / 2, 1 / 3, 1 / 7])
def test_a_part_of_a_load_is_no_wrong_scale(reading, share):
    table = MAINS.assign(washer=WASHER * share)
    assert_same_watts(reading(table.to_csv()), table)


def test_an_idle_clamp_that_picks_up_its_neighbour_is_no_wrong_scale(reading):
    table = MAINS.assign(washer=WASHER, sockets=WASHER / 1000)
    assert list(reading(table.to_csv()))[:3] == ["L1", "L2", "washer"]


def test_a_scale_of_one_says_that_the_readings_are_true(reading):
    table = MAINS.assign(washer=WASHER / 10)
    assert_same_watts(reading(table.to_csv(), scale={"washer": 1}), table)


def test_a_channel_s_scale_wins_over_that_of_its_file(reading):
    table = reading(MAINS.to_csv(), scale={"L2": 3, "export0.csv": 2})
    assert_same_watts(table, MAINS * [2, 3])


def test_the_command_scales_a_datastore(tmp_path):
    MAINS.to_csv(tmp_path / "home.csv")
    convert(tmp_path / "home.csv", tmp_path / "a.h5")
    main(["convert", str(tmp_path / "a.h5"), "-o", str(tmp_path / "b.h5"), "--scale", "L1=0,5"])
    assert read(tmp_path / "b.h5")["L1"].mean() == pytest.approx(MAINS["L1"].mean() / 2)


@pytest.mark.parametrize(
    ("scale", "message"),
    [({"L1": -1}, "flip="), ({"L1": "ten"}, "scale"), ({"L9": 2}, "nearest"), (2, "dict")],
)
def test_a_bad_scale_is_refused(reading, scale, message):
    with pytest.raises(PhasedError, match=message):
        reading(MAINS.to_csv(), scale=scale)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("washer (mW)", {}),
        ("WASHER_MW", {}),
        ("washer milliwatts", {}),
        ("washerMw", {}),
        ("washer", {"unit": {"washer": "mW"}}),
    ],
)
def test_milliwatts_are_a_unit(reading, header, options):
    table = reading(MAINS.assign(**{header: WASHER * 1000}).to_csv(), **options)
    np.testing.assert_allclose(table.iloc[:, 2], WASHER)


def test_mains_in_milliwatts_are_asked_for_their_unit_first(reading):
    assert question_of(lambda: reading((MAINS * 1000).to_csv())).option == "unit"


def test_megawatts_are_not_taken_for_milliwatts(reading):
    assert_same_watts(reading(MAINS.assign(**{"Wind farm (MW)": 31.5}).to_csv()), MAINS)


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M",
        "%Y%m%d %H:%M",
        "%Y-%m-%d %H:%M %Z",
        "%d.%m.%Y %H:%M:%S (%Z)",
        "%b %d, %Y %I:%M %p %Z",
        "%a %b %d %H:%M:%S %Z %Y",
        "%Y-%m-%d %H:%M:%S %z %Z",
    ],
)
@pytest.mark.parametrize(("zone", "day"), [("Europe/Dublin", "10-26"), ("US/Pacific", "11-02")])
def test_times_in_digits_or_with_zone_letters_cross_the_clock_change(reading, form, zone, day):
    mains = MAINS.set_axis(pd.date_range(f"2025-{day}", periods=300, freq="5min", tz=zone))
    table = reading(mains.to_csv(date_format=form, index_label="time"), timezone=zone)
    assert list(table.index) == list(mains.index)


def test_hours_written_as_digits_are_no_unix_time(reading):
    table = reading("time,L1 W\n2025010622,100\n2025010623,200\n2025010700,300\n")
    assert table.index[-1] == pd.Timestamp("2025-01-07 00:00Z")


@pytest.mark.parametrize("form", ["%y%m%d%H%M%S", "%y%m%d%H%M", "%d%m%Y%H%M"])
def test_digits_that_would_be_an_absurd_unix_time_stop_the_run(reading, form):
    with pytest.raises(PhasedError, match="dates written as digits"):
        reading(MAINS.to_csv(date_format=form))


def test_clashing_rows_stop_the_run_only_within_the_span(reading):
    text = pd.concat([MAINS, MAINS[200:212] + 50]).to_csv()
    assert_same_watts(reading(text, end=str(TIMES[200])), MAINS[:200])
    with pytest.raises(PhasedError, match="repeated time"):
        reading(text, end=str(TIMES[220]))


# Only power or energy becomes an appliance.


@pytest.mark.parametrize("unit", ["lux", "ppm", "dBm", "steps", ""])
@pytest.mark.parametrize("order", [1, -1])
def test_a_hub_s_other_sensor_is_left_out_wherever_its_rows_come(reading, unit, order):
    table = MAINS.assign(**{"Hall lamp": 150 + NOISE[0]})
    rows = as_rows(table, {"L1": "W", "L2": "W", "Hall lamp": unit})[::order]
    assert_same_watts(reading(rows.to_csv(index=False)), MAINS)


@pytest.mark.parametrize("order", [1, -1])
def test_rows_with_no_names_are_told_apart_by_their_unit(reading, order):
    table = MAINS[["L1"]].assign(light=150 + NOISE[0])
    rows = as_rows(table, {"L1": "W", "light": "lx"}).drop(columns="name")[::order]
    assert_same_watts(reading(rows.to_csv(index=False)), MAINS[["L1"]])


def test_a_role_is_meant_for_the_power_of_a_device_that_has_other_sensors(reading):
    rows = as_rows(MAINS[["L1"]].assign(signal=-60), {"L1": "W", "signal": "dBm"})
    table = reading(rows.assign(name="Cellar").to_csv(index=False), phases={"L1": "Cellar"})
    assert_same_watts(table, MAINS[["L1"]])


@pytest.mark.parametrize("header", ["Hall lamp (lux)", "office_ppm", "Fridge [dBm]", "TV (dB)"])
def test_a_column_in_another_sensor_s_unit_is_left_out(reading, header):
    assert_same_watts(reading(MAINS.assign(**{header: 60 + NOISE[0]}).to_csv()), MAINS)


# Not every hole is missing data.


@pytest.mark.parametrize("layout", ["blank cells", "own file", "rows of a hub"])
@pytest.mark.parametrize("period", [None, 1500])
def test_a_hole_while_the_machine_is_off_is_zero(reading, layout, period):
    table = MAINS.assign(fridge=FRIDGE.replace(0, np.nan))
    files = {
        "blank cells": [table.to_csv()],
        "own file": [MAINS.to_csv(), table["fridge"].dropna().to_csv()],
        "rows of a hub": [as_rows(table, dict.fromkeys(table, "W")).dropna().to_csv(index=False)],
    }
    with pytest.warns(PhasedWarning, match="taken as 0 W"):
        fridge = reading(*files[layout], period=period)["fridge"]
    expected = FRIDGE.resample(f"{period or 300}s", origin="epoch").mean()
    inside = fridge.index[(fridge.index > TIMES[20]) & (fridge.index < TIMES[280])]
    np.testing.assert_allclose(fridge[inside], expected[inside])


def test_an_outage_of_a_plug_stays_a_hole(reading):
    table = MAINS.assign(fridge=FRIDGE.mask(ROWS % 40 > 30))
    assert_same_watts(reading(table.to_csv()), table)


def test_an_outage_of_the_mains_stays_a_gap_beside_an_idle_plug(reading):
    table = MAINS.assign(washer=WASHER.replace(0, np.nan))
    table.iloc[10:20] = np.nan
    assert len(reading(table.to_csv())) == len(table) - 10


def test_the_user_can_say_that_the_holes_are_missing_data(reading):
    table = MAINS.assign(washer=WASHER.replace(0, np.nan))
    assert_same_watts(reading(table.to_csv(), hold=False), table)


def plug_log(steps):
    seconds = np.cumsum(np.random.default_rng(0).choice(steps, 400))
    times = TIMES[0] + pd.to_timedelta(seconds, "s")
    return pd.Series(900.0 + np.arange(400) % 2, times, name="power").rename_axis("time")


@pytest.mark.parametrize(
    "steps", [[10, 11, 12] * 5 + [22], [30] * 20 + [52, 75], [5, 5, 5, 6] * 4 + [13], [10, 10, 12]]
)
def test_a_late_reading_is_no_gap(reading, steps):
    log = plug_log(steps)
    times = reading(log.to_csv()).index
    assert len(set(np.diff(times))) == 1
    assert log.index[-1] - times[-1] < pd.Timedelta(minutes=1)


def test_the_lost_rows_of_a_punctual_logger_stay_gaps(reading):
    log = plug_log([10] * 20 + [20])
    assert list(reading(log.to_csv()).index) == list(log.index)
