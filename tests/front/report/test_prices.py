"""Markets' and suppliers' price files give the right cost, or stop and ask."""

import json

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import PhasedError
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.prices import PriceOptions, read_prices

HOURS = pd.date_range("2025-01-13", periods=24, freq="h", tz="Europe/Berlin")
PRICES = np.random.default_rng(0).uniform(-0.02, 0.3, 24).round(4)
NEEDING_A_UNIT = {"market": "MWh", "with_vat": "p/kWh"}


@pytest.mark.parametrize(
    "name", "unit_column market with_vat parts span_cell span_hours currency_sign".split()
)
def test_each_input_costs_what_it_should(shared, tmp_path, capsys, name):
    folder = shared / "inputs/prices"
    command = ["report", "pretrained", str(folder / "mains.csv"), "--timezone", "Europe/Berlin"]
    command += ["-o", str(tmp_path / "r.html"), "--json", "--prices", str(folder / f"{name}.csv")]
    if name in NEEDING_A_UNIT:
        assert main(command) == 1
        assert "--price-unit" in capsys.readouterr().err
        command += ["--price-unit", NEEDING_A_UNIT[name]]
    assert main(command) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["total"] == pytest.approx(
        {"kwh": 23.78, "cost": 2.10}, abs=0.006
    )
    assert "The mean price" in printed.err


def prices_of(tmp_path, header, row, **options):
    rows = (
        row.format(t=t, p=p, c=100 * p, m=1000 * p, a=0.4 * p, b=0.6 * p)
        for t, p in zip(HOURS, PRICES, strict=True)
    )
    (tmp_path / "p.csv").write_text("\n".join([header, *rows, ""]), "utf-8")
    return read_prices(
        tmp_path / "p.csv", ReadOptions(), PriceOptions(**options), "Europe/Berlin", False
    )


LAYOUTS = {
    "cents in the cell": ("time,price", "{t},{c:.2f} ct/kWh"),
    "pence in the cell": ("time,rate", "{t},{c:.2f}p"),
    "a code before": ("time,price", "{t},EUR {p}"),
    "a sign after": ("time;price", "{t};{p} €"),
    "a title": ("Day-ahead prices in EUR/MWh\ntime,SE3", "{t},{m:.1f}"),
    "a row of units": ("time,price\n,EUR/MWh", "{t},{m:.1f}"),
    "currency and measure apart": ("time,area,amount,currency,per", "{t},SE3,{m:.1f},EUR,MWH"),
    "parts with no word for the total": ("time,spot,grid,all", "{t},{a:.5f},{b:.5f},{p}"),
    "net and gross": ("time,Preis netto,Preis brutto", "{t},{b:.4f},{p}"),
    "import and export": ("time,import price,export price", "{t},{p},{a:.4f}"),
    "another clock": ("Start (CET),price", "{t:%Y-%m-%d %H:%M},{p}"),
}


@pytest.mark.parametrize("case", LAYOUTS)
def test_a_unit_and_a_column_are_found_wherever_they_stand(tmp_path, case):
    prices = prices_of(tmp_path, *LAYOUTS[case])
    assert prices.index.equals(HOURS.tz_convert("UTC"))
    np.testing.assert_allclose(prices, PRICES)


def test_flags_choose_the_column_and_add_a_factor_and_a_fee(tmp_path):
    layout = "time,NO1,NO2", "{t},{c:.2f},{m:.1f}"
    with pytest.raises(PhasedError, match="may have its prices in any of") as question:
        prices_of(tmp_path, *layout)
    assert question.value.choices[0].options == {"price_column": "NO1"}
    prices = prices_of(tmp_path, *layout, column="no2", unit="MWh", factor=1.25, fee=0.1)
    np.testing.assert_allclose(prices, 1.25 * PRICES + 0.1)


def test_rates_by_month_may_pass_the_new_year():
    tariff = Tariff.of({"*": 1, "Jun-Sep mon-fri 16-21": 3, "november-feb": 2})
    times = ["2025-07-01 17:00", "2025-07-05 17:00", "2025-01-15 17:00", "2025-03-03 17:00"]
    assert list(tariff.at(pd.DatetimeIndex(times))) == [3, 1, 2, 1]
