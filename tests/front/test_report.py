import json
import re

import numpy as np
import pandas as pd
import pytest

from experiments.weak_labels.marks import marks_of
from nilmtk_phased import Phased, PhasedError, Report, simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import fitted, write_plain

NAMES = ['<img src=x onerror="window.ran=1">', "</script><b>&amp; %{y}"]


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
    assert page.locator("#energy .point").count() == 5 * 365 and not faults


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
def test_two_uses_are_marked_downloaded_and_fitted(open_page, home, tmp_path, capsys, zone):
    mains, truth = (
        table[:2880].tz_localize(None).tz_localize(zone) for table in (home.mains, home.appliances)
    )
    (export,) = write_plain(tmp_path, mains, pd.DataFrame())
    assert (
        main(
            [
                "report",
                "pretrained",
                str(export),
                "-o",
                str(tmp_path / "r.html"),
                *(["--timezone", zone] if zone else []),
            ]
        )
        == 0
    )
    page, faults = open_page(tmp_path / "r.html")
    page.click("#mark")
    uses = marks_of(truth["electric oven"], np.random.default_rng(0))[:2]
    for start, end in zip(uses["start"], uses["end"], strict=True):
        view = [str((start + pd.Timedelta(hours=n)).tz_localize(None)) for n in (-2, 2)]
        page.evaluate("range => Plotly.relayout('phases', {'xaxis.range': range})", view)
        page.locator("#canvas").scroll_into_view_if_needed()
        box = page.locator("#canvas").bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 200)
        page.mouse.down()
        share = 0.5 + (end - start) / pd.Timedelta(hours=4)
        page.mouse.move(box["x"] + box["width"] * share, box["y"] + 200, steps=3)
        page.mouse.up()
        page.fill("#appliance", '=My "oven", <b>')
        page.keyboard.press("Enter")
    assert page.locator("#marks td:first-child").all_text_contents() == ['=My "oven", <b>'] * 2
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.suggested_filename == "marks.csv" and not faults
    download.value.save_as(tmp_path / "marks.csv")
    marks = pd.read_csv(tmp_path / "marks.csv", parse_dates=["start", "end"])
    assert marks["appliance"][0].startswith("'=")
    assert (marks["start"] - uses["start"]).abs().max() < pd.Timedelta("2min")
    capsys.readouterr()
    fit = ["fit", export, "--marks", tmp_path / "marks.csv", "-o", tmp_path / "m", "--json"]
    assert main([*map(str, fit), "--no-check"]) == 0
    oven = json.loads(capsys.readouterr().out)["appliances"]['=My "oven", <b>']
    np.testing.assert_allclose(
        [oven[p] for p in mains], home.wiring.loc["electric oven"], atol=0.05
    )
    assert oven["watts"] == pytest.approx(truth["electric oven"].max(), rel=0.15)


@pytest.fixture(scope="module")
def circuits(home, tmp_path_factory):
    """A report on a home with idle circuits, and one whose readings are another home's."""
    folder, truth = tmp_path_factory.mktemp("circuits"), home.appliances
    labels = truth[["fridge", "electric oven"]].assign(spare=0.0, alarm=1.0, router=40.0)
    labels["next door"] = simulate_home(6, seed=9).appliances["dish washer"]
    (export,) = write_plain(folder, home.mains, labels)
    return folder, str(export), labels


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_is_no_surer_than_the_model(open_page, home, circuits, capsys, width):
    folder, export, labels = circuits
    if not (folder / "r.html").exists():
        source = [export, "--channel", "next door=appliance"]
        main(["fit", *source, "-o", str(folder / "m")])
        printed = capsys.readouterr().out
        assert re.search(r"router +unknown +unknown +unknown +unknown", printed)
        model = Phased({"pretrained-model-path": folder / "m"})
        Report.of(model, home.mains, labels, price=0.3).write(folder / "r.html")
    page, faults = open_page(folder / "r.html", width)
    rows = [row.locator("td").all_text_contents() for row in page.locator("#totals tr").all()[1:]]
    rows = {row[0]: row[1:] for row in rows}
    # The circuit of another home claims all that is left at times, which must not hide the floor.
    floor = (home.mains.sum(axis=1) - labels["fridge"] - 41).quantile(0.03)
    assert float(re.fullmatch(r"always on, (\d+) W", list(rows)[0])[1]) == pytest.approx(
        floor, 0.15
    )
    assert list(rows)[1] == "electric oven"
    assert list(rows)[-2].startswith("2 small loads")
    assert [rows[name][1] for name in ("fridge", "next door", "router")] == [
        "high",
        "low",
        "unknown",
    ]
    assert (
        " to " in rows["fridge"][0]
        and " to " in rows["next door"][-1]
        and "~" in rows["router"][-1]
    )
    assert float(rows["fridge"][2]) == pytest.approx(labels["fridge"].sum() / 60_000, abs=0.01)
    assert page.locator("#wiring .annotation-text").all_text_contents() == ["unknown"] * 4
    assert page.evaluate("document.documentElement.scrollWidth") <= width and not faults
    for figure, other in (
        ("phases", ".legend"),
        ("overlays", ".legend"),
        ("overlays", ".updatemenu-header"),
    ):
        one, two = (
            page.locator(f"#{figure} {part}").first.bounding_box()
            for part in (".modebar-group", other)
        )
        apart = [
            abs(2 * (one[at] - two[at]) + one[size] - two[size]) >= one[size] + two[size]
            for at, size in (("x", "width"), ("y", "height"))
        ]
        assert any(apart)


def test_the_overlay_opens_where_its_appliance_ran(model, home):
    truth = home.appliances[["kettle", "electric oven"]].copy()
    truth.iloc[4000:] = 0
    figure = Report.of(model, home.mains, truth).overlays()
    start, end = figure.layout.xaxis.range
    assert figure.layout.updatemenus[0].buttons[0].label == "electric oven"
    assert truth["electric oven"].tz_localize(None)[start:end].max() > 2000


def test_what_needs_no_model_is_reported_where_nothing_is_found(home, tmp_path):
    oven = home.appliances["electric oven"]
    mains = home.mains * 0 + 50 + np.outer(oven, [0.5, 0.5, 0])
    report = Report.of(Phased({"method": "pretrained"}), mains)
    report.write(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "not found: fridge, dish washer" in page
    assert re.search(r"always on, 150 W.*?<td>21.6", page)
    spanning = float(re.search(r"three phases drew ([\d.]+) kWh", page)[1])
    assert spanning == pytest.approx(oven.sum() / 60_000, rel=0.03)
