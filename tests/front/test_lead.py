"""The report leads with the week, the bill and what to do, and has one figure for one thing."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Report
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.report.bill import BillTerms
from nilmtk_phased.front.report.periods import DailyEnergy, periods_of

DAYS = pd.date_range("2025-01-06", periods=35)


def daily(kwh, metered=0.0, shares=1.0):
    table, ones = pd.DataFrame(kwh), np.ones(len(DAYS))
    rest = table.columns == "unexplained"
    own = np.outer(metered * ones, table.columns == "fridge")
    values = table.to_numpy()
    return DailyEnergy(DAYS, shares * ones, list(table), values, values / 4, own, rest)


def test_a_week_has_changed_only_beyond_its_usual_spread():
    rng = np.random.default_rng(0)
    kwh = pd.DataFrame({"steady": rng.normal(2, 0.1, 35), "wild": rng.uniform(0, 8, 35)})
    kwh.iloc[-7:] += 0.5
    week, *earlier = periods_of(daily(kwh))
    (steady,) = week.changes
    assert (steady.name, steady.kwh, steady.usual_kwh) == pytest.approx(
        ("steady", 17.5, 14), abs=0.5
    )
    assert week.total.cost == pytest.approx(kwh[-7:].sum().sum() / 4)
    assert [period.label for period in earlier[-3:]] == [
        "Week to 12 Jan 2025",
        "February 2025",
        "January 2025",
    ]
    assert np.isnan(earlier[-3].total.usual_kwh)


def test_a_metered_week_is_never_compared_with_estimated_ones():
    has_plug = np.arange(35) >= 28
    kwh = {"fridge": 1 + 0.6 * has_plug, "oven": np.ones(35), "unexplained": 3 - 0.6 * has_plug}
    week = periods_of(daily(kwh, has_plug))[0]
    assert {cause.name: cause.usual_kwh for cause in week.causes if cause.usual_kwh > 0} == {
        "oven": 7
    }
    assert not week.changes and week.total.usual_kwh == pytest.approx(35)
    assert {cause.name for cause in periods_of(daily(kwh))[0].changes} == {"fridge", "unexplained"}


def test_a_day_that_was_only_begun_is_in_no_week():
    shares = np.append(np.ones(34), 0.3)
    week = periods_of(daily({"all": 10 * shares}, shares=shares))[0]
    assert (week.last, week.total.kwh, week.total.usual_kwh) == (DAYS[-2], 70, 70)


def test_the_chart_and_the_table_have_the_same_figures(model, home):
    report = Report.of(model, home.mains, price={"17-21": 0.5, "*": 0.2})
    rows = pd.DataFrame(report._energy.as_json()["appliances"]).T
    bars = {bar.name: float(sum(bar.y)) for bar in report.energy().data}
    assert (
        bars == pytest.approx(rows["kwh"].to_dict(), rel=1e-5) and next(iter(bars)) == "always on"
    )
    costs = {cause.name: cause.cost for cause in report._energy.periods[0].causes}
    assert costs == pytest.approx(rows["cost"].to_dict())


@pytest.mark.parametrize(
    ("day", "date", "start"),
    [(1, "03-01", "03-01"), (15, "03-14", "02-15"), (31, "03-30", "02-28"), (31, "03-31", "03-31")],
)
def test_a_bill_starts_on_its_day(day, date, start):
    days = np.array([f"2025-{date}"], "datetime64[D]")
    assert str(BillTerms(day=day).starts(days)[0]) == f"2025-{start}"


@pytest.fixture
def page(model_file, home, tmp_path):
    home.mains.to_csv(tmp_path / "x.csv")

    def page(flags):
        files = [str(model_file), str(tmp_path / "x.csv"), "-o", str(tmp_path / "r.html")]
        assert main(["report", *files, *flags.split()]) == 0
        return (tmp_path / "r.html").read_text()

    return page


def test_the_bill_has_its_tiers_and_its_standing_charge(page, home):
    text = page("--price 0.1 --tier 10=0.2 --tier 20=0.4 --standing-charge 0.5 --bill-day 8")
    kwh = home.mains["2025-01-08":].sum().sum() / 60_000
    bill = 10 * 0.1 + 10 * 0.2 + (kwh - 20) * 0.4 + 4 * 0.5
    assert f"from 08 Jan to 11 Jan: <b>{bill:.2f}</b>" in text


def test_a_price_in_cents_is_asked_about(page, capsys):
    page("--price 32")
    assert "Is 32 in cents?" in capsys.readouterr().err
    assert "Priced at 0.32" in page("--price 32 --price-unit ct/kWh")
    assert "Priced at 32" in page("--price 32 --currency JPY")
    assert "in cents?" not in capsys.readouterr().err


def test_a_tariff_takes_the_file_s_offsets_and_the_advice_follows_from_it(home, tmp_path, capsys):
    washer = home.appliances["dish washer"]
    home.mains.join(washer).to_csv(tmp_path / "x.csv")
    flags = ["-o", str(tmp_path / "r.html"), "--price", "0.6", "--tariff", "1-5=0.1", "--json"]
    assert main(["report", "auto", str(tmp_path / "x.csv"), *flags]) == 0
    prices = np.where(washer.index.hour.isin([1, 2, 3, 4]), 0.1, 0.6)
    cost = json.loads(capsys.readouterr().out)["total"]["cost"]
    assert cost == pytest.approx(home.mains.sum(axis=1) @ prices / 60_000)
    text = (tmp_path / "r.html").read_text()
    saved = float(re.search(r'id="move">Run dish washer .*? about ([\d.]+)', text)[1])
    assert saved == pytest.approx(washer @ (prices - 0.1) / 60_000, abs=0.051)
    assert 'id="always-on"' in text and 'id="explain"' in text
