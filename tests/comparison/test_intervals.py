"""The means of a summary, and their intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from experiments.accuracy import intervals
from nilmtk_phased import PhasedError, PhasedWarning
from nilmtk_phased.comparison.runner import compare_tasks
from nilmtk_phased.comparison.tasks import Home, Task
from tests.comparison.rivals import Flat, Seeded, compare_on, steady_home

DAILY_WATTS = [100, 140, 110, 170, 130]


def t_interval(values, level=0.95):
    return stats.t.interval(level, len(values) - 1, np.mean(values), stats.sem(values))


def row_of(summary, method):
    return summary.loc[("mae", method)]


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_with_one_seed_it_is_student_s_interval_of_the_days(level):
    row = row_of(compare_on(steady_home(DAILY_WATTS), {"mine": Flat()}).summary(level=level), "0 W")
    assert row["mean"] == pytest.approx(130)
    assert (row["low"], row["high"]) == pytest.approx(t_interval(DAILY_WATTS, level))


def test_with_equal_days_it_is_student_s_interval_of_the_seeds():
    row = row_of(compare_on(steady_home([100] * 4), {"mine": Seeded()}).summary(), "mine")
    assert (row["low"], row["high"]) == pytest.approx(t_interval([100, 90, 80]))


def test_a_difference_is_paired_by_day():
    summary = compare_on(steady_home(DAILY_WATTS), {"a": Flat(50), "b": Flat(60)}).summary("a")
    differences = row_of(summary, "b").filter(like="difference")
    assert differences.to_list() == pytest.approx([-10, -10, -10])


def test_each_home_counts_the_same_however_long_it_is():
    homes = [steady_home([10] * 2, building=1), steady_home([30] * 9, building=2)]
    result = compare_tasks([Task(homes, homes)], {"mine": Flat()}, progress=False)
    assert row_of(result.summary(), "0 W")["mean"] == pytest.approx(20)
    by_building = result.summary(by="building").xs("0 W", level="method")
    assert by_building["mean"].to_list() == pytest.approx([10, 30])


def test_one_day_gives_no_interval_and_says_so():
    with pytest.warns(PhasedWarning, match="single day"):
        summary = compare_on(steady_home([100]), {"mine": Flat()}).summary()
    assert summary["low"].isna().all()


def test_an_interval_stays_within_what_the_metric_can_be():
    summary = compare_on(steady_home([0, 100]), {"mine": Flat(50)}, ["mae", "f1score"]).summary()
    assert summary["low"].min() == 0
    assert summary.loc[("f1score", "mine"), "high"] == 1


def test_an_unknown_method_is_named_with_the_nearest():
    with pytest.raises(PhasedError, match="no method 'mien'.*mine"):
        compare_on(steady_home([1, 2]), {"mine": Flat()}).summary("mien")


class Replaying(Flat):
    """Has the given errors, where the truth is 0 W and the mains are the home's number."""

    def __init__(self, errors):
        super().__init__()
        self.errors = errors
        self.seed = 0

    def estimate(self, mains):
        return self.errors[int(mains.iloc[0, 0]), self.seed].ravel()


def test_the_simulation_uses_the_summary_s_own_intervals():
    errors = intervals.draw_errors(intervals.Scenario(30, homes=2), np.random.default_rng(0))
    truth = steady_home([0] * 30).appliances
    homes = [Home("made up", n, pd.DataFrame({"L1": float(n)}, truth.index), truth) for n in (0, 1)]
    methods = {name: Replaying(of_method) for name, of_method in errors.items()}
    summary = compare_tasks([Task(homes, homes)], methods, progress=False).summary("first")
    second = intervals.mean_score(errors["second"])
    difference = second.minus(intervals.mean_score(errors["first"]))
    row = row_of(summary, "second")
    assert (row["low"], row["high"]) == pytest.approx(second.interval(0.95))
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(
        difference.interval(0.95), rel=1e-4
    )


@pytest.mark.parametrize("name", ["7 days", "7 days in each of 5 homes"])
def test_the_intervals_cover_where_those_of_independent_rows_do_not(name):
    percent = intervals.coverage(intervals.SCENARIOS[name], repeats=500)
    assert 92 <= percent["mean"] <= 99
    assert 92 <= percent["difference"] <= 99
    assert percent["mean, by rows"] < 70
