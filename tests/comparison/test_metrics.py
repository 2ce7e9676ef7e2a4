"""The metrics and thresholds that both `compare` and our `API` take."""

import numpy as np
import pandas as pd
import pytest
from nilmtk import losses
from sklearn.metrics import matthews_corrcoef

from nilmtk_phased import API, PhasedError, PhasedWarning, compare
from nilmtk_phased.plugin.losses import METRICS, ScoredRows, parse_metrics, parse_thresholds
from tests.comparison.rivals import Flat, compare_on, steady_home, values
from tests.helpers import building, experiment, write_store

TIMES = pd.date_range("2025-01-01 22:00", periods=4, freq="h", tz="Asia/Tokyo")
TRUTH = pd.Series([100.0, 0, 100, 0], TIMES)
ESTIMATE = pd.Series([50.0, 0, 100, 70], TIMES)
MAINS = pd.Series([200.0, -5, 400, 700], TIMES)
BY_HAND = {
    "mae": 120 / 4,
    "rmse": (7400 / 4) ** 0.5,
    "f1score": 4 / 5,
    "relative_error": (50 / 51 + 70 / 71) / 4,
    "r2score": 1 - 7400 / 10_000,
    "nde": (7400 / 20_000) ** 0.5,
    "nep": 120 / 200,
    "aped": (25 + 10) / 4,
    "energy_error": 10,
    "daily_energy_error": 60,
    "sae": 20 / 200,
    "mcc": 2 / 12**0.5,
}
REFERENCES = {
    name: getattr(losses, name)
    for name in "mae rmse f1score relative_error r2score nde nep".split()
}
REFERENCES["mcc"] = lambda truth, estimate: matthews_corrcoef(truth >= 10, estimate >= 10)


@pytest.mark.parametrize("name", METRICS)
def test_a_metric_worked_by_hand(name):
    rows = ScoredRows.of(TRUTH, ESTIMATE, MAINS, 10)
    assert METRICS[name].compute(rows) == pytest.approx(BY_HAND[name])


@pytest.mark.parametrize("name", REFERENCES)
def test_a_metric_equals_nilmtk_s_or_scikit_learn_s(name):
    times = pd.date_range("2025-01-01", periods=200, freq="h")
    truth, estimate = (
        pd.Series(watts, times) for watts in np.random.default_rng(0).integers(0, 20, (2, 200))
    )
    rows = ScoredRows.of(truth, estimate, truth, 10)
    assert METRICS[name].compute(rows) == pytest.approx(REFERENCES[name](truth, estimate))


def test_nilmbench_s_thresholds_go_by_type():
    thresholds = parse_thresholds("nilmbench", [("fridge", 2), "kettle", "light"])
    assert list(thresholds.values()) == [50, 2000, 10]


def share_of_mains(truth, estimate, mains):
    return estimate.sum() / mains.sum()


@pytest.mark.parametrize(
    ("thresholds", "f1"), [(None, 1), ("nilmbench", 2 / 3), ({"fridge": 70}, 0)]
)
def test_compare_and_the_api_take_thresholds_and_functions(tmp_path, thresholds, f1):
    home = steady_home([20, 100])
    store = write_store(tmp_path / "s.h5", {1: building(home.mains, home.appliances)}, period=3600)
    window = {1: ("2025-01-06", "2025-01-08")}
    metrics = ["f1score", share_of_mains, losses.mae]
    settings = experiment(store, {"mine": Flat(56)}, ["fridge"], window, window, metrics)
    settings["sample_rate"] = 3600
    settings["test"]["thresholds"] = thresholds
    expected = pytest.approx([f1, 0.1, 40])
    assert values(compare(settings), "mine") == expected
    assert [table.iloc[0, 0] for table in API(settings).errors] == expected


def test_a_function_may_say_that_greater_is_better():
    def total(truth, estimate):
        return estimate.mean()

    total.greater_is_better = True
    table = compare_on(steady_home([1, 2]), {"mine": Flat(7)}, [total]).to_latex(intervals=False)
    assert r"mine & \textbf{7.00}" in table


def test_a_metric_that_fails_costs_no_other():
    metrics = {"bad": lambda truth, estimate: 1 / 0, "mae": "mae"}
    with pytest.warns(PhasedWarning, match="'bad' failed"):
        result = compare_on(steady_home([100, 100]), {"mine": Flat(70)}, metrics)
    np.testing.assert_array_equal(values(result, "mine"), [np.nan, 30])


@pytest.mark.parametrize(
    ("given", "message"),
    [(["f1"], "f1score"), ("mae", "Give a list"), ([lambda t, e: 0, lambda t, e: 1], "as a dict")],
)
def test_a_slip_in_the_metrics_is_named(given, message):
    with pytest.raises(PhasedError, match=message):
        parse_metrics(given)
