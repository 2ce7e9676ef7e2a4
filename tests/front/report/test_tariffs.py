"""Costs by the hour and the day, or by a file of prices."""

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, Report, simulate_solar
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions, read_prices
from tests.front.report.reading import data_in, kwh

HOURS = pd.date_range("2025-10-25 22:00", periods=8, freq="h", tz="Europe/Berlin", name="time")
PRICES = pd.Series([0.3, 0.25, -0.02, 0.1, 0.11, 0.12, 0.2, 0.4], HOURS, name="price")


@pytest.mark.parametrize(
    ("when", "inside", "outside"),
    [
        ("mon-fri 07:00-21:00", "Fri 20:59", "Sat 12:00"),
        ("weekend", "Sun 23:59", "Mon 00:00"),
        ("fri 23-6", "Sat 05:59", "Fri 05:59"),
        ("sun 22:30-24, 0-1", "Sun 00:30", "Mon 00:30"),
        ("Sat-Mon", "Mon 12:00", "Tue 12:00"),
    ],
)
def test_a_rule_covers_its_days_and_hours(when, inside, outside):
    week = pd.date_range("2025-01-06", periods=10_080, freq="min", tz="America/Denver")
    prices = pd.Series(Tariff.of({when: 2, "*": 1}).at(week), week.strftime("%a %H:%M"))
    assert prices[inside] == 2
    assert prices[outside] == 1


@pytest.mark.parametrize(
    ("when", "time", "price"),
    [
        ("mon-fri 7-21, sat 8-12", "2025-01-10 20:00", 2),
        ("mon-fri 7-21, sat 8-12", "2025-01-11 09:00", 2),
        ("mon-fri 7-21, sat 8-12", "2025-01-11 20:00", 1),
        ("7-21 mon-fri, 8-12 sat", "2025-01-11 20:00", 1),
        ("jun-sep 16-20, dec-feb 6-9", "2025-07-01 17:00", 2),
        ("jun-sep 16-20, dec-feb 6-9", "2025-07-01 07:00", 1),
        ("jun-sep 16-20, dec-feb 6-9", "2025-01-10 07:00", 2),
        ("jun-sep 16-20, dec-feb 6-9", "2025-01-10 17:00", 1),
        ("mon-fri 7-9, 17-20, sat 8-12", "2025-01-10 18:00", 2),
        ("mon-fri 7-9, 17-20, sat 8-12", "2025-01-11 18:00", 1),
        ("mon-fri,16-20", "2025-01-10 15:00", 1),
    ],
)
def test_each_clause_of_a_rule_keeps_its_own_hours(when, time, price):
    assert Tariff.of({when: 2, "*": 1}).at(pd.DatetimeIndex([time]))[0] == price


@pytest.mark.parametrize(
    "when",
    [
        "mon-fri 7-21, sat",
        "weekend, mon-fri 21-7",
        "jun-sep mon-fri 16-20, sat 8-12",
        "7-21 mon-fri 8-12",
        "mon-fri 21-7, weekend",
    ],
)
def test_a_rule_that_reads_in_two_ways_is_refused(when):
    with pytest.raises(PhasedError, match="can be read in two ways"):
        Tariff.of({when: 2, "*": 1})


@pytest.mark.parametrize("when", ["25-26", "7-7", "mon-fry", "s"])
def test_an_unclear_rule_is_refused(when):
    with pytest.raises(PhasedError, match="Write months, days or hours"):
        Tariff.of({when: 1})


def test_each_cost_is_its_kwh_at_their_prices(model, home):
    dear = (home.mains.index.dayofweek < 5) & home.mains.index.hour.isin([17, 18, 19, 20])
    totals = Report.of(model, home.mains, price={"mon-fri 17-21": 0.5, "*": 0.2}).totals()
    prices = np.where(dear, 0.5, 0.2)
    assert totals["cost"].sum() == pytest.approx(home.mains.sum(axis=1) @ prices / 60_000)
    oven = home.appliances["electric oven"]
    assert totals["cost"]["electric oven"] == pytest.approx(oven @ prices / 60_000, rel=0.05)
    assert totals["dearest_share"]["fridge"] == pytest.approx(dear.mean(), abs=0.02)


def test_a_span_without_a_price_is_named_and_is_not_free(model, home):
    prices = pd.Series(0.3, home.mains.index[::60]).drop(home.mains.index[1440:2880:60])
    with pytest.warns(
        PhasedWarning, match="no price for Tue 2025-01-07 00:00 to Wed 2025-01-08 00"
    ):
        totals = Report.of(model, home.mains, price=prices).totals()
    assert totals["unpriced_kwh"].sum() == pytest.approx(home.mains[1440:2880].sum().sum() / 60_000)
    np.testing.assert_allclose(totals["cost"], 0.3 * (totals["kwh"] - totals["unpriced_kwh"]))


FILES = {
    "plain": PRICES.to_csv(),
    "newest first": PRICES[::-1].to_csv(),
    "local, with a decimal comma": PRICES.tz_localize(None).to_csv(
        sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
    ),
    "per MWh": (1000 * PRICES).rename("EUR/MWh").to_csv(),
    "with ends": pd.DataFrame(
        {"area": "DE", "start": HOURS, "end": HOURS + pd.Timedelta("1h"), "ct/kWh": 100 * PRICES}
    ).to_csv(index=False),
}


@pytest.mark.parametrize("case", FILES)
def test_a_file_of_prices_however_it_was_saved(tmp_path, case):
    (tmp_path / "p.csv").write_text(FILES[case])
    tariff = Tariff.of(
        read_prices(tmp_path / "p.csv", ReadOptions(), PriceOptions(), "Europe/Berlin", False)
    )
    times = pd.date_range(HOURS[0] - pd.Timedelta("30min"), periods=10, freq="h")
    np.testing.assert_allclose(tariff.at(times), [np.nan, *PRICES, np.nan])


def test_own_power_has_its_own_price_and_is_kept_apart_from_the_grid_s(model_file, home, tmp_path):
    mains = home.mains[:2880]
    load = mains.sum(axis=1)
    sun = simulate_solar(mains.index)
    bought = (load - sun).clip(lower=0)
    sold = (sun - load).clip(lower=0)
    mains.sub(sun / 3, axis=0).assign(PV=sun).to_csv(tmp_path / "x.csv")
    command = ["report", str(model_file), str(tmp_path / "x.csv"), "-o", str(tmp_path / "r.html")]
    command += ["--timezone", "Europe/Berlin", "--price", "1", "--export-price", "0.5"]

    assert main(command) == 0
    days = data_in(tmp_path / "r.html")["periods"][-1]
    assert days["kwh"] == pytest.approx(kwh(load), rel=0.01)
    assert days["bought"] == pytest.approx(kwh(bought), abs=0.05)
    assert days["sold"] == pytest.approx(kwh(sold), abs=0.05)
    assert days["cost"] == pytest.approx(kwh(load), rel=0.01)
    assert days["paid"] == pytest.approx(kwh(bought), abs=0.005)
    assert days["credit"] == pytest.approx(0.5 * kwh(sold), abs=0.005)

    assert main([*command, "--own-price", "0"]) == 0
    days = data_in(tmp_path / "r.html")["periods"][-1]
    assert days["cost"] == pytest.approx(kwh(bought), rel=0.01)
