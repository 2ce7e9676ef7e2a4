"""A channel's role comes from the user, the layout or the name, and the readings check it."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, convert, read, simulate_home, simulate_solar
from nilmtk_phased.front.cli import main
from nilmtk_phased.readers.exports import counters

HOME = simulate_home(2, seed=3, timezone="UTC")
MAINS = HOME.mains
FRIDGE = HOME.appliances["fridge"]
OVEN = HOME.appliances["electric oven"]
SUN = simulate_solar(MAINS.index)
TOTAL = MAINS.sum(axis=1)
VOLTS = pd.Series(230 + np.random.default_rng(0).normal(0, 2, len(MAINS)), MAINS.index)
NET = MAINS.sub(SUN / 3, axis=0)


def counted(watts, start=0.0):
    """A running total of these watts in kWh, at the start of each minute."""
    return start + watts.cumsum().shift(fill_value=0) / 60_000


def log(**sensors):
    """A history download of Home Assistant, with a row for each change of these sensors."""
    rows = [
        f"sensor.{name},{watts},{time.isoformat()}\n"
        for name, series in sensors.items()
        for time, watts in series[series != series.shift()].items()
    ]
    return "entity_id,state,last_changed\n" + "".join(rows)


def beside(mains=MAINS, **columns):
    """A CSV of the mains with these columns beside them."""
    return mains.assign(**columns).to_csv()


def files(folder, **tables):
    """Write each table as a CSV of that name, in which "__" is a slash. Returns all paths."""
    for name, table in tables.items():
        path = folder / f"{name.replace('__', '/')}.csv"
        path.parent.mkdir(exist_ok=True)
        table.to_csv(path)
    return sorted(folder.rglob("*.csv"))


NOT_APPLIANCES = {
    "a total under an unknown name": beside(Bezug_EVU=TOTAL),
    "a total with the generation": beside(NET, PV=SUN, Consumption=TOTAL),
    "what is imported and exported": beside(
        NET, Import=NET.sum(axis=1).clip(lower=0), Export=(-NET.sum(axis=1)).clip(lower=0)
    ),
    "volts by a code": beside(U1=VOLTS, U2=VOLTS, I1=MAINS["L1"] / 230),
    "apparent power": beside(**{"Dryer apparent power": OVEN, "L1 (VA)": MAINS["L1"]}),
    "a counter by its name": beside(dryer_energy=counted(OVEN, 80)),
    "the phases' own counters": beside(**{"L1 (kWh)": counted(MAINS["L1"], 900)}),
    "everyday words that the phases do not follow": beside(
        volt=VOLTS, tank_level=counted(OVEN, 80), wind=FRIDGE[::-1].to_numpy(), signal=OVEN / 20
    ),
    "a total with its sign turned": beside(Haus_Last=-TOTAL),
    "the calendar, and a logger's extras": beside(
        hour=MAINS.index.hour, Unix=1.7e9, temp1=20, leg1v=VOLTS, **{"Cos phi L1": 0.9}
    ),
    "an inverter's strings": beside(NET, pv1_power=0.6 * SUN, pv2_power=0.4 * SUN),
    "the generation that is used": beside(NET, PV=SUN, **{"Self consumption": SUN.clip(0, TOTAL)}),
    "a battery": beside(battery_power=OVEN),
    "generation under no telling name": beside(NET, roof=SUN),
    "an inverter's AC side": beside(NET, symo_ac=SUN),
    "generation below zero": beside(NET, Solar=-SUN),
    "mostly words": beside(mode=np.where(np.arange(len(MAINS)) % 3, "eco", "1")),
    "cells in another unit": beside(outside=[f"{volts:.1f} V" for volts in VOLTS]),
}


@pytest.mark.parametrize("case", NOT_APPLIANCES)
def test_what_is_no_appliance_becomes_none(reading, case):
    table = reading(NOT_APPLIANCES[case])
    assert list(table) == ["L1", "L2", "L3"]
    assert np.allclose(table, MAINS) or np.allclose(table, NET)


@pytest.mark.parametrize(
    "name",
    [
        *("Solar pump", "AC", "Inverter heat pump", "V1", "A1", "Low voltage lights", "Day room"),
        *("Upper level", "Chevy Volt", "Freq drive", "Load 1", "Reverse osmosis"),
    ],
)
def test_an_appliance_with_a_misleading_name_stays_one(reading, name):
    np.testing.assert_allclose(reading(beside(**{name: FRIDGE}))[name], FRIDGE)


# A file, its error, the roles that settle it, and the circuits that are then left.
CONFLICTS = [
    (beside(solar=OVEN), "the phases rise with it", {"solar": "appliance:oven"}, ["oven"]),
    (beside(PV=SUN), "do not mirror it", {"PV": "ignore"}, []),
    (beside(House=OVEN), "less than the phases' sum", {"House": "appliance"}, ["House"]),
    (beside(supply=VOLTS), "supply's voltage.*supply.: .ignore", {"supply": "ignore"}, []),
    (beside(dryer=counted(OVEN, 5000)), "only ever rises", {"dryer": "ignore"}, []),
]


@pytest.mark.parametrize(("text", "message", "channels", "left"), CONFLICTS, ids=range(5))
def test_a_conflict_stops_the_run_and_its_flag_settles_it(reading, text, message, channels, left):
    with pytest.raises(PhasedError, match=message):
        reading(text)
    assert list(reading(text, channels=channels))[3:] == left


def test_a_plug_in_kilowatts_is_noticed(reading):
    with pytest.raises(PhasedError, match='unit={"fridge": "kW"}'):
        reading(beside(fridge=FRIDGE / 1000))
    found = reading(beside(fridge=FRIDGE / 1000), unit={"fridge": "kW"})
    np.testing.assert_allclose(found["fridge"], FRIDGE)


def test_what_nothing_confirms_is_kept_with_a_warning(reading):
    with pytest.warns(PhasedWarning, match="neither its name nor the phases confirm"):
        assert "xyz1" in reading(beside(xyz1=VOLTS / 10))


def test_the_user_names_sums_and_leaves_out_channels(reading):
    text = beside(ct4=OVEN / 2, ct5=OVEN / 2, spare=FRIDGE, garage=FRIDGE)
    channels = {"ct*": "appliance:Range", "spare": "ignore", "garage": "L2"}
    expected = MAINS.assign(L2=FRIDGE, Range=OVEN).join(MAINS["L2"].rename("L2 (circuit)"))
    found = reading(text, channels=channels)
    np.testing.assert_allclose(found[list(expected)], expected)
    for bad, message in [({"ct9": "L1"}, "No channel.*'ct9'"), ({"ct4": "L4"}, "role 'L4'")]:
        with pytest.raises(PhasedError, match=message):
            reading(text, channels=bad)
    with pytest.raises(PhasedError, match="'L1 voltage' cannot be power"):
        reading(beside(**{"L1 voltage": VOLTS}), phases={"L1": "L1 voltage"})


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("words", [("import", "export"), ("consumption", "production")])
def test_drawn_and_returned_halves_are_netted(reading, words, sign):
    drawn, returned = words
    halves = {f"{phase} {drawn}": NET[phase].clip(lower=0) for phase in NET}
    halves |= {f"{phase} {returned}": sign * (-NET[phase]).clip(lower=0) for phase in NET}
    text = pd.DataFrame(halves).to_csv()
    np.testing.assert_allclose(reading(text), NET)
    phases = {phase: f"{phase} {drawn}" for phase in NET}
    np.testing.assert_allclose(reading(text, phases=phases), NET)


@pytest.mark.parametrize("shares", [(1 / 3, 1 / 3, 1 / 3), (0, 1, 0)])
def test_measured_generation_is_added_back_to_the_phases_that_it_feeds(tmp_path, shares):
    net = MAINS - np.outer(SUN, shares)
    (export,) = files(tmp_path, home=net.assign(inverter=SUN.where(SUN > 0), fridge=FRIDGE))
    convert(export, tmp_path / "home.h5")
    for source in (export, tmp_path / "home.h5"):
        np.testing.assert_allclose(read(source).iloc[:, :3], net, atol=0.01)
        np.testing.assert_allclose(read(source, add_generation=True).iloc[:, :3], MAINS, atol=0.01)


def test_the_command_uses_measured_generation_and_shows_each_role(tmp_path, model_file, capsys):
    sunny, dark = files(tmp_path, a=(MAINS - np.outer(SUN, [1, 0, 0])).assign(PV=SUN), b=MAINS)
    for export in (sunny, dark):
        assert main(["predict", str(model_file), str(export), "-o", f"{export}.parquet"]) == 0
    one, other = (pd.read_parquet(f"{export}.parquet").iloc[:, 1:] for export in (sunny, dark))
    assert np.abs(one - other).mean(axis=None) < 0.01
    main(["convert", str(sunny), "-o", str(tmp_path / "h.h5"), "--channel", "L3=appliance:shed"])
    out = capsys.readouterr().out
    assert "PV: generation (its name, and the phases mirror it)" in out
    assert "L3: appliance shed (you said so)" in out


COUNTERS = {
    "from a high total": counted(TOTAL, 51_000),
    "from zero": counted(TOTAL),
    "reset each midnight": counted(TOTAL)
    - counted(TOTAL).shift().groupby(TOTAL.index.day).transform("first").fillna(0),
    "with a dropout to zero": counted(TOTAL, 900).mask(np.arange(len(TOTAL)) == 99, 0),
    "net of solar": counted(TOTAL - SUN, 900),
}


@pytest.mark.parametrize("case", COUNTERS)
def test_a_running_total_becomes_power(reading, case, monkeypatch):
    monkeypatch.setattr(counters, "HEAD_ROWS", 10)
    found = reading(COUNTERS[case].rename("L1 (kWh)").to_csv())["L1"]
    expected = (TOTAL - SUN * ("solar" in case))[:-1].drop(TOTAL.index[98:100])
    np.testing.assert_allclose(found[expected.index], expected, atol=0.01)
    assert found.max() <= TOTAL.max() + 1


def test_a_short_rise_from_zero_is_ambiguous(reading):
    text = pd.Series([1, 2, 4, 5, 7, 9], MAINS.index[:6], name="L1 (Wh)").to_csv()
    with pytest.raises(PhasedError, match="Wh:counter"):
        reading(text)
    assert list(reading(text, unit="Wh:counter")["L1"]) == [60, 120, 60, 120, 120]
    assert list(reading(text, unit="Wh:interval")["L1"])[:2] == [60, 120]


def test_home_assistant_s_counters_are_read_once_their_unit_is_given(reading):
    text = log(em_l1_energy=counted(MAINS["L1"], 70), em_l2_energy=counted(MAINS["L2"], 9))
    with pytest.raises(PhasedError, match="running total.*unit="):
        reading(text)
    np.testing.assert_allclose(reading(text, unit="kWh"), MAINS.iloc[:-1, :2], atol=0.01)


def test_a_log_s_other_sensors_are_left_out_and_its_silences_are_gaps(reading):
    mains = MAINS.drop(MAINS.index[600:1800])
    sensors = {f"em_phase_{letter}_power": mains[p] for letter, p in zip("abc", mains, strict=True)}
    others = {"hall_co2": VOLTS[mains.index] * 3, "washer_signal_level": -VOLTS[mains.index] / 4}
    table = reading(log(**sensors, **others, washer_current_consumption=FRIDGE[mains.index]))
    assert list(table) == ["L1", "L2", "L3", "washer"]
    assert len(table) == len(mains)


def test_files_of_one_meter_merge_and_those_of_two_do_not(tmp_path):
    power = FRIDGE.rename("Power (W)")
    paths = files(
        tmp_path,
        mains_2025_01=MAINS[:1500],
        mains_2025_02=MAINS[1400:],
        fridge_jan=power[:1000],
        fridge_feb=power[1000:],
        plug1=OVEN.rename("Power (W)")[:900],
        plug2=HOME.appliances["kettle"].rename("Power (W)")[900:],
    )
    table = read(paths)
    assert sorted(table) == ["L1", "L2", "L3", "fridge", "plug1", "plug2"]
    np.testing.assert_allclose(table[[*MAINS, "fridge"]], MAINS.assign(fridge=FRIDGE))


def test_two_meters_that_name_a_circuit_alike_stay_apart(tmp_path):
    paths = files(tmp_path, a=MAINS.assign(lights=FRIDGE), b=OVEN.rename("lights").to_frame())
    with pytest.warns(PhasedWarning, match="Two meters have a channel 'lights'"):
        np.testing.assert_allclose(read(paths).iloc[:, 3:], np.column_stack([FRIDGE, OVEN]))


def test_a_lone_clamp_at_another_time_is_not_spliced_into_a_phase(tmp_path):
    paths = files(tmp_path, house=MAINS[900:], shed=FRIDGE.rename("L1")[:900])
    with pytest.raises(PhasedError, match="neither meter holds the other.*'house' is the house"):
        read(paths)
    assert read(paths, channels={"house": "mains"}).count().to_dict() == {
        **dict.fromkeys(MAINS, 1980),
        "shed": 900,
    }


def test_a_file_whose_first_readings_are_empty_is_read(reading):
    assert len(reading(MAINS.mask(np.arange(len(MAINS))[:, None] < [150] * 3).to_csv())) == 2730


@pytest.mark.parametrize("name", ["ac", "ac_power", "kitchen_counter", "day_room", "load_1_power"])
def test_a_log_s_appliance_with_a_misleading_name_stays_one(reading, name):
    sensors = {f"em_phase_{letter}_power": MAINS[p] for letter, p in zip("abc", MAINS, strict=True)}
    table = reading(log(**sensors, **{name: FRIDGE + 1}))
    np.testing.assert_allclose(table[name.removesuffix("_power")], FRIDGE + 1)


def test_an_air_conditioner_is_no_total_of_a_named_meter(reading):
    mains = MAINS.set_axis([f"Mains_{letter}" for letter in "ABC"], axis=1)
    assert list(reading(beside(mains, AC=OVEN)))[3:] == ["AC"]
    assert list(reading(beside(mains, **{"AC power": TOTAL})))[3:] == []


@pytest.mark.parametrize("rows", [4, None], ids=["minutes", "days"])
def test_a_plug_s_other_sensors_are_no_appliances_in_any_language(reading, rows):
    sensors = {f"meter_current_net_power_consumption_{p.lower()}": MAINS[p] for p in MAINS}
    sensors |= {"washer_napiecie": VOLTS, "washer_prad": OVEN / 230, "washer_power": OVEN}
    sensors |= {
        "fridge_electric_consumption_a": FRIDGE / 230,
        "fridge_electric_consumption_w": FRIDGE,
    }
    table = reading(log(**{name: watts[:rows] for name, watts in sensors.items()}))
    assert list(table) == ["L1", "L2", "L3", "washer", "fridge_electric"]


def test_a_log_s_high_counter_is_left_out_whatever_its_name(reading):
    sensors = {f"em_{p.lower()}_power": MAINS[p] for p in MAINS}
    assert list(reading(log(**sensors, gas_consumed=counted(TOTAL, 3400)))) == list(MAINS)


def test_numbered_channels_that_add_up_to_the_home_may_be_its_phases(reading):
    text = beside(MAINS.set_axis(["power1", "power2", "power3"], axis=1), use=TOTAL)
    with pytest.raises(PhasedError, match='phases={"L1": "power1", "L2": "power2"'):
        reading(text)
    assert list(reading(text, phases={f"L{n}": f"power{n}" for n in (1, 2, 3)})) == list(MAINS)
    assert list(reading(text, phases={"L1": "use"})) == ["L1", "power1", "power2", "power3"]
