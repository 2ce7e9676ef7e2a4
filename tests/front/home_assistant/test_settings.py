"""The energy dashboard's whole-home meters and nested devices, as its preferences list them."""

from types import SimpleNamespace

import pytest

from nilmtk_phased import simulate_home, simulate_solar
from nilmtk_phased.front.home_assistant.client import Client
from nilmtk_phased.front.home_assistant.proposal import proposal_for
from nilmtk_phased.front.home_assistant.settings import Settings, listed_in
from nilmtk_phased.readers.options import ReadOptions

HOME = simulate_home(2, seed=1, n_phases=1)
LOAD = HOME.mains["L1"]
SUN = simulate_solar(HOME.mains.index)
GRID = {"type": "grid", "stat_energy_from": "sensor.in", "stat_rate": "sensor.p1"}
SOLAR = {"type": "solar", "stat_energy_from": "sensor.sun", "stat_rate": "sensor.roof"}
WHOLE = {"type": "home", "stat_energy_to": "sensor.used", "stat_rate": "sensor.villa"}


def proposed(preferences, **watts):
    """Propose roles for sensors with these watts, and check that they add up to the true load."""
    means = LOAD.to_frame().assign(**watts).drop(columns="L1").add_prefix("sensor.")
    sensors = {entity: SimpleNamespace(attributes={}) for entity in means}
    settings = Settings(list(listed_in(preferences)), {}, {})
    proposal = proposal_for(means.tz_convert("UTC"), sensors, settings, ReadOptions(), {})
    assert proposal.used == pytest.approx(LOAD.mean() * 24 / 1000, rel=0.01)
    return {entity.removeprefix("sensor."): role.kind for entity, role in proposal.roles.items()}


def test_a_home_meter_is_a_total_beside_the_grid_and_else_the_mains():
    sources = {"energy_sources": [GRID, SOLAR, WHOLE]}
    roles = proposed(sources, p1=LOAD - SUN, roof=SUN, villa=0.9 * LOAD)
    assert roles == {"p1": "phase", "roof": "generation", "villa": "total"}
    assert proposed(sources, roof=SUN, villa=LOAD) == {"roof": "total", "villa": "phase"}


def test_a_circuit_and_a_device_on_it_count_once():
    devices = [
        {"stat_consumption": "sensor.a", "stat_rate": "sensor.kitchen"},
        {"stat_consumption": "sensor.b", "included_in_stat": "sensor.a"},
        {
            "stat_consumption": "sensor.c",
            "stat_rate": "sensor.kettle",
            "included_in_stat": "sensor.b",
        },
    ]
    preferences = {"energy_sources": [GRID], "device_consumption": devices}
    kitchen = HOME.appliances[["kettle", "fridge"]].sum(axis=1)
    kettle = HOME.appliances["kettle"]
    assert proposed(preferences, p1=LOAD, kitchen=kitchen)["kitchen"] == "appliance"
    roles = proposed(preferences, p1=LOAD, kitchen=kitchen, kettle=kettle)
    assert roles["kitchen"] == "total"
    assert roles["kettle"] == "appliance"


def test_a_job_that_is_still_queued_is_no_refusal(monkeypatch):
    answer = {"success": False, "error": {"code": "timeout", "message": "timed out"}}
    monkeypatch.setattr(Client, "_send", lambda *_: answer)
    assert Client(None).call_and_wait("recorder/clear_statistics") is False


@pytest.mark.parametrize("names", [("xa", "xb", "xc"), ("house", "annex")])
def test_several_grid_sources_add_up(names):
    mains = simulate_home(2, seed=1, n_phases=len(names)).mains
    parts = mains.mul(LOAD / mains.sum(axis=1), axis=0).sub(SUN / len(names), axis=0)
    grids = [{"type": "grid", "stat_rate": f"sensor.{name}"} for name in names]
    watts = dict(parts.set_axis(names, axis=1).items())
    roles = proposed({"energy_sources": [*grids, SOLAR]}, roof=SUN, **watts)
    assert roles == dict.fromkeys(names, "phase") | {"roof": "generation"}


def test_two_tariffs_that_list_one_power_sensor_count_it_once():
    night = GRID | {"stat_energy_from": "sensor.night"}
    assert proposed({"energy_sources": [GRID, night]}, p1=LOAD) == {"p1": "phase"}
