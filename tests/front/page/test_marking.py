"""Marking uses in the timeline, of the served page and of report.html."""

import json

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from experiments.weak_labels.marks import marks_of
from nilmtk_phased.front.cli import main
from tests.front.page.browsing import (
    HOME,
    PHONE,
    cells_of,
    drag_over,
    kwh_by_name,
    press,
    settings_in,
    settle,
    show,
)
from tests.front.report.reading import kwh
from tests.helpers import write_plain

OVEN_USES = marks_of(HOME.appliances["electric oven"], np.random.default_rng(0))


def test_a_mark_on_a_phone_shows_before_it_is_learned_and_moves_nothing(open_page, serve, folder):
    server = serve(folder)
    page, _ = open_page(server.address, PHONE, "timeline")
    drag_over(page, OVEN_USES["start"].iloc[0], OVEN_USES["end"].iloc[0])
    name = page.locator("#mark [name=name]")
    expect(name).to_be_focused()
    button = page.locator("#mark .primary").bounding_box()
    assert button["y"] + button["height"] <= page.locator("nav").bounding_box()["y"]
    chart = page.locator("#plot").bounding_box()
    assert chart["y"] >= 0

    # No new report can be made while this lock is held.
    with server.editor.folder.update_lock:
        name.fill("oven")
        page.keyboard.press("Enter")
        expect(page.locator(".band.marked")).to_have_text("oven")
    server.editor.wait()
    settle(page)
    assert page.locator("#plot").bounding_box() == chart
    assert page.locator(".lane[data-name=oven]").is_visible()


def test_typed_marks_are_learned_and_can_be_removed(open_page, serve, folder):
    server = serve(folder)
    page, _ = open_page(server.address, view="timeline?period=all")
    page.fill("#date", "2025-01-08")
    press(page, "Mark")
    assert page.inner_text("#mark .field:has([name=start]) .refusal") == "Say when it began."

    # The lock makes the server learn once from several edits.
    marked_names = page.locator("#marks th")
    uses = OVEN_USES[OVEN_USES["start"].dt.day == 8].itertuples()
    with server.editor.folder.update_lock:
        for count, (name, use) in enumerate(zip(("oven", "Oven"), uses, strict=True), 1):
            page.fill("#mark [name=start]", f"{use.start:%H:%M}")
            page.fill("#mark [name=end]", f"{use.end:%H:%M}")
            page.fill("#mark [name=name]", name)
            page.keyboard.press("Enter")
            expect(marked_names).to_have_text(["oven"] * count)
    server.editor.wait()
    settle(page)
    true_kwh = kwh(HOME.appliances["electric oven"])
    assert kwh_by_name(page)["oven"] == pytest.approx(true_kwh, rel=0.25)

    show(page, "timeline")
    with server.editor.folder.update_lock:
        page.get_by_label("These are all the uses of oven").check()
        expect(page.locator("#undo")).to_contain_text("what you said of the marks")
        page.click("#marks button >> nth=0")
        expect(marked_names).to_have_count(1)
    assert settings_in(folder)["all_marked"] == ["oven"]
    assert len(pd.read_csv(folder / "marks.csv")) == 1


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_the_offline_page_s_marks_are_downloaded_and_fitted(
    open_page, home, tmp_path, capsys, zone
):
    name = '=My "oven", <b>'
    mains = home.mains[:2880].tz_localize(None).tz_localize(zone)
    oven = home.appliances["electric oven"][:2880].set_axis(mains.index)
    (export,) = write_plain(tmp_path, mains, pd.DataFrame())
    command = ["report", "pretrained", str(export), "-o", str(tmp_path / "r.html")]
    if zone:
        command += ["--timezone", zone]
    assert main(command) == 0

    page, _ = open_page(tmp_path / "r.html", view="timeline")
    uses = marks_of(oven, np.random.default_rng(0))[:2]
    for start, end in zip(uses["start"], uses["end"], strict=True):
        drag_over(page, start, end)
        page.fill("#mark [name=name]", name)
        press(page, "Mark")
    assert list(cells_of(page, "#marks")) == [name]
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename == "marks.csv"
    download.value.save_as(tmp_path / "marks.csv")
    marks = pd.read_csv(tmp_path / "marks.csv", parse_dates=["start", "end"])
    assert marks["appliance"][0].startswith("'=")
    assert (marks["start"] - uses["start"]).abs().max() < pd.Timedelta("2min")

    capsys.readouterr()
    fit = ["fit", export, "--marks", tmp_path / "marks.csv", "-o", tmp_path / "m", "--json"]
    assert main([*map(str, fit), "--no-check"]) == 0
    learned = json.loads(capsys.readouterr().out)["appliances"][name]
    shares = [learned[phase] for phase in mains]
    np.testing.assert_allclose(shares, home.wiring.loc["electric oven"], atol=0.05)
    assert learned["watts"] == pytest.approx(oven.max(), rel=0.15)
