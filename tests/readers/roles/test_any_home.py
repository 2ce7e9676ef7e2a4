"""Any mix of solar, battery, signs, halves, totals and submeters is read rightly or refused."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, read, simulate_home, simulate_solar

HOMES = 60


def battery_watts(surplus, most):
    """A battery's watts, above zero while it discharges, as it holds the meter at zero."""
    watts = np.zeros(len(surplus))
    held = 2000.0
    for row, spare in enumerate(surplus):
        watts[row] = np.clip(-spare, -min(most, 60 * (8000 - held)), min(most, 60 * held))
        held -= watts[row] / 60
    return watts


def made_up(seed):
    """The channels; which of them is each phase; the home's load; and its metered appliances."""
    rng = np.random.default_rng(seed)

    def chance(share):
        return rng.random() < share

    n_phases = int(rng.integers(1, 4))
    home = simulate_home(2, seed=seed, n_phases=n_phases, timezone="UTC", large_loads=chance(0.3))
    load = home.mains.sum(axis=1)
    # A source feeds all phases evenly, or only the first.
    spreads = [np.full(n_phases, 1 / n_phases), np.eye(n_phases)[0]]
    sun = simulate_solar(load.index, rng.uniform(1500, 8000), seed) * chance(0.7)
    battery = pd.Series(battery_watts(sun - load, rng.choice([800, 3000])), load.index)
    battery *= sun.any() and chance(0.5)
    net = home.mains - sum(np.outer(watts, spreads[chance(0.3)]) for watts in (sun, battery))

    # The channels of the sources, of totals, of plugs, and of what is computed from those.
    others = []
    if sun.any():
        hybrid = battery.any() and chance(0.3)
        others.append((sun + battery * hybrid) * rng.choice([1, -1]))
        if chance(0.4):
            # The panels' side of the inverter.
            others.append(1.04 * sun)
    if battery.any():
        if chance(0.4):
            others += [battery.clip(lower=0), (-battery).clip(lower=0)]
        else:
            others.append(battery * rng.choice([1, -1]))
    total = net.sum(axis=1)
    others += [watts for watts in (total, -total, load, total.clip(lower=0)) if chance(0.25)]
    plugs = [home.appliances[name] for name in home.appliances if chance(0.4)]
    others += [watts * (-1 if chance(0.15) else 1) for watts in plugs]
    if len(plugs) > 1:
        rests = (plugs[0] + plugs[1], load - sum(plugs), 3.2 * plugs[0], 0 * load + 11_000)
        others += [watts for watts in rests if chance(0.3)]

    # No clamp is reversed, or all are, or the first is. Or each phase has two halves.
    possible_signs = [[1] * n_phases, [-1] * n_phases, [-1] + [1] * (n_phases - 1)]
    signs = possible_signs[rng.choice(3, p=[0.6, 0.3, 0.1])]
    phases = [watts * sign for (_, watts), sign in zip(net.items(), signs, strict=True)]
    if chance(0.25) and (net < 0).any(axis=None):
        phases = [watts.clip(lower=0) for _, watts in net.items()]
        others += [(-watts).clip(lower=0) for _, watts in net.items() if (watts < 0).any()]

    # The names say nothing.
    names = [f"x{letter}{other}" for letter in "qzj" for other in "bdfghkmnpqvwz"]
    names = list(rng.permutation(names)[: len(phases) + len(others)])
    table = pd.concat(phases + others, axis=1, keys=names).round(1)
    given = {f"L{number}": name for number, name in enumerate(names[:n_phases], 1)}
    return table[sorted(names)], given, load, plugs


def assert_right(table, load, plugs):
    phases = table.filter(regex=r"^L\d$")
    assert (phases.sum(axis=1) - load).abs().mean() < 0.02 * load.mean()
    circuits = table.drop(columns=list(phases))
    assert sorted(circuits.mean()) == pytest.approx(
        sorted(watts.mean() for watts in plugs), abs=0.1
    )


def test_each_is_read_rightly_or_refused_and_most_are_read(tmp_path):
    refused = 0
    for seed in range(HOMES):
        table, phases, load, plugs = made_up(seed)
        table.to_csv(tmp_path / "home.csv")
        for options in ({}, {"phases": phases}):
            try:
                found = read(tmp_path / "home.csv", add_generation=True, **options)
            except PhasedError as error:
                assert error.option in ("phases", "channels")
                refused += bool(options)
            else:
                assert_right(found, load, plugs)
    assert refused <= 0.2 * HOMES


@pytest.mark.parametrize("flip", ["L2", "l2", "*2"])
def test_a_flag_turns_a_channel_that_too_few_rows_leave_in_doubt(reading, flip):
    mains = simulate_home(0.02, timezone="UTC").mains
    text = mains.assign(L2=-mains["L2"]).to_csv()
    with pytest.warns(match=r'L2 is negative.*flip=\["L2"\]'):
        assert (reading(text)["L2"] < 0).all()
    np.testing.assert_allclose(reading(text, flip=flip), mains)


def test_solar_that_no_channel_shows_is_not_taken_for_a_reversed_meter(reading):
    mains = simulate_home(3, timezone="UTC").mains
    net = mains.sub(simulate_solar(mains.index, 20_000) / 3, axis=0)
    for sign in (1, -1):
        np.testing.assert_allclose(reading((sign * net).to_csv()), net)


def test_the_two_legs_of_one_load_are_no_copies(reading):
    home = simulate_home(3, n_phases=2, timezone="UTC")
    oven = home.appliances["electric oven"]
    assert list(reading(home.mains.assign(xa=oven / 2, xb=oven / 2).to_csv()))[2:] == ["xa", "xb"]
    assert reading(home.mains.assign(xa=oven, xb=oven).to_csv()).shape[1] == 3
