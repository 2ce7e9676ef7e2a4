"""The scores of the command and the report, against values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from nilmtk import losses

from nilmtk_phased.model import metrics

INDEX = pd.date_range("2025-01-01 22:00", periods=4, freq="h", tz="Asia/Tokyo")
TRUTH = pd.Series([100.0, 0, 100, 0], INDEX)
ESTIMATE = pd.Series([50.0, 0, 100, 70], INDEX)
TOTAL = pd.Series([200.0, -5, 400, 700], INDEX)


def test_aped():
    assert metrics.aped(TRUTH, ESTIMATE, TOTAL) == pytest.approx((25 + 10) / 4)


def test_energy_error():
    assert metrics.energy_error(TRUTH, ESTIMATE) == pytest.approx(10)


def test_an_appliance_with_no_energy_has_no_energy_error():
    assert np.isnan(metrics.energy_error(0 * TRUTH, ESTIMATE))


def test_scores_in_blocks_equal_nilmtk_s_and_those_by_hand():
    scorer = metrics.Scorer()
    for rows in (slice(0, 1), slice(1, 4)):
        scorer.add(*(series[rows].to_frame("x") for series in (TRUTH, ESTIMATE, TOTAL)))
    expected = {
        "aped": 8.75,
        "mae": losses.mae(TRUTH, ESTIMATE),
        "f1": losses.f1score(TRUTH, ESTIMATE),
        "energy_error": 10,
        "daily_energy_error": 60,
        "rows": 4,
    }
    assert scorer.table().loc["x"].to_dict() == pytest.approx(expected)


def test_a_circuit_is_judged_on_the_rows_in_which_it_was_read():
    loads = np.array([[100.0, 0], [100, 0], [100, 0], [0, 500]])
    circuits = np.array([[10.0, 90], [10, np.nan], [10, np.nan], [10, 0]])
    assert metrics.owners(loads, circuits) == [1, None]
