"""Each bill's sum, its caution, and the advice that follows from the prices."""

import json
import re

import numpy as np
import pytest

from nilmtk_phased.front.cli import main
from nilmtk_phased.front.report.bill import BillTerms
from tests.front.report.reading import data_in, kwh


@pytest.fixture
def reported(model_file, home, tmp_path):
    """Runs `report` with some flags, by default on 6 to 11 January, and gives its page's data."""

    def reported(flags, mains=home.mains):
        mains.to_csv(tmp_path / "x.csv")
        files = [str(model_file), str(tmp_path / "x.csv"), "-o", str(tmp_path / "r.html")]
        assert main(["report", *files, *flags.split()]) == 0
        return data_in(tmp_path / "r.html")

    return reported


@pytest.mark.parametrize(
    ("day", "date", "start"),
    [(1, "03-01", "03-01"), (15, "03-14", "02-15"), (31, "03-30", "02-28"), (31, "03-31", "03-31")],
)
def test_a_bill_starts_on_its_day(day, date, start):
    days = np.array([f"2025-{date}"], "datetime64[D]")
    assert str(BillTerms(day=day).starts(days)[0]) == f"2025-{start}"


def test_each_bill_has_its_own_tiers_and_its_standing_charge(reported, home):
    data = reported("--price 0.1 --tier 10=0.2 --tier 20=0.4 --standing-charge 0.5 --bill-day 8")
    latest, earlier = data["bills"]
    assert [latest["first"], latest["last"]] == ["2025-01-08", "2025-01-11"]
    expected = 10 * 0.1 + 10 * 0.2 + (kwh(home.mains["2025-01-08":]) - 20) * 0.4 + 4 * 0.5
    assert latest["total"] == pytest.approx(expected, abs=0.005)
    assert latest["daysMissing"] == 0
    assert earlier["isFinished"]
    assert earlier["bought"] == pytest.approx(kwh(home.mains[:"2025-01-07"]), abs=0.05)
    assert earlier["standing"] == 31 * 0.5
    bill_periods = [period for period in data["periods"] if period["kind"] == "bill"]
    assert [period["cost"] for period in bill_periods] == [latest["energy"], earlier["energy"]]


def test_a_bill_whose_first_day_has_no_readings_says_so(reported):
    (bill,) = reported("--price 0.3 --bill-day 5")["bills"]
    assert bill["daysMissing"] == 1
    assert bill["forecast"] is None


def test_a_bill_with_a_gap_says_so(reported, home):
    (bill,) = reported("--price 0.3 --bill-day 6", home.mains.drop(home.mains.index[2000:2720]))[
        "bills"
    ]
    assert bill["daysMissing"] == 0.5


def test_a_whole_bill_is_forecast_at_its_daily_rate(reported, home):
    (bill,) = reported("--price 0.3 --standing-charge 0.5 --bill-day 6")["bills"]
    assert bill["forecast"] == pytest.approx(31 * (0.3 * kwh(home.mains) / 6 + 0.5), abs=0.01)


def test_a_price_in_cents_is_asked_about(reported, capsys):
    reported("--price 32")
    assert "Is 32 in cents?" in capsys.readouterr().err
    assert reported("--price 32 --price-unit ct/kWh")["pricing"]["rates"] == [["*", 0.32]]
    assert reported("--price 32 --currency JPY")["pricing"]["rates"] == [["*", 32]]
    assert "in cents?" not in capsys.readouterr().err


def test_a_tariff_takes_the_file_s_offsets_and_the_advice_follows_from_it(home, tmp_path, capsys):
    washer = home.appliances["dish washer"]
    home.mains.join(washer).to_csv(tmp_path / "x.csv")
    flags = ["-o", str(tmp_path / "r.html"), "--price", "0.6", "--tariff", "1-5=0.1", "--json"]
    assert main(["report", "auto", str(tmp_path / "x.csv"), *flags]) == 0
    prices = np.where(washer.index.hour.isin([1, 2, 3, 4]), 0.1, 0.6)
    cost = json.loads(capsys.readouterr().out)["total"]["cost"]
    assert cost == pytest.approx(home.mains.sum(axis=1) @ prices / 60_000)
    move, always_on, explain = data_in(tmp_path / "r.html")["periods"][0]["tips"]
    assert move["title"] == "Run dish washer in the cheapest hours"
    saved = float(re.search(r"saved ([\d.]+)", move["text"])[1])
    assert saved == pytest.approx(washer @ (prices - 0.1) / 60_000, abs=0.051)
    assert always_on["kind"] == "always-on"
    assert explain["kind"] in ("name", "explain")
