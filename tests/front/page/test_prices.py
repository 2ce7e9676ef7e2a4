"""Setting the tariff in the served page."""

import numpy as np
import pandas as pd
import pytest

from tests.front.page.browsing import HOME, number_in, press, settings_in, settle, show

WEEK = HOME.mains["2025-01-08":].sum(axis=1)


def cost_of_the_week(page):
    show(page, "overview")
    cost = number_in(page.inner_text("#headline .figure"))
    show(page, "data")
    return cost


def test_a_rate_is_set_by_its_hours_and_days(open_page, serve, folder):
    page, _ = open_page(serve(folder).address, view="data")
    press(page, "Add a rate")
    rate = page.locator(".rate")
    rate.get_by_label("Price of a kWh").fill("0,5")
    rate.get_by_label("From").fill("16:30")
    for day in ("Wed", "Sat", "Sun"):
        press(rate, day)
    press(page, "Save prices")
    assert settings_in(folder)["costs"]["tariff"] == {"mon-tue,thu-fri 16:30-21:00": 0.5}
    minutes = 60 * WEEK.index.hour + WEEK.index.minute
    is_dear = WEEK.index.dayofweek.isin([0, 1, 3, 4]) & (minutes >= 990) & (minutes < 1260)
    expected = WEEK @ np.where(is_dear, 0.5, 0.3) / 60_000
    assert cost_of_the_week(page) == pytest.approx(expected, abs=0.01)
    assert rate.get_by_label("From").input_value() == "16:30"
    assert rate.locator("[aria-pressed=false]").all_inner_texts() == ["Wed", "Sat", "Sun"]


def test_a_refusal_stands_beside_its_field_and_pence_are_converted(open_page, serve, folder):
    page, _ = open_page(serve(folder).address, view="data")
    form = page.locator("#costs")
    form.locator("[name=price]").fill("30")
    for typed in ("sixty", "-60"):
        form.locator("[name=standing_charge]").fill(typed)
        form.locator("[name=price]").fill("0.3")
        press(form, "Save prices")
        refusal = form.locator(".field:has([name=standing_charge]) .refusal").inner_text()
        assert "standing_charge" not in refusal
        assert form.locator("[name=standing_charge]:focus").input_value() == typed

    form.locator("[name=standing_charge]").fill("60")
    form.locator("[name=price]").fill("32")
    press(form, "Save prices")
    assert "cents" in form.locator(".field:has([name=price]) .refusal").inner_text()
    form.get_by_role("button", name="pence").click()
    settle(page)
    assert form.locator("[name=price]").input_value() == "0.32"
    assert form.locator("[name=standing_charge]").input_value() == "0.6"


def test_a_file_of_prices_is_added_after_its_question(open_page, serve, folder, tmp_path):
    hours = HOME.mains.index[::60]
    pd.Series(25.0, hours, name="price").to_csv(tmp_path / "market.csv")
    page, _ = open_page(serve(folder).address, view="data")
    page.get_by_text("Prices that change every day").click()
    page.set_input_files("#price-file", tmp_path / "market.csv")
    page.get_by_role("radio", name="pence").check()
    press(page, "Use this answer")
    assert cost_of_the_week(page) == pytest.approx(0.25 * WEEK.sum() / 60_000, abs=0.01)
