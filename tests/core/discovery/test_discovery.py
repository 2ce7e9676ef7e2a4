"""The steps around the load network, on made-up homes."""

import numpy as np
import pytest

from experiments.pretrain import heat_pumps, north_american
from experiments.pretrain.mixing import in_minutes
from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.core.discovery.loads.suggestions import (
    ANSWERS,
    CAR,
    HEATING,
    WATER_HEATER,
    answer_for,
    without_car,
)
from nilmtk_phased.core.discovery.types.spanning import PHASE_SETS, follow_common_steps
from nilmtk_phased.core.discovery.types.thresholds import SPANNING_MISMATCH, SPANNING_WATTS
from tests.helpers import predict


def naive_common_steps(heights, sets):
    levels = [0.0] * len(sets)
    taken = np.zeros_like(heights)
    for row in range(1, len(heights)):
        steps = heights[row] - heights[row - 1]
        room = heights[row].copy()
        numbered = enumerate(sorted(set(phases)) for phases in sets)
        for number, phases in sorted(numbered, key=lambda pair: -heights[row, pair[1]].sum()):
            same_way = (steps[phases] > 0).all() or (steps[phases] < 0).all()
            common = min(steps[phases], key=abs) if same_way else 0
            alike = np.ptp(steps[phases]) <= SPANNING_MISMATCH * abs(common) + 20
            if alike and (abs(common) >= SPANNING_WATTS / 3 or levels[number]):
                levels[number] += common
                steps[phases] -= common
            elif common <= -SPANNING_WATTS:
                levels[number] += common
            levels[number] = min(levels[number], *room[phases])
            levels[number] *= levels[number] >= SPANNING_WATTS / 3
            room[phases] -= levels[number] * (levels[number] >= SPANNING_WATTS)
        taken[row] = heights[row] - room
    return taken


@pytest.mark.parametrize("n_phases", [2, 3])
def test_common_steps_equal_a_naive_loop(n_phases):
    mains = simulate_home(2, seed=1, n_phases=n_phases, large_loads=True).mains
    heights = (mains - mains.min()).to_numpy("f4")
    found = follow_common_steps(heights, np.array(PHASE_SETS[n_phases]))
    assert found.max() > 1000
    np.testing.assert_allclose(found, naive_common_steps(heights, PHASE_SETS[n_phases]), atol=0.5)
    turned = follow_common_steps(heights[:, ::-1].copy(), np.array(PHASE_SETS[n_phases]))
    np.testing.assert_allclose(turned[:, ::-1], found, atol=0.5)


@pytest.mark.parametrize("legs", [2, 1])
def test_a_240_volt_dryer_is_found_on_two_legs_and_on_their_sum(legs):
    mains = simulate_home(7, seed=3, n_phases=legs).mains
    rng = np.random.default_rng(1)
    run = in_minutes(north_american.dryer(rng), 1, rng)
    dryer = np.zeros(len(mains))
    for start in range(700, len(mains) - 200, 2100):
        dryer[start : start + len(run)] = run
    model = Phased({"method": "auto"})
    watts = predict(model, mains.add(dryer / legs, axis=0))
    assert np.abs(watts["tumble dryer"] - dryer).sum() < 0.35 * dryer.sum()
    assert "tumble dryer" not in list(model.loads_["suggestion"])


def test_hourly_means_are_not_searched():
    mains = simulate_home(9, seed=1, large_loads=True).mains
    older = mains[: 6 * 1440].resample("h").transform("mean")
    found = []
    for readings in (older.combine_first(mains), mains[len(older) :]):
        model = Phased({"method": "auto"})
        predict(model, readings)
        found.append(model.loads_)
    assert len(found[0]) >= 2
    assert list(found[0]["suggestion"]) == list(found[1]["suggestion"])
    np.testing.assert_allclose(found[0]["watts"], found[1]["watts"], rtol=0.03)


def found_in(mains):
    """Search some mains. Gives the model, and the watts of the loads of each suggestion."""
    model = Phased({"method": "auto"})
    watts = predict(model, mains)
    return model, watts[model.loads_.index].T.groupby(model.loads_["suggestion"]).sum().T


def skill(estimate, truth):
    return 1 - np.abs(estimate - truth).sum() / truth.sum()


@pytest.mark.parametrize(("n_phases", "period"), [(1, 60), (3, 60), (1, 300)])
def test_a_heat_pump_that_runs_for_days_is_found_whole(n_phases, period):
    home = simulate_home(7, seed=2, n_phases=n_phases, period=period, heat_pump=True)
    _, by_suggestion = found_in(home.mains)
    truth = home.appliances["heat pump"]
    assert skill(by_suggestion[HEATING], truth) > 0.7
    assert by_suggestion[HEATING].sum() == pytest.approx(truth.sum(), rel=0.2)


def test_a_stored_heat_pump_is_followed_through_hours_in_which_it_never_stops(tmp_path):
    home = simulate_home(7, seed=2, n_phases=1, heat_pump=True)
    model, by_suggestion = found_in(home.mains)
    model.save_model(tmp_path / "m")
    loaded = Phased({"pretrained-model-path": tmp_path / "m"})
    (load,) = model.loads_.index[model.loads_["suggestion"] == HEATING]
    hours = slice(3000, 3600)
    alone = predict(loaded, home.mains[hours])[load]
    assert alone.sum() == pytest.approx(by_suggestion[HEATING][hours].sum(), rel=0.15)


def test_a_heat_pump_does_not_raise_the_floor_that_counts_as_always_on():
    floors = []
    for heat_pump in (False, True):
        mains = simulate_home(7, seed=2, n_phases=1, period=300, heat_pump=heat_pump).mains
        left = mains["L1"] - predict(Phased({"method": "auto"}), mains).sum(axis=1)
        floors.append(left.resample("D").quantile(0.05).median())
    assert floors[1] < floors[0] + 100


def test_a_heat_pump_water_heater_of_400_watts_is_found_and_named():
    mains = simulate_home(7, seed=3, n_phases=1).mains
    rng = np.random.default_rng(1)
    runs = heat_pumps.water_heater(rng)
    heater = np.zeros(len(mains))
    for start in range(300, len(mains) - 760, 770):
        run = 400 * in_minutes(runs(), 1, rng)
        heater[start : start + len(run)] = run
    _, by_suggestion = found_in(mains.add(heater, axis=0))
    assert skill(by_suggestion[WATER_HEATER], heater) > 0.65


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ({WATER_HEATER: 0.7, HEATING: 0.3}, WATER_HEATER),
        ({WATER_HEATER: 0.45, HEATING: 0.4, CAR: 0.15}, ""),
        ({CAR: 0.6, WATER_HEATER: 0.4}, ""),
        ({CAR: 0.95, WATER_HEATER: 0.05}, CAR),
    ],
)
def test_a_suggestion_in_doubt_stays_empty_and_a_car_needs_most(chances, expected):
    assert answer_for(np.array([chances.get(answer, 0) for answer in ANSWERS])) == expected


@pytest.mark.parametrize(("car", "expected"), [(0.5, HEATING), (0.95, "")])
def test_a_car_that_the_network_refuses_gives_way_only_to_a_serious_second(car, expected):
    chances = np.array([{CAR: car, HEATING: 1 - car}.get(answer, 0) for answer in ANSWERS])
    assert answer_for(without_car(chances)) == expected
