import numpy as np
import pandas as pd
import pytest
from nilmtk import losses

from nilmtk_phased.model import metrics

INDEX = pd.date_range("2025-01-01 22:00", periods=4, freq="h", tz="Asia/Tokyo")
TRUTH, GUESS = pd.Series([100.0, 0, 100, 0], INDEX), pd.Series([50.0, 0, 100, 70], INDEX)
TOTAL = pd.Series([200.0, -5, 400, 700], INDEX)


def test_scores_worked_by_hand():
    assert metrics.aped(TRUTH, GUESS, TOTAL) == pytest.approx((25 + 10) / 4)
    assert metrics.energy_error(TRUTH, GUESS) == pytest.approx(10)
    assert metrics.daily_energy_error(TRUTH, GUESS) == pytest.approx(60)
    assert np.isnan(metrics.energy_error(0 * TRUTH, GUESS))


def test_pooled_aped_weighs_rows_and_not_homes():
    long, short = (TRUTH, GUESS, TOTAL), (TRUTH[:1], GUESS[:1], TOTAL[:1])
    pooled = metrics.pooled_aped([{("fridge", 1): long}, {"fridge": short, "kettle": short}])
    assert pooled.to_dict() == pytest.approx({"fridge": 60 / 5, "kettle": 25})


def test_scores_in_blocks_equal_nilmtk_and_the_plain_functions():
    scorer = metrics.Scorer()
    for rows in (slice(0, 1), slice(1, 4)):
        scorer.add(*(series[rows].to_frame("x") for series in (TRUTH, GUESS, TOTAL)))
    mae, f1 = losses.mae(TRUTH, GUESS), losses.f1score(TRUTH, GUESS)
    assert list(scorer.table().loc["x"]) == pytest.approx([8.75, mae, f1, 10, 60, 4])
