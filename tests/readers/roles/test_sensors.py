"""Homes as integrations name and sign their sensors."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedWarning, convert, read
from nilmtk_phased.front.home_assistant.history import Sensor
from nilmtk_phased.front.home_assistant.proposal import proposal_for
from nilmtk_phased.front.home_assistant.settings import Settings, listed_in
from nilmtk_phased.readers.archive import Archive, ArchivedSensor
from nilmtk_phased.readers.options import ReadOptions
from tests.readers.roles import sensors


def proposed(watts, described=None, preferences=None, platforms=None, devices=None):
    """Propose roles, given the sensors' attributes, the dashboard and the registries."""
    described = described or {}
    power_sensors = {
        entity: Sensor(entity, entity, "W", "0", described.get(entity, {})) for entity in watts
    }
    settings = Settings(list(listed_in(preferences or {})), platforms or {}, {}, devices or {})
    return proposal_for(watts, power_sensors, settings, ReadOptions(), {})


def archived(folder, watts, roles):
    """Write an archive of these sensors, and return its folder."""
    archived_sensors = {entity: ArchivedSensor(role, "W", 0) for entity, role in roles.items()}
    archive = Archive(folder, "UTC", archived_sensors)
    archive.store(watts, {})
    archive.save()
    return folder


@pytest.mark.parametrize("name", sensors.APPLIANCES)
def test_each_home_adds_up_in_an_archive_and_in_its_conversion(shared, tmp_path, name):
    watts = sensors.in_watts(shared, name)
    proposal = proposed(watts, sensors.attributes(shared, name))
    table = read(archived(tmp_path / "a", watts, proposal.roles), add_generation=True)
    sensors.check(shared, name, table)
    net = proposal.drawn - proposal.returned
    assert (proposal.used is None) == (name in sensors.NET_OF_SOLAR)
    kwh_in_two_days = table.filter(regex=r"^L\d$").sum().sum() / 60_000
    assert (proposal.used or net) == pytest.approx(kwh_in_two_days / 2, rel=0.02)
    convert(tmp_path / "a", tmp_path / "home.h5")
    sensors.check(shared, name, read(tmp_path / "home.h5", add_generation=True))


@pytest.mark.parametrize("name", [name for name in sensors.APPLIANCES if name != "powercalc"])
def test_an_export_of_each_home_reads_alike(shared, tmp_path, name):
    sensors.in_watts(shared, name).to_csv(tmp_path / "export.csv")
    sensors.check(shared, name, read(tmp_path / "export.csv", add_generation=True))


def test_a_charger_that_ran_once_is_not_the_house(shared):
    watts = sensors.in_watts(shared, "wallbox-as-house")[600:2000]
    assert proposed(watts).roles["sensor.electricity_meter_power_consumption"].kind == "phase"


def test_a_battery_that_no_channel_shows_is_named(shared, tmp_path):
    watts = sensors.frame(shared, "shelly-solar-battery")
    watts.iloc[:, :3].to_csv(tmp_path / "export.csv")
    with pytest.warns(PhasedWarning, match=r"sit at 0 W for \d+ hours.*NAME: .battery"):
        np.testing.assert_allclose(read(tmp_path / "export.csv"), watts.iloc[:, :3])


def test_the_dashboard_settles_what_a_few_hours_cannot(shared):
    truth = sensors.frame(shared, "shelly-solar-battery")[720:780]
    net = truth.iloc[:, :3].sum(axis=1)
    sun = truth.iloc[:, 3]
    battery = truth.iloc[:, 4]
    columns = {"a": -net, "b": sun, "c": battery.clip(lower=0), "d": (-battery).clip(lower=0)}
    watts = pd.DataFrame(columns).add_prefix("sensor.x_y")
    pair = {"stat_rate_from": "sensor.x_yc", "stat_rate_to": "sensor.x_yd"}
    sources = [
        {
            "type": "grid",
            "stat_rate": "sensor.made_up",
            "power_config": {"stat_rate_inverted": "sensor.x_ya"},
        },
        {"type": "solar", "stat_energy_from": "sensor.roof_kwh"},
        {"type": "battery", "power_config": pair},
        {"type": "gas", "stat_energy_from": "sensor.gas", "stat_rate": "sensor.flow"},
    ]
    devices = {"sensor.roof_kwh": "1", "sensor.x_yb": "1"}
    proposal = proposed(watts, preferences={"energy_sources": sources}, devices=devices)
    found = [(role.kind, role.sign or 1) for role in proposal.roles.values()]
    assert found == [("phase", -1), ("generation", 1), ("battery", 1), ("battery", -1)]
    assert proposal.used == pytest.approx((net + sun + battery).mean() * 24 / 1000)


def test_computed_sensors_are_left_out_unless_the_load_needs_them(shared):
    watts = sensors.frame(shared, "solar-twice").iloc[:, :4]
    watts["sensor.power_production_now"] = watts.iloc[:, 3].rolling(60, 1).mean()
    watts["sensor.lamp_power"] = sensors.frame(shared, "truth")["fridge"]
    platforms = dict(
        zip(watts.columns[3:], ("template", "forecast_solar", "powercalc"), strict=True)
    )
    roles = list(proposed(watts, platforms=platforms).roles.values())
    assert [role.kind for role in roles[3:]] == ["generation", "left out", "left out"]


@pytest.mark.parametrize("make", ["envoy", "sma", "powerwall", "sungrow"])
def test_other_makes_add_up(shared, tmp_path, make):
    held = sensors.frame(shared, "shelly-solar-battery")
    load = sensors.frame(shared, "truth")[["L1", "L2", "L3"]].sum(axis=1)
    sun = held.iloc[:, 3]
    net = load - sun
    grid = held.iloc[:, :3].sum(axis=1)
    gives = (net - grid).clip(lower=0)
    takes = (grid - net).clip(lower=0)
    watts = {
        "envoy": {"production": sun, "consumption": load, "net_consumption": net},
        "sma": {"grid": sun, "pv": 1.03 * sun}
        | {"metering_absorbed": net.clip(lower=0), "metering_supplied": (-net).clip(lower=0)},
        "powerwall": {"site": grid, "solar": sun, "battery": gives - takes, "load": load},
        "sungrow": {"meter": -grid, "total_dc": sun, "load": load}
        | {"battery_charging": takes, "battery_discharging": gives},
    }[make]
    watts = pd.DataFrame(watts).round(1).add_prefix(f"sensor.{make}_7_").add_suffix("_power")
    table = read(archived(tmp_path, watts, proposed(watts).roles), add_generation=True)
    assert list(table) == ["L1"]
    assert (table["L1"] - load).abs().mean() < 1
