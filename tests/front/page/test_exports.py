"""Adding exports in the served page, answering their questions, and changing how they are read."""

import pytest
from playwright.sync_api import expect

from tests.front.page.browsing import (
    HOME,
    PHONE,
    VIEWS,
    drop,
    kwh_by_name,
    overflow,
    press,
    settings_in,
    settle,
    show,
)
from tests.front.report.reading import kwh

DAY = HOME.mains[:1440]


@pytest.fixture
def ambiguous_export(tmp_path):
    """One day with a fridge's circuit, dated 06/01/2025."""
    path = tmp_path / "one day.csv"
    table = DAY.join(HOME.appliances["fridge"]).tz_localize(None)
    table.to_csv(path, date_format="%d/%m/%Y %H:%M", index_label="time")
    return path


def test_an_empty_folder_leads_to_the_first_name_on_a_phone(open_page, serve, export, tmp_path):
    page, _ = open_page(serve(tmp_path / "my home").address, PHONE)
    step = page.locator(".steps [aria-current]")
    assert "Add an export" in step.inner_text()
    assert "Shelly Pro 3EM" in page.inner_text(".makes")
    page.set_input_files("#files", export)
    expect(step).to_contain_text("Set your price")
    page.fill("#steps [name=price]", "0,30")
    page.fill("#steps [name=currency]", "EUR")
    press(page, "Save")
    assert page.inner_text("#headline .figure") == f"€{0.3 * kwh(HOME.mains['2025-01-08':]):.2f}"
    assert "Name a load" in step.inner_text()
    page.click("#steps a")
    press(page, "car charger?")
    assert "car charger" in kwh_by_name(page)
    assert not step.count()
    for view in VIEWS:
        show(page, view)
        assert overflow(page) == 0


def test_a_question_outlasts_another_edit_and_is_answered(
    open_page, serve, ambiguous_export, tmp_path
):
    page, _ = open_page(serve(tmp_path / "home").address, view="data")
    drop(page, ambiguous_export)
    question = page.locator(".question")
    assert "--" not in question.inner_text()
    assert "upload" not in question.inner_text()
    page.fill("#costs [name=price]", "0.3")
    press(page, "Save prices")
    press(question, "Use this answer")
    assert question.locator(".refusal").inner_text() == "Choose the answer that fits."
    question.get_by_role("radio", name="The day comes first").check()
    press(question, "Use this answer")
    assert not question.count()
    assert "6 Jan 2025" in page.inner_text(".export summary")

    export = page.locator(".export")
    export.get_by_text("More ways to read it").click()
    export.get_by_label("Order of dates").select_option("mdy")
    press(export, "Read it again")
    assert "1 Jun 2025" in page.inner_text(".export summary")


def test_a_role_is_changed_and_the_export_left_out(open_page, serve, tmp_path):
    DAY.join(HOME.appliances["fridge"]).to_csv(tmp_path / "x.csv")
    server = serve(tmp_path / "home")
    page, _ = open_page(server.address)
    drop(page, tmp_path / "x.csv")
    metered = page.locator("[data-name=fridge] [data-trust=metered]")
    show(page, "appliances")
    metered.click()
    assert "Metered on 1 of 1 day" in page.inner_text("[data-name=fridge]")

    show(page, "data")
    role = page.get_by_label("What fridge measures")
    assert role.input_value() == "appliance"
    role.select_option("ignore")
    press(page, "Read it again")
    show(page, "appliances")
    assert not metered.count()
    page.click("#undo")
    settle(page)
    assert metered.count() == 1

    show(page, "data")
    press(page, "Leave this export out")
    show(page, "overview")
    assert "needs an export of its main meter" in page.inner_text("#welcome")
    server.stop()
    assert not (tmp_path / "home/report.html").exists()


def test_a_broken_file_is_named_and_can_be_set_aside(open_page, serve, folder):
    (folder / "marks.csv").write_text("appliance,start,end\noven,soon,later\n", "utf-8")
    page, _ = open_page(serve(folder).address)
    assert "marks.csv" in page.inner_text("#fault")
    assert str(folder) not in page.inner_text("#fault")
    press(page, "Set marks.csv aside")
    assert kwh_by_name(page)["Total"] == pytest.approx(kwh(HOME.mains["2025-01-08":]), abs=0.06)
    assert settings_in(folder)["costs"]["price"] == 0.3
