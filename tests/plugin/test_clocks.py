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
def read_late_plugs(tmp_path):
    """Reads the mains with plugs whose clock is some minutes ahead.

    It returns the plugs' readings, and the warnings about clocks.
    """

    def read_late_plugs(minutes, plugs=PLUGS, **options):
        HOME.mains.to_csv(tmp_path / "mains.csv")
        plugs.shift(freq=f"{minutes}min").to_csv(tmp_path / "plugs.csv")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = read(tmp_path, **options)
        return table[list(plugs)].dropna(), about_clocks(caught)

    return read_late_plugs


def about_clocks(caught):
    messages = [str(warning.message) for warning in caught]
    return [message for message in messages if "clock" in message]


@pytest.mark.parametrize("minutes", [1, -2, 60, -300, 825])
def test_a_sure_offset_is_corrected_for_the_whole_file_and_said(read_late_plugs, minutes):
    table, (message,) = read_late_plugs(minutes)
    pd.testing.assert_frame_equal(table, PLUGS, check_freq=False, check_names=False, atol=1e-6)
    assert f"moved by {-minutes:+} minute" in message


def test_shift_overrules_the_search(read_late_plugs):
    table, messages = read_late_plugs(
        60, shift={"plugs.csv": 0}, channels={"plugs.csv": "appliance"}
    )
    assert table.index[0] == PLUGS.index[60]
    assert not [text for text in messages if "moved" in text]


def test_a_channels_shift_overrules_its_files(read_late_plugs):
    shift = {"plugs.csv": -60, "fridge": -50}
    table, _ = read_late_plugs(60, shift=shift, channels={"plugs.csv": "appliance"})
    np.testing.assert_allclose(table["fridge"], PLUGS["fridge"][:-10])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_true_clock_is_left_though_its_clamp_is_reversed(read_late_plugs, sign):
    table, messages = read_late_plugs(0, sign * PLUGS[["kettle"]])
    assert not messages
    assert table.index.equals(PLUGS.index)


def test_phased_only_warns_and_names_the_offset():
    labels = PLUGS[["air conditioner"]]
    with pytest.warns(PhasedWarning, match=r"clock.*\b60 minute"):
        fitted(HOME.mains, labels.shift(60), method="paper")


def test_phased_does_not_warn_of_a_true_clock():
    labels = PLUGS[["air conditioner"]]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted(HOME.mains, labels, method="paper")
    assert about_clocks(caught) == []
