"""Costs by the hour and the day, or by a file of prices."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError, PhasedWarning, Report, simulate_solar
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions, read_prices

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
    assert (prices[inside], prices[outside]) == (2, 1)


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


def test_own_power_has_its_own_price_and_the_page_says_which(model_file, home, tmp_path):
    mains = home.mains[:2880]
    load, sun = mains.sum(axis=1), simulate_solar(mains.index)
    mains.sub(sun / 3, axis=0).assign(PV=sun).to_csv(tmp_path / "x.csv")
    command = ["report", str(model_file), str(tmp_path / "x.csv"), "-o", str(tmp_path / "r.html")]

    def page(*flags):
        assert main([*command, "--timezone", "Europe/Berlin", "--price", "10", *flags]) == 0
        text = html.unescape((tmp_path / "r.html").read_text())
        table = text[text.index('<table id="totals">') : text.index('<p id="pricing">')]
        rows = [re.findall(r"[\d.]+", cell) for cell in re.findall(r">([^<>]*)</td></tr>", table)]
        return text, sum(np.array(cell, float).mean() for cell in rows if cell)

    text, bought = page()
    assert "as if you had bought it" in text and bought == pytest.approx(load.sum() / 6000, 0.05)
    text, cost = page("--own-price", "0")
    assert "Your own power is priced at 0" in text
    assert cost == pytest.approx((load - sun).clip(lower=0).sum() / 6000, 0.05)
    assert "In dearest hours" in page("--tariff", "17-21=20")[0]
