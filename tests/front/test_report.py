import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from nilmtk_phased import PhasedError, Report, simulate_home
from tests.helpers import fitted

NAMES = ['<img src=x onerror="window.ran=1">', "</script><b>&amp; %{y}"]


@pytest.fixture(scope="module")
def open_page():
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=browser)

        def open_page(path):
            page, faults = chromium.new_page(), []
            page.on("pageerror", lambda error: faults.append(error))
            page.on("request", lambda sent: sent.url.startswith("http") and faults.append(sent.url))
            page.goto(path.as_uri(), timeout=120_000)
            page.wait_for_selector("#balance .main-svg")
            return page, faults

        yield open_page
        chromium.close()


def test_totals_add_up_to_the_meter(model, home):
    report = Report.of(model, home.mains, home.appliances, price=0.25)
    totals = report.totals()
    assert totals["kwh"].sum() == pytest.approx(home.mains.sum().sum() / 60_000)
    assert totals["kwh"]["fridge"] == pytest.approx(
        home.appliances["fridge"].sum() / 60_000, rel=0.03
    )
    np.testing.assert_allclose(totals["cost"], totals["kwh"] / 4)
    np.testing.assert_allclose(totals["kwh_per_day"], totals["kwh"] / 6)
    assert sum(sum(bar.y) for bar in report.energy().data) == pytest.approx(
        totals["kwh"].sum(), rel=1e-4
    )
    np.testing.assert_allclose(
        [sum(line.y) for line in report.balance().data], home.mains.sum() / 60_000, rtol=1e-4
    )
    assert list(report.scores().index) == ["fridge", "kettle", "electric oven"]


def test_gaps_count_no_energy_and_no_truth_gives_no_scores(model, home):
    mains = home.mains[:1440].copy()
    mains.iloc[300:900, 0] = np.nan
    report = Report.of(model, mains)
    assert report.totals()["kwh"].sum() == pytest.approx(mains.dropna().sum().sum() / 60_000)
    assert not report.phases().data[0].y[300:900].any()
    with pytest.raises(PhasedError, match="no truth"):
        report.overlays()


def test_the_page_draws_offline_zooms_and_keeps_names_as_text(open_page, home, tmp_path):
    mains, labels = home.mains[:1440], home.appliances.iloc[:1440, :2].set_axis(NAMES, axis=1)
    model = fitted(mains, labels, method="paper")
    Report.of(model, mains, labels, price=1, currency=NAMES[0], title=NAMES[1]).write(
        tmp_path / "r.html"
    )
    page, faults = open_page(tmp_path / "r.html")
    assert page.locator(".js-plotly-plot").count() == 5
    assert page.inner_text("h1") == NAMES[1]
    for place in ("#totals td", "#scores td", "#phases .legendtext", "#wiring .ytick text"):
        assert set(NAMES) <= set(page.locator(place).all_text_contents())
    axis = "document.getElementById('phases')._fullLayout.xaxis.range.map(Date.parse)"
    before = page.evaluate(axis)
    page.locator("#phases").scroll_into_view_if_needed()
    box = page.locator("#phases .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 50, steps=4)
    page.mouse.up()
    assert np.diff(page.evaluate(axis)) < np.diff(before) / 3
    assert page.evaluate("window.ran") is None and not faults


def test_a_year_stays_under_ten_megabytes(open_page, model, tmp_path):
    month = simulate_home(73, seed=1, timezone="UTC")
    mains, truth = (
        pd.concat(table.shift(freq=f"{73 * n}D") for n in range(5))
        for table in (month.mains, month.appliances)
    )
    Report.of(model, mains, truth).write(tmp_path / "year.html")
    assert (tmp_path / "year.html").stat().st_size < 10e6
    page, faults = open_page(tmp_path / "year.html")
    assert page.locator("#energy .point").count() == 4 * 365 and not faults
