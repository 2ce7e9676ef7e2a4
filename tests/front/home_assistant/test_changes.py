"""The owner names a load, changes the model and edits statistics, on a real Home Assistant."""

import numpy as np
import pandas as pd

from nilmtk_phased import Phased, read, simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home_assistant import identity
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.publishing import Publisher, Timing
from nilmtk_phased.front.home_assistant.pulling import enrol, pull
from nilmtk_phased.model.names.matching import likeness
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model
from nilmtk_phased.readers.options import ReadOptions
from tests.front.home_assistant.helpers import eventually, log_in, states

HOME = simulate_home(4, seed=1, large_loads=True)
TIMES = HOME.mains.index
HEATER = HOME.appliances["water heater"]
STATES = HOME.mains.set_axis([f"sensor.grid_l{n}_power" for n in (1, 2, 3)], axis=1).assign(
    **{"sensor.dishwasher_power": HOME.appliances["dish washer"]}
)


def hourly(watts):
    """Each hour's kWh."""
    return watts.tz_convert("UTC").resample("h").sum() / 60_000


def test_ids_and_hours_outlast_every_change(started, tmp_path, monkeypatch, capsys):
    assistant = started(TIMES[0] - pd.Timedelta("1min"))
    archive = tmp_path / "a"
    log_in(assistant, monkeypatch)

    def run(*words):
        """Run the command, let the recorder finish, and return what was said."""
        assert main(list(map(str, words))) == 0
        assistant.play(STATES[:0], TIMES[reached])
        return capsys.readouterr().err

    def listed():
        """The name of each of our statistics, by its id."""
        held = assistant.call("recorder/list_statistic_ids")
        return {
            entry["statistic_id"]: entry["name"] for entry in held if ":" in entry["statistic_id"]
        }

    def kwh(statistic):
        sums = assistant.hourly_sums(statistic)
        return sums.diff().fillna(sums)

    def heater():
        """The id of the one statistic that follows the water heater, which must have every hour."""
        truth = hourly(HEATER[:reached])

        def is_like_truth(statistic):
            published, true = kwh(statistic).align(truth)
            return likeness(published.to_numpy(), true.to_numpy()) > 0.8

        (statistic,) = filter(is_like_truth, listed())
        assert kwh(statistic).index.equals(truth.index)
        return statistic

    def play_until(row):
        nonlocal reached
        assistant.play(STATES[reached:row], TIMES[row])
        reached = row

    # A found load keeps its id as more days come.
    reached = 0
    play_until(2880)
    said = run("home-assistant", "publish", "auto", archive, "--once")
    assert "kWh a day" in said
    assert "Not publishing what a plug measures: dishwasher" in said
    statistic = heater()
    play_until(4320)
    run("home-assistant", "publish", "auto", archive, "--once")
    assert heater() == statistic
    assert not any("dish" in statistic for statistic in listed())

    # It keeps that id under a new search and a new name.
    run("fit", archive, "--discover", "-o", tmp_path / "found")
    (home,) = Phased({"pretrained-model-path": tmp_path / "found"}).homes_.values()
    load = home.loads.index[home.loads["suggestion"] == "water heater"][0]
    run("rename", tmp_path / "found", f"{load}=boiler", "-o", tmp_path / "named")
    run("home-assistant", "publish", tmp_path / "named", archive, "--once")
    assert heater() == statistic
    assert listed()[statistic] == "boiler (estimate)"

    # Hours that the owner clears or adjusts are written again.
    publisher = Publisher(
        load_model(tmp_path / "named", Params()), archive, Timing(1, 900, 900), str
    )
    edits = {
        "recorder/clear_statistics": {"statistic_ids": [statistic]},
        "recorder/adjust_sum_statistics": {
            "statistic_id": statistic,
            "start_time": TIMES[600].isoformat(),
            "adjustment": -0.5,
            "adjustment_unit_of_measurement": "kWh",
        },
    }
    with Client(assistant.server) as client:
        publisher.begin(client)
        publisher.update(client)
        for kind, fields in edits.items():
            assistant.play(STATES[:0], TIMES[reached])
            before = kwh(statistic)
            assistant.call(kind, **fields)
            play_until(reached + 60)
            assert not kwh(statistic).equals(before)
            publisher.update(client)
            assistant.play(STATES[:0], TIMES[reached])
            np.testing.assert_allclose(kwh(heater())[:60], before[:60], atol=1e-4)

        # What is removed stays away, also after a restart.
        fridge = "nilmtk_phased:fridge_energy"
        sensor = "sensor.nilmtk_phased_fridge_power"
        assert fridge in listed()
        assert sensor in states(assistant)
        assert "Deleted" in run("home-assistant", "remove", fridge)
        publisher.update(client)
    run("home-assistant", "publish", tmp_path / "named", archive, "--once")
    assert fridge not in listed()
    assert sensor not in states(assistant)

    # Another model's leftovers are ended, and the command that it prints deletes them.
    ours = set(listed())
    run("fit", archive, "--no-check", "-o", tmp_path / "plug")
    said = run("home-assistant", "publish", tmp_path / "plug", archive, "--once", "--measured-too")
    sensors = {
        entity: state["state"]
        for entity, state in states(assistant).items()
        if "nilmtk_phased" in entity
    }
    live = {entity for entity, state in sensors.items() if state != "unavailable"}
    assert len(sensors) > 3
    assert live == {"sensor.nilmtk_phased_dishwasher_power"}
    command = said[said.index("nilmtk-phased home-assistant remove") :].split()[1:]
    assert set(command[2:]) == ours
    eventually(lambda: set(listed()) > ours, 30)
    run(*command)
    eventually(lambda: list(listed()) == ["nilmtk_phased:dishwasher_energy"], 30)
    plug = hourly(HOME.appliances["dish washer"][:reached])
    np.testing.assert_allclose(kwh("nilmtk_phased:dishwasher_energy"), plug, atol=1e-3)


def test_a_load_keeps_its_id_when_a_larger_one_appears():
    kwh = hourly(HOME.appliances[["car charger", "water heater"]]).set_axis(["a", "b"], axis=1)
    earlier = {"load_1": 0.9 * kwh["b"][:48], "load_2": kwh["b"][:48] * 0 + 0.01}
    slugs = identity.load_slugs(kwh, {"a": "load_1", "b": "load_2"}, [], earlier, [])
    assert slugs == {"a": "load_3", "b": "load_1"}


def test_a_phase_that_drops_out_while_the_recorder_lags_leaves_a_gap(started, tmp_path):
    assistant = started(TIMES[0] - pd.Timedelta("1min"))
    mains = STATES.iloc[:200, :3].copy()
    mains.iloc[100:, 1] = np.nan
    assistant.play(mains[:100], TIMES[100])
    with Client(assistant.server) as client:
        enrol(client, tmp_path, ReadOptions(), 1)
        assistant.play(mains[:0], TIMES[130])
        pull(client, tmp_path, 900)
        assistant.play(mains[100:], TIMES[200])
        pull(client, tmp_path, 900)
    np.testing.assert_allclose(read(tmp_path), mains, atol=0.02)


def test_a_plug_on_a_load_takes_over_its_id_and_any_other_gets_none():
    kwh = hourly(HOME.appliances[["water heater", "kettle"]])
    slugs = identity.load_slugs(kwh, {}, list(kwh), {"load_2": 0.9 * kwh["water heater"]}, [])
    assert slugs == {"water heater": "load_2"}
