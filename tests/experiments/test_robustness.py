"""The experiments on harder conditions, each on a slice of its homes."""

import pandas as pd
import pytest

from experiments.robustness.fine_rows import mae_on_minutes


def test_a_late_clock_costs_accuracy_until_it_is_corrected(run_experiment):
    table = run_experiment("robustness.clocks", "{tasks} --homes redd2 --rows 2000 --minutes 2")
    errors = table.set_index("clock")["redd2"]
    assert errors["2 min, as it is"] > 1.1 * errors["true clocks"]
    assert errors["2 min, corrected"] == pytest.approx(errors["true clocks"])


def test_fine_rows_are_about_as_good_as_minutes(run_experiment):
    table = run_experiment("robustness.fine_rows", "{tasks} --homes eco1 --rows 400 --period 30")
    errors = table.groupby("fitted on")["mae"].mean()
    assert errors["fine rows"] == pytest.approx(errors["minutes"], rel=0.5)


def test_errors_that_cancel_within_a_minute_do_not_count():
    times = pd.date_range("2025-01-06", periods=4, freq="30s")
    assert mae_on_minutes(pd.Series([0, 100, 0, 0], times), pd.Series(50, times)) == 25


def test_an_hour_s_delay_is_as_good_as_the_settled_estimate(run_experiment):
    table = run_experiment("robustness.live", "{tasks} --homes redd5 --rows 400 --samples 10")
    errors = table.set_index("delay")["redd5"]
    assert errors["60 min"] == pytest.approx(errors["settled"], rel=0.1)


def test_conditions_change_what_they_should(run_experiment):
    table = run_experiment("robustness.conditions", "{tasks} --homes redd5 eco1 --rows 200")
    errors = table.groupby("method")["mae"].mean()
    assert errors["7 day(s) of labels"] == errors["as it is"]  # the slice is shorter than that
    assert errors["one plug, moved in turn"] > errors["as it is"]
    assert errors["at 10 s"] < errors["constant at 10 s"]


def test_only_short_chunks_change_the_estimate(run_experiment):
    table = run_experiment("robustness.chunks", "{tasks} --homes eco1 --rows 400")
    change = table.set_index("chunks")["largest_change"]
    assert change["1440 rows, overlapped"] < 0.001
    assert change["60 rows"] > 1
