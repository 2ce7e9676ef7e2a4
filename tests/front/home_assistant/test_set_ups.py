"""Ordinary set-ups, played into a real Home Assistant and pulled with no flag."""

import re

import numpy as np
import pandas as pd
import pytest

from experiments.home_assistant.harness import POWER
from nilmtk_phased import read, simulate_home
from nilmtk_phased.front.cli import main
from tests.readers.roles import sensors

MINUTE = pd.Timedelta(minutes=1)


def pulled(assistant, folder, monkeypatch):
    monkeypatch.setenv("HASS_SERVER", assistant.url)
    monkeypatch.setenv("HASS_TOKEN", assistant.tokens["admin"])
    assert main(["home-assistant", "pull", str(folder)]) == 0
    assistant.kill()
    return read(folder, add_generation=True)


@pytest.mark.parametrize(
    "name", ["huawei", "shelly-solar-battery", "wallbox-as-house", "powercalc", "dsmr-totals-only"]
)
def test_a_shared_home_adds_up(shared, started, tmp_path, monkeypatch, capsys, name):
    states = sensors.frame(shared, name)
    assistant = started(states.index[0] - MINUTE)
    assistant.play(states, states.index[-1] + MINUTE, sensors.attributes(shared, name))
    table = pulled(assistant, tmp_path / "a", monkeypatch)
    sensors.check(shared, name, table)
    said = capsys.readouterr()
    if name in sensors.NET_OF_SOLAR:
        assert re.search(r"counted [\d.]+ kWh a day in and [\d.]+ out", said.err)
    else:
        kwh = float(re.search(r"used ([\d.]+) kWh a day", said.err)[1])
        assert kwh == pytest.approx(table.filter(regex=r"^L\d$").sum().sum() / 120_000, rel=0.05)
    assert all(entity in said.out for entity in states)


def test_the_dashboard_the_registry_and_a_change_of_unit(started, tmp_path, monkeypatch):
    home = simulate_home(0.1, n_phases=1)
    times, fridge = home.mains.index, home.appliances["fridge"]
    columns = {"xa_power": home.mains["L1"], "xb_power": fridge, "xc_power": fridge / 2}
    states = pd.DataFrame(columns).add_prefix("sensor.")
    described = {"sensor.xc_power": POWER | {"test_platform": "powercalc"}}
    in_kilowatts = {"sensor.xa_power": POWER | {"unit_of_measurement": "kW"}}
    assistant = started(times[0] - MINUTE)
    assistant.play(states[:50], times[50], described)
    assistant.play(states[50:100] * [1e-3, 1, 1], times[100], in_kilowatts)
    assistant.play(states[100:], times[-1] + MINUTE)
    prices = dict.fromkeys(("stat_cost", "entity_energy_price", "number_energy_price"))
    bought = {"stat_energy_from": "sensor.xa_energy"} | prices
    grid = {"type": "grid", "flow_from": [bought], "flow_to": [], "cost_adjustment_day": 0}
    devices = [{"stat_consumption": "sensor.xb_energy"}]
    assistant.call("energy/save_prefs", energy_sources=[grid], device_consumption=devices)
    table = pulled(assistant, tmp_path / "a", monkeypatch)
    assert list(table) == ["L1", "xb"]
    np.testing.assert_allclose(table, states.iloc[:, :2], atol=0.02)
