"""A simulated home through a real Home Assistant, across the night when the clocks go back."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import read, simulate_home, simulate_solar
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home_assistant.client import Client
from tests.front.home_assistant.helpers import eventually, log_in, states

HOME = simulate_home(5, seed=1, start="2025-10-23")
TIMES = HOME.mains.index
MINUTE = pd.Timedelta(minutes=1)
PHASES = [f"sensor.meter_phase_{letter}_active_power" for letter in "abc"]
STATES = HOME.mains.set_axis(PHASES, axis=1).assign(
    **{
        "sensor.meter_total_active_power": HOME.mains.sum(axis=1),
        "sensor.fridge_power": HOME.appliances["fridge"],
        "sensor.kettle_power": HOME.appliances["kettle"] / 1000,
        "sensor.dryer_power": 230.0,
    }
)
ATTRIBUTES = {
    "sensor.kettle_power": {"device_class": "power", "unit_of_measurement": "kW"},
    "sensor.dryer_power": {"device_class": "apparent_power", "unit_of_measurement": "VA"},
}
FRIDGE = "sensor.nilmtk_phased_fridge_power"


def holds_what_predict_gives(assistant, model, archive, names):
    """Every hour is there once, and the sums follow the command's own estimates."""
    output = archive.parent / "predicted.parquet"
    assert main(["predict", str(model), str(archive), "--estimate", "mean", "-o", str(output)]) == 0
    watts = pd.read_parquet(output).set_index("time").tz_convert("UTC")
    expected = watts.resample("h").sum().cumsum() / 60_000

    def agrees(name):
        sums = assistant.hourly_sums(f"nilmtk_phased:{name.replace(' ', '_')}_energy")
        return sums.index.equals(expected.index) and np.allclose(
            sums, expected[name], rtol=0.005, atol=1e-4
        )

    eventually(lambda: all(map(agrees, names)), 30)
    return expected


@contextmanager
def publishing(assistant, *arguments, log):
    """Run the publisher in a process of its own, with its messages added to `log`."""
    env = os.environ | {"HASS_SERVER": assistant.url, "HASS_TOKEN": assistant.tokens["admin"]}
    command = [sys.executable, "-m", "nilmtk_phased", "home-assistant", "publish"]
    command += [*map(str, arguments), "--interval", "0.5", "--measured-too"]
    with log.open("a") as errors:
        process = subprocess.Popen(command, env=env, stderr=errors)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_pull_fit_publish_and_kill_both_sides(started, tmp_path, monkeypatch, capsys):
    assistant = started(TIMES[0] - MINUTE)
    archive = tmp_path / "a"
    model = tmp_path / "m"
    log = tmp_path / "log"
    log_in(assistant, monkeypatch)

    def play(start, stop, table=STATES):
        assistant.play(table[start:stop], TIMES[stop], ATTRIBUTES)

    def wait_until_published(row):
        def reached():
            phase = json.loads((archive / "archive.json").read_text())["sensors"][PHASES[0]]
            is_pulled = phase["pulled_until"] >= TIMES[row].timestamp()
            last_hour = TIMES[row - 1].tz_convert("UTC").floor("h")
            hours = assistant.hourly_sums("nilmtk_phased:kettle_energy").index
            return is_pulled and last_hour in hours

        eventually(reached)

    play(0, 1500)
    assert main(["home-assistant", "sensors", "--json"]) == 0
    roles = {
        row["sensor"]: (row["role"], row["name"]) for row in json.loads(capsys.readouterr().out)
    }
    assert roles[PHASES[1]] == ("phase", "L2")
    assert roles["sensor.kettle_power"] == ("appliance", "kettle")
    assert roles["sensor.meter_total_active_power"][0] == "total"
    assert "sensor.dryer_power" not in roles

    for start, stop in ((1500, 1501), (1501, 2880)):
        play(start, stop)
        assert main(["home-assistant", "pull", str(archive)]) == 0
    pulled = read(archive)
    assert pulled.index.equals(TIMES[:2880])
    np.testing.assert_allclose(
        pulled, HOME.mains.join(HOME.appliances[["fridge", "kettle"]])[:2880], atol=0.02
    )
    assert main(["fit", str(archive), "-o", str(model)]) == 0
    assert main(["report", str(model), str(archive), "-o", str(tmp_path / "r.html")]) == 0

    # A plug's own readings would be published, so the estimates need an archive without the plugs.
    archive = tmp_path / "mains"
    unplugged = [f"--channel=sensor.{name}_power=ignore" for name in ("fridge", "kettle")]
    assert main(["home-assistant", "pull", str(archive), *unplugged]) == 0
    theirs = states(assistant)
    with publishing(assistant, model, archive, log=log) as publisher:
        wait_until_published(2880)
        now = states(assistant)
        assert {entity: now.get(entity) for entity in theirs} == theirs
        shown = states(assistant)[FRIDGE]
        assert shown["attributes"]["trust"] == "high"
        assert "estimate" in shown["attributes"]["friendly_name"]
        delay = int(shown["attributes"]["delay_minutes"])
        assert float(shown["state"]) == pytest.approx(
            HOME.appliances["fridge"].iloc[2879 - delay], abs=25
        )
        # The publisher dies while it catches up, and is not there for the change of the clocks.
        play(2880, 3600)
        time.sleep(0.7)
        publisher.kill()
    play(3600, 4700)
    with publishing(assistant, model, archive, log=log) as publisher:
        wait_until_published(4700)
        # Home Assistant dies, and is off for two hours.
        assistant.kill()
        eventually(lambda: "Trying again in 2 s" in log.read_text())
        assistant.start(TIMES[4819])
        eventually(lambda: states(assistant).get(FRIDGE, {}).get("state") == "unavailable")
        play(4820, 5000)
        eventually(lambda: states(assistant)[FRIDGE]["state"] != "unavailable")
        # One phase is unavailable for half an hour.
        play(5000, 5030, STATES.assign(**{PHASES[0]: np.nan}))
        eventually(lambda: states(assistant)[FRIDGE]["state"] == "unavailable")
        play(5030, 6000)
        wait_until_published(6000)
        eventually(lambda: states(assistant)[FRIDGE]["state"] != "unavailable")
        expected = holds_what_predict_gives(assistant, model, archive, ["fridge", "kettle"])
        publisher.terminate()
        publisher.wait(60)
    assert len(expected) == 100
    assert states(assistant)[FRIDGE]["state"] == "unavailable"
    # The mains count as stale a quarter of an hour after the last change.
    read_rows = HOME.appliances[:6000].drop(TIMES[4713:4819])
    assert read(archive).index.symmetric_difference(read_rows.index).tolist() in ([], [TIMES[4819]])
    np.testing.assert_allclose(
        expected.iloc[-1], read_rows[list(expected)].sum() / 60_000, rtol=0.1
    )
    statistics = {entry["statistic_id"] for entry in assistant.call("recorder/list_statistic_ids")}
    assert {entry for entry in statistics if ":" in entry} == {
        f"nilmtk_phased:{name}_energy" for name in expected
    }

    # The energy dashboard accepts the statistic.
    devices = [{"stat_consumption": "nilmtk_phased:fridge_energy"}]
    assistant.call("energy/save_prefs", energy_sources=[], device_consumption=devices)
    assert assistant.call("energy/validate")["device_consumption"] == [[]]

    # The token is written nowhere.
    written = [log.read_bytes(), *(path.read_bytes() for path in archive.iterdir())]
    assert not any(assistant.tokens["admin"].encode() in data for data in written)
    assert "Traceback" not in log.read_text()


def test_pretrained_with_solar_from_nothing_but_a_token(started, tmp_path, monkeypatch, capsys):
    assistant = started(TIMES[0] - MINUTE)
    archive = tmp_path / "a"
    sun = simulate_solar(TIMES)
    net = STATES[PHASES].sub(sun / 3, axis=0).assign(**{"sensor.inverter_power": sun})
    (tmp_path / "token").write_text(assistant.tokens["admin"] + "\n")
    flags = ["--url", assistant.url, "--token-file", str(tmp_path / "token")]
    command = ["home-assistant", "publish", "pretrained", str(archive), "--once", *flags]
    for start, stop in ((0, 2880), (2880, 5000)):
        assistant.play(net[start:stop], TIMES[stop])
        assert main(command) == 0
        holds_what_predict_gives(assistant, "pretrained", archive, ["kettle", "dish washer"])
    np.testing.assert_allclose(read(archive, add_generation=True), HOME.mains[:5000], atol=0.1)
    assert "sensor.nilmtk_phased_tumble_dryer_power" not in states(assistant)
    # Hours that the archive no longer has stay counted.
    before = assistant.hourly_sums("nilmtk_phased:kettle_energy")
    min(archive.glob("*.parquet")).unlink()
    assert main(command) == 0
    assert assistant.hourly_sums("nilmtk_phased:kettle_energy").iloc[-1] == pytest.approx(
        before.iloc[-1], rel=0.05
    )
    with Client(assistant.server) as client:
        client.set_state("sensor.nilmtk_phased_kettle_power", "1", {})
    assert main(command) == 1
    assert "is not ours" in capsys.readouterr().err
