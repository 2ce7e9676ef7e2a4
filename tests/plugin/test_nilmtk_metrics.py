"""`nilmtk.metrics` on saved estimates, opened as the manual says, against values worked by hand."""

import inspect
import re
from pathlib import Path

import pandas as pd
import pytest
from nilmtk import DataSet, TmpDataStore, metrics

from nilmtk_phased import save_estimates
from tests.helpers import building, write_store

MANUAL = Path(__file__).parents[2] / "docs" / "nilmtk.md"
TIMES = pd.date_range("2025-01-06", periods=61, freq="min", tz="Europe/Berlin")
TRUTH = pd.DataFrame({"fridge": 100.0, "kettle": 300.0}, TIMES)
FRIDGE = 2  # the numbers of their meters
KETTLE = 3


def open_meters(path):
    """Call the manual's function of this name."""
    source = re.search(
        r"^def open_meters.*?^    return .*?$", MANUAL.read_text("utf-8"), re.M | re.S
    )
    namespace = {"DataSet": DataSet, "TmpDataStore": TmpDataStore}
    exec(source[0], namespace)
    return namespace["open_meters"](str(path))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    mains = pd.DataFrame({"L1": range(2000, 2061)}, TIMES)
    return write_store(tmp_path_factory.mktemp("metrics") / "home.h5", {1: building(mains, TRUTH)})


@pytest.fixture(scope="module", params=[10, 2], ids=["ten times", "twice"])
def factor(request):
    """The fridge's estimate over its truth. The second finds what the first left in any cache."""
    return request.param


@pytest.fixture(scope="module")
def meters(source, factor):
    """An hour of estimates, in which the kettle is 60 W too low, and their truth."""
    path = source.with_name(f"estimates{factor}.h5")
    save_estimates(TRUTH.assign(fridge=100.0 * factor, kettle=240.0), path, source)
    return open_meters(path), open_meters(source)


def test_error_in_assigned_energy(meters, factor):
    errors = metrics.error_in_assigned_energy(*meters)
    kwh = {number: error["active"] for number, error in errors.items()}
    assert kwh == pytest.approx({FRIDGE: 0.1 * (factor - 1), KETTLE: 0.06})


def test_fraction_energy_assigned_correctly(meters, factor):
    kettle_share = 240 / (240 + 100 * factor)
    expected = 100 / 400 + kettle_share
    assert metrics.fraction_energy_assigned_correctly(*meters) == pytest.approx(expected)


def test_mean_normalized_error_power(meters, factor):
    errors = metrics.mean_normalized_error_power(*meters)
    assert errors.to_dict() == pytest.approx({FRIDGE: factor - 1, KETTLE: 0.2})


def test_rms_error_power(meters, factor):
    errors = metrics.rms_error_power(*meters)
    assert errors.to_dict() == pytest.approx({FRIDGE: 100 * (factor - 1), KETTLE: 60})


def test_f1_score_does_not_run_on_pandas_2(meters):
    with pytest.raises(AttributeError, match="append"):
        metrics.f1_score(*meters)


def test_no_function_is_left_out():
    for name, function in inspect.getmembers(metrics, inspect.isfunction):
        if function.__module__ == metrics.__name__:
            assert any(test.startswith(f"test_{name}") for test in globals())
