"""Naming, merging, parting and dismissing appliances in the served page."""

import pytest
from playwright.sync_api import expect

from tests.front.page.browsing import HOME, ODD_NAME, kwh_by_name, press, settle, show
from tests.front.report.reading import kwh


def opened(page, name):
    """Unfold a named appliance's line, and give it."""
    show(page, "appliances")
    line = page.locator(f".line[data-name='{name}']")
    if not line.locator(".opened").count():
        line.locator(".summary").click()
    return line


def test_a_name_keeps_its_colour_and_outlasts_a_restart(open_page, serve, folder):
    server = serve(folder)
    page, _ = open_page(server.address, view="appliances")
    card = page.locator("#unnamed .card", has_text="car charger?")
    colour = card.get_attribute("style")
    card.locator("input").fill(ODD_NAME)
    page.keyboard.press("Enter")
    settle(page)
    assert not card.count()
    server.stop()

    for where in (serve(folder).address, folder / "report.html"):
        page, _ = open_page(where, view="appliances?period=all")
        assert page.locator(".line", has_text=ODD_NAME).get_attribute("style") == colour
        car_kwh = kwh(HOME.appliances["car charger"])
        assert kwh_by_name(page)[ODD_NAME] == pytest.approx(car_kwh, rel=0.15)
        assert page.evaluate("window.ran") is None


def test_a_merge_is_asked_about_and_can_be_parted_after_a_restart(open_page, serve, folder):
    server = serve(folder)
    page, _ = open_page(server.address)
    before = kwh_by_name(page)
    kettle = opened(page, "kettle")
    kettle.locator("input").fill("fridge")
    press(kettle, "Save")
    assert "Merge the two?" in kettle.locator(".field .refusal").inner_text()
    press(kettle, "Merge with fridge")
    merged = kwh_by_name(page)["fridge"]
    assert merged == pytest.approx(before["fridge"] + before["kettle"], abs=0.21)
    server.stop()

    page, _ = open_page(serve(folder).address)
    press(opened(page, "fridge"), "Part kettle")
    assert kwh_by_name(page) == before


def test_a_double_click_is_one_edit(open_page, serve, folder):
    page, _ = open_page(serve(folder).address, view="appliances")
    press(page, "car charger?")
    press(opened(page, "kettle"), "I don't have this")
    assert "kettle" not in kwh_by_name(page)
    page.dblclick("#undo", delay=150)
    settle(page)
    assert {"kettle", "car charger"} <= set(kwh_by_name(page))


def test_what_is_typed_outlasts_another_edit_a_reload_and_the_server(open_page, serve, folder):
    server = serve(folder)
    page, _ = open_page(server.address, view="appliances")
    card = page.locator("#unnamed .card").first
    card.locator("input").fill("heat pu")
    press(opened(page, "kettle"), "I don't have this")
    press(page, "Bring back kettle")
    page.reload()
    settle(page)
    assert card.locator("input").input_value() == "heat pu"
    server.stop()
    press(card, "Save")
    assert card.locator(".refusal").inner_text().startswith("This was not saved.")
    assert card.locator("input").input_value() == "heat pu"
    expect(page.locator("#trouble")).to_contain_text("has stopped")
