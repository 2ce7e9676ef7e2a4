"""Weeks and months against the usual, and one figure for one thing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nilmtk_phased import Report
from nilmtk_phased.front.report.contents import round_to_sum
from nilmtk_phased.front.report.periods import DailyEnergy, periods_of
from tests.front.report.reading import data_of, kwh, rows_in

DAYS = pd.date_range("2025-01-06", periods=35)


def daily(kwh_by_name, metered=0.0, shares=1.0):
    """Five weeks, at a price of 0.25. `metered` is the fridge's share of each day."""
    table = pd.DataFrame(kwh_by_name)
    ones = np.ones(len(DAYS))
    return DailyEnergy(
        days=DAYS,
        shares=shares * ones,
        names=list(table),
        kwh=table.to_numpy(),
        costs=table.to_numpy() / 4,
        metered=np.outer(metered * ones, table.columns == "fridge"),
        remainders=table.columns == "unexplained",
    )


def changed_in(period):
    return [row for row in period.rows if row.changed]


def test_a_week_has_changed_only_beyond_its_usual_spread():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"steady": rng.normal(2, 0.1, 35), "wild": rng.uniform(0, 8, 35)})
    table.iloc[-7:] += 0.5
    week = periods_of(daily(table))[0]
    (steady,) = changed_in(week)
    assert steady.name == "steady"
    assert steady.kwh == pytest.approx(17.5, abs=0.5)
    assert steady.usual_kwh == pytest.approx(14, abs=0.5)
    assert week.total.cost == pytest.approx(table[-7:].sum().sum() / 4)


def test_the_weeks_are_followed_by_the_months_and_all_readings():
    first_week, *longer = periods_of(daily({"all": np.ones(35)}))[-4:]
    assert first_week.label == "Week to 12 Jan 2025"
    assert np.isnan(first_week.total.usual_kwh)
    assert [period.label for period in longer] == ["February 2025", "January 2025", "All readings"]


def test_a_metered_week_is_never_compared_with_estimated_ones():
    has_plug = np.arange(35) >= 28
    table = {"fridge": 1 + 0.6 * has_plug, "oven": np.ones(35), "unexplained": 3 - 0.6 * has_plug}
    week = periods_of(daily(table, has_plug))[0]
    assert {row.name: row.usual_kwh for row in week.rows if row.usual_kwh > 0} == {"oven": 7}
    assert not changed_in(week)
    assert week.total.usual_kwh == pytest.approx(35)
    estimated_week = periods_of(daily(table))[0]
    assert [row.name for row in changed_in(estimated_week)] == ["fridge", "unexplained"]


def test_a_day_that_was_only_begun_is_in_no_week():
    shares = np.append(np.ones(34), 0.3)
    week = periods_of(daily({"all": 10 * shares}, shares=shares))[0]
    assert week.last == DAYS[-2]
    assert week.total.kwh == 70
    assert week.total.usual_kwh == 70


def test_the_chart_the_json_and_the_page_have_the_same_figures(model, home, tmp_path):
    report = Report.of(model, home.mains, price={"17-21": 0.5, "*": 0.2})
    rows = pd.DataFrame(report._energy.as_json()["appliances"]).T
    bars = {bar.name: float(sum(bar.y)) for bar in report.energy().data}
    assert bars == pytest.approx(rows["kwh"].to_dict(), rel=1e-5)
    assert next(iter(bars)) == "always on"
    costs = {row.name: row.cost for row in report._energy.periods[0].causes}
    assert costs == pytest.approx(rows["cost"].to_dict())
    shown = pd.DataFrame(rows_in(data_of(report, tmp_path))).T
    assert shown["kwh"].to_dict() == pytest.approx(rows["kwh"].to_dict(), abs=0.1)
    assert shown["cost"].to_dict() == pytest.approx(rows["cost"].to_dict(), abs=0.01)
    assert shown["kwh"].sum() == pytest.approx(round(kwh(home.mains), 1))
    assert shown["percent"].sum() == 100


@given(st.lists(st.floats(-50, 500), min_size=1, max_size=20))
def test_rounded_rows_sum_to_their_rounded_total(values):
    rounded = round_to_sum(values, 2)
    assert sum(rounded) == pytest.approx(round(float(np.sum(values)), 2), abs=1e-9)
    np.testing.assert_allclose(rounded, values, atol=0.01 + 1e-9, rtol=0)
