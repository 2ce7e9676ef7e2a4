"""Labels on another clock: the command moves them, `Phased` warns, and true clocks are left."""

import warnings

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedWarning, read, simulate_home
from tests.helpers import fitted

HOME = simulate_home(3, seed=1, large_loads=True, timezone="UTC")
PLUGS = HOME.appliances[["air conditioner", "fridge", "kettle"]]


@pytest.fixture
def plugs_read(tmp_path):
    def plugs_read(minutes, plugs=PLUGS, **options):
        HOME.mains.to_csv(tmp_path / "mains.csv")
        plugs.shift(freq=f"{minutes}min").to_csv(tmp_path / "plugs.csv")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = read(tmp_path, **options)
        return table[list(plugs)].dropna(), [
            str(w.message) for w in caught if "clock" in str(w.message)
        ]

    return plugs_read


@pytest.mark.parametrize("minutes", [1, -2, 60, -300, 825])
def test_a_sure_offset_is_corrected_for_the_whole_file_and_said(plugs_read, minutes):
    table, (said,) = plugs_read(minutes)
    pd.testing.assert_frame_equal(table, PLUGS, check_freq=False, check_names=False, atol=1e-6)
    assert f"moved by {-minutes:+} minute" in said


def test_shift_overrules_the_search(plugs_read):
    as_circuits = {"plugs.csv": "appliance"}
    table, said = plugs_read(60, shift={"plugs.csv": 0}, channels=as_circuits)
    assert table.index[0] == PLUGS.index[60] and not [text for text in said if "moved" in text]
    table, _ = plugs_read(60, shift={"plugs.csv": -60, "fridge": -50}, channels=as_circuits)
    np.testing.assert_allclose(table["fridge"], PLUGS["fridge"][:-10])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_clock_is_left_though_its_clamp_is_reversed(plugs_read, sign):
    table, said = plugs_read(0, sign * PLUGS[["kettle"]])
    assert not said and table.index.equals(PLUGS.index)


def test_phased_only_warns_and_names_the_offset():
    labels = PLUGS[["air conditioner"]]
    with pytest.warns(PhasedWarning, match=r"clock.*\b60 minute"):
        fitted(HOME.mains, labels.shift(60), method="paper")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted(HOME.mains, labels, method="paper")
    assert not [w for w in caught if "clock" in str(w.message)]
