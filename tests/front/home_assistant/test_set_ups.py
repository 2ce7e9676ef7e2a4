"""Ordinary set-ups, played into a real Home Assistant and pulled with no flag."""

import re

import numpy as np
import pandas as pd
import pytest

from experiments.home_assistant.harness import OLDEST, POWER
from nilmtk_phased import read, simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.following import FollowedHome
from nilmtk_phased.front.home_assistant.publishing import Publisher, Timing
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model
from tests.front.home_assistant.helpers import eventually, log_in
from tests.readers.roles import sensors

MINUTE = pd.Timedelta(minutes=1)


def pulled(assistant, folder, monkeypatch):
    """Pull with no flag, stop Home Assistant, and read the archive with generation added back."""
    log_in(assistant, monkeypatch)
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
        kwh_in_two_days = table.filter(regex=r"^L\d$").sum().sum() / 60_000
        assert kwh == pytest.approx(kwh_in_two_days / 2, rel=0.05)
    for entity in states:
        assert entity in said.out


def test_the_dashboard_the_registry_and_a_change_of_unit(started, tmp_path, monkeypatch):
    home = simulate_home(0.1, n_phases=1)
    times = home.mains.index
    fridge = home.appliances["fridge"]
    columns = {"xa_power": home.mains["L1"], "xb_power": fridge, "xc_power": fridge / 2}
    states = pd.DataFrame(columns).add_prefix("sensor.")
    described = {"sensor.xc_power": POWER | {"test_platform": "powercalc"}}
    in_kilowatts = {"sensor.xa_power": POWER | {"unit_of_measurement": "kW"}}
    assistant = started(times[0] - MINUTE)
    assistant.play(states[:50], times[50], described)
    assistant.play(states[50:100] * [1e-3, 1, 1], times[100], in_kilowatts)
    assistant.play(states[100:], times[-1] + MINUTE)
    grid = {"type": "grid", "stat_energy_from": "sensor.xa_energy", "cost_adjustment_day": 0}
    devices = [{"stat_consumption": "sensor.xb_energy"}]
    assistant.call("energy/save_prefs", energy_sources=[grid], device_consumption=devices)
    table = pulled(assistant, tmp_path / "a", monkeypatch)
    assert list(table) == ["L1", "xb"]
    np.testing.assert_allclose(table, states.iloc[:, :2], atol=0.02)


def test_a_battery_whose_dashboard_was_set_up_late(started, tmp_path, monkeypatch):
    load = simulate_home(1, n_phases=1).mains["L1"][::5]
    times = load.index
    battery = 400.0 * np.where(load.index.hour % 6 < 3, 1, -1)
    columns = {"grid_power": load - battery, "cell_out": battery.clip(0)}
    states = pd.DataFrame(columns | {"cell_in": (-battery).clip(0)}).add_prefix("sensor.")
    assistant = started(times[0] - MINUTE)
    assistant.play(states[:100], times[100])
    source = {
        "type": "battery",
        "stat_energy_from": "sensor.a",
        "stat_energy_to": "sensor.b",
        "power_config": {"stat_rate_from": "sensor.cell_out", "stat_rate_to": "sensor.cell_in"},
    }
    assistant.call("energy/save_prefs", energy_sources=[source])
    assistant.play(states[100:], times[-1] + MINUTE)
    assert len(assistant.call("get_states")) == 4  # with the net sensor that it made
    table = pulled(assistant, tmp_path / "a", monkeypatch)
    np.testing.assert_allclose(table["L1"][::5], load, atol=0.1)


def test_a_round_trip_on_the_oldest_release(started, tmp_path, monkeypatch):
    home = simulate_home(0.2, n_phases=1)
    times = home.mains.index
    columns = {"sensor.mains_power": home.mains["L1"], "sensor.fridge": home.appliances["fridge"]}
    assistant = started(times[0] - MINUTE, python=OLDEST)
    assistant.play(pd.DataFrame(columns), times[-1] + MINUTE)
    log_in(assistant, monkeypatch)
    archive = str(tmp_path / "archive")
    model = str(tmp_path / "model")
    assert main(["home-assistant", "pull", archive]) == 0
    assert main(["fit", archive, "-o", model]) == 0
    assert main(["home-assistant", "publish", model, archive, "--once", "--measured-too"]) == 0
    states = {state["entity_id"] for state in assistant.call("get_states")}
    assert "sensor.nilmtk_phased_fridge_power" in states
    eventually(lambda: len(assistant.hourly_sums("nilmtk_phased:fridge_energy")) >= 4, 30)
    kwh = assistant.hourly_sums("nilmtk_phased:fridge_energy").iloc[-1]
    assert kwh == pytest.approx(home.appliances["fridge"].sum() / 60_000, rel=0.02)


def test_publish_keeps_a_home_up_to_date_and_follows_its_edits(started, tmp_path, monkeypatch):
    """The home's exports end after its sensor's history has begun."""
    mains = simulate_home(1.25, n_phases=1).mains
    mains[:1560].to_csv(tmp_path / "export.csv")
    folder = tmp_path / "home"
    later = mains[1440:].set_axis(["sensor.mains_power"], axis=1)
    assert main(["home", str(folder), str(tmp_path / "export.csv"), "--rename", "fridge=Cold"]) == 0
    assistant = started(later.index[0] - MINUTE)
    assistant.play(later, later.index[-1] + MINUTE)
    log_in(assistant, monkeypatch)
    assert main(["home-assistant", "publish", str(folder), "--once"]) == 0
    np.testing.assert_allclose(read(folder)[: len(mains)], mains, atol=0.1)
    assert "2025-01-07" in (folder / "report.html").read_text()

    followed = FollowedHome(Folder.open(folder), Params(), print)
    publisher = Publisher(
        load_model(folder, Params()),
        folder / "readings",
        Timing(60, 300, 900),
        print,
        newer_model=followed,
    )

    def published_name():
        with Client(assistant.server) as client:
            publisher.update(client)
        states = {state["entity_id"]: state for state in assistant.call("get_states")}
        return states["sensor.nilmtk_phased_fridge_power"]["attributes"]["friendly_name"]

    settings = (folder / "home.toml").read_text()
    assert published_name() == "Cold power (estimate)"
    # A rename is followed, and a broken file changes nothing.
    for text in (settings.replace('"Cold"', '"Pantry"'), "not = [toml"):
        (folder / "home.toml").write_text(text)
        assert published_name() == "Pantry power (estimate)"
