"""The five views of report.html, in Chromium."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from nilmtk_phased import Report, simulate_home, simulate_solar
from nilmtk_phased.front.cli import main
from tests.front.page.browsing import (
    HOME,
    ODD_NAME,
    PHONE,
    VIEWS,
    cells_of,
    fact,
    number_in,
    overflow,
    press,
    settle,
    show,
)
from tests.front.report.reading import kwh
from tests.helpers import fitted


@pytest.fixture
def report(priced_folder):
    return priced_folder / "report.html"


def test_the_shares_sum_to_the_headline_with_like_precision(open_page, report):
    page, _ = open_page(report)
    week = kwh(HOME.mains["2025-01-08":])
    assert page.inner_text("#headline .figure") == f"€{0.3 * week:.2f}"
    rows = cells_of(page, "#totals")
    total = rows.pop("Total")
    assert total == ["100%", f"{week:.1f}", f"€{0.3 * week:.2f}"]
    figures = np.array([list(map(number_in, cells)) for cells in rows.values()])
    np.testing.assert_allclose(figures.sum(axis=0), list(map(number_in, total)))
    assert {len(cells[1].partition(".")[2]) for cells in rows.values()} == {1}
    assert page.locator(".ring circle").count() == len(rows)


def test_one_period_holds_for_every_view_and_outlasts_reload_and_back(open_page, report):
    page, _ = open_page(report)
    page.click("#bill summary")
    page.click("#bills a >> nth=1")
    expect(page.locator("#dates")).to_have_text("6 – 9 Jan 2025")
    days = HOME.mains[:"2025-01-09"]
    assert page.inner_text("#bill .figure") == f"€{0.3 * kwh(days):.2f}"
    assert "Readings are missing for 27.0 days" in page.inner_text("#bill .caution")
    fridge_cost = cells_of(page, "#totals")["fridge"][2]

    show(page, "appliances")
    assert page.inner_text("[data-name=fridge] .summary b") == fridge_cost
    show(page, "timeline")
    assert page.input_value("#date") == "2025-01-09"
    show(page, "phases")
    page.reload()
    settle(page)
    peak = days.sum(axis=1).resample("15min").mean().max()
    assert number_in(page.inner_text("#peak .figure")) == pytest.approx(peak / 1000, abs=0.006)
    page.go_back()
    expect(page.locator("h2")).to_have_text("Timeline")
    assert page.inner_text("#dates") == "6 – 9 Jan 2025"


def test_the_timeline_steps_back_past_its_period_with_no_false_gap(open_page, report):
    page, _ = open_page(report, view="timeline?day=2025-01-08")
    press(page, "Day before")
    assert page.inner_text("#dates") == "6 – 7 Jan 2025"
    assert page.get_attribute("#plot .mains", "d").count("V") == 1440
    box = page.locator("#plot").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.8, box["y"] + 50)
    time = f"2025-01-07 {page.inner_text('#tooltip strong')}"
    measured = number_in(page.inner_text("#tooltip b >> nth=-1"))
    assert measured == pytest.approx(
        HOME.mains.loc[pd.Timestamp(time, tz="Europe/Berlin")].sum(), abs=2
    )


def test_each_phase_s_peak_is_the_sum_of_its_causes(open_page, report):
    page, _ = open_page(report, view="phases?period=all")
    quarters = HOME.mains.resample("15min").mean()
    for number, phase in enumerate(quarters, 1):
        peak = number_in(page.inner_text(f"#phase-{number} .figure"))
        assert peak == pytest.approx(quarters[phase].max() / 1000, abs=0.006)
        assert f"{quarters[phase].idxmax():%H:%M} to" in page.inner_text(f"#phase-{number} a")
        causes = [number_in(cells[0]) for cells in cells_of(page, f"#phase-{number}").values()]
        assert sum(causes) == pytest.approx(peak, abs=0.03)
    fridge = ["100%" if share else "" for share in HOME.wiring.loc["fridge"]]
    assert cells_of(page, "#wiring")["fridge"] == fridge


def test_a_card_s_facts_multiply_to_its_kwh_and_its_range_is_a_step_away(open_page, report):
    page, _ = open_page(report, view="appliances")
    units = {"kW": 1, "W": 1e-3, "h": 1, "min": 1 / 60, "day": 7, "week": 1}
    cards = page.locator("#unnamed .card").all()
    assert len(cards) >= 2
    for card in cards:
        assert card.locator(".trust").is_visible()
        assert card.locator("[data-fact='Likely range']").is_hidden()
        card.locator("summary").click()
        texts = [fact(card, label) for label in ("Draws", "For", "Runs")]
        product = np.prod([number_in(text) * units[text.split()[-1]] for text in texts])
        assert product == pytest.approx(number_in(fact(card, "Used")), rel=0.2)
        assert " to " in fact(card, "Likely range")
    assert "fixed guide" in page.inner_text("#unnamed")


def test_the_keyboard_alone_reaches_a_day(open_page, report):
    page, _ = open_page(report)
    for _ in range(15):
        page.keyboard.press("Tab")
        if page.locator("#days .bar:focus").count():
            break
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#tooltip strong") == "Thu 9 Jan"
    page.keyboard.press("Enter")
    expect(page.locator("#date")).to_have_value("2025-01-09")
    expect(page.locator("h2")).to_be_focused()


def test_names_stay_text_and_every_view_fits_a_phone(open_page, home, tmp_path):
    mains = home.mains[:1440]
    labels = home.appliances[["fridge"]][:1440].set_axis([ODD_NAME], axis=1)
    model = fitted(mains, labels, method="paper")
    report = Report.of(model, mains, labels, price=1, currency="<b>", title=ODD_NAME)
    report.write(tmp_path / "r.html")
    page, _ = open_page(tmp_path / "r.html", PHONE)
    assert page.inner_text("h1") == ODD_NAME
    for view in VIEWS:
        show(page, view)
        assert ODD_NAME in page.inner_text("main") or view == "data"
        assert overflow(page) == 0
    assert page.evaluate("window.ran") is None


def test_a_home_with_solar_and_one_phase(open_page, tmp_path):
    load = simulate_home(3, n_phases=1, start="2025-03-08", timezone="America/New_York").mains["L1"]
    sun = simulate_solar(load.index)
    pd.DataFrame({"L1": load - sun, "PV": sun}).to_csv(tmp_path / "x.csv")
    files = [str(tmp_path / "x.csv"), "-o", str(tmp_path / "r.html")]
    assert main(["report", "pretrained", *files, "--price", "0.3", "--currency", "USD"]) == 0
    page, _ = open_page(tmp_path / "r.html", view="overview?period=all")
    bought = kwh((load - sun).clip(lower=0))
    assert page.inner_text("#headline .figure") == f"${0.3 * bought:.2f}"
    assert number_in(fact(page, "Used")) == pytest.approx(kwh(load), rel=0.01)
    assert fact(page, "Bought") == f"{bought:.1f} kWh"
    assert fact(page, "Sold") == f"{kwh((sun - load).clip(lower=0)):.1f} kWh"
    assert "as if you had bought it" in page.inner_text("#shares")
    show(page, "phases")
    assert page.inner_text("h2") == "Peak"
    assert page.locator(".card").count() == 1
    show(page, "data")
    assert fact(page, "Clock") == "UTC-05:00 and UTC-04:00"


def test_a_year_stays_under_ten_megabytes(open_page, model, tmp_path):
    fifth = simulate_home(73, seed=1, timezone="UTC")
    shifts = [f"{73 * number}D" for number in range(5)]
    mains = pd.concat(fifth.mains.shift(freq=shift) for shift in shifts)
    truth = pd.concat(fifth.appliances.shift(freq=shift) for shift in shifts)
    Report.of(model, mains, truth).write(tmp_path / "year.html")
    assert (tmp_path / "year.html").stat().st_size < 10e6
    page, _ = open_page(tmp_path / "year.html", view="overview?period=all")
    assert page.locator("#days a.bar").count() == 53
    assert number_in(page.inner_text("#headline .figure")) == pytest.approx(kwh(mains), abs=0.06)
