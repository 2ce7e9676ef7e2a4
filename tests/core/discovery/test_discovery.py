"""The steps around the load network, on made-up homes."""

from dataclasses import replace

import numpy as np
import pytest

from experiments.pretrain import north_american
from experiments.pretrain.mixing import in_minutes
from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.discovery.loads.suggestions import HEATING, WATER_HEATER, suggest
from nilmtk_phased.core.discovery.types.spanning import PHASE_SETS, follow_common_steps
from nilmtk_phased.core.discovery.types.thresholds import SPANNING_MISMATCH, SPANNING_WATTS
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.supply.mains import Mains
from tests.helpers import predict


def naive_common_steps(heights, sets):
    levels, taken = [0.0] * len(sets), np.zeros_like(heights)
    for row in range(1, len(heights)):
        steps, room = heights[row] - heights[row - 1], heights[row].copy()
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
    mains, rng = simulate_home(7, seed=3, n_phases=legs).mains, np.random.default_rng(1)
    run, dryer = in_minutes(north_american.dryer(rng), 1, rng), np.zeros(len(mains))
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
    assert len(found[0]) >= 2 and list(found[0]["suggestion"]) == list(found[1]["suggestion"])
    np.testing.assert_allclose(found[0]["watts"], found[1]["watts"], rtol=0.03)


def test_a_flat_load_is_a_water_heater_only_if_it_runs_daily():
    minutes, shares = np.arange(14 * 1440), np.eye(len(sized.LOAD_CLASSES))[sized.STEADY]
    daily = 3000.0 * (minutes % 500 < 50)
    mains = Mains(daily[:, None], None, 60, minutes)
    for watts, expected in ((daily, WATER_HEATER), (daily * (minutes > 7 * 1440), HEATING)):
        its_mains = replace(mains, loads=watts[:, None])
        assert suggest(Signature.of(watts, 60), shares, watts, its_mains) == expected


@pytest.mark.parametrize(("drift", "expected"), [(0.01, WATER_HEATER), (0.1, HEATING)])
def test_where_the_network_is_in_doubt_a_drifting_level_is_a_compressor(drift, expected):
    minutes, shares = np.arange(14 * 1440), np.zeros(len(sized.LOAD_CLASSES))
    shares[[sized.STEADY, sized.CYCLING]] = 0.55, 0.45
    watts = 3000 * (minutes % 500 < 50) * (1 + drift * np.sin(minutes / 1000))
    mains = Mains(watts[:, None], None, 60, minutes)
    assert suggest(Signature.of(watts, 60), shares, watts, mains) == expected
