"""The served page, in Chromium."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from experiments.weak_labels.marks import marks_of
from tests.front.home.conftest import HOME, ODD, WEEK, kwh, serving

OVEN = marks_of(HOME.appliances["electric oven"], np.random.default_rng(0))


def settled(page):
    page.wait_for_selector("body[data-ready=yes]")
    assert page.locator("#error").is_hidden(), page.inner_text("#error")


def drop(page, path):
    """Drop a file on the page, as from a file manager."""
    page.evaluate(
        """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        [path.name, path.read_text()],
    )
    settled(page)


def table(page):
    rows = (row.locator("td").all_inner_texts() for row in page.locator("#totals tr").all()[1:])
    return {cells[0].strip(): float(cells[1].split()[0].replace(",", "")) for cells in rows}


def mark(page, uses, name):
    if page.locator("#canvas").is_hidden():
        page.click("#mark")
    for start, end in zip(uses["start"], uses["end"], strict=True):
        view = [str((start + pd.Timedelta(hours=n)).tz_localize(None)) for n in (-1, 3)]
        page.evaluate("range => Plotly.relayout('phases', {'xaxis.range': range})", view)
        page.locator("#canvas").evaluate("canvas => canvas.scrollIntoView()")
        box, share = page.locator("#canvas").bounding_box(), (end - start) / pd.Timedelta("4h")
        page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * (0.25 + share), box["y"] + 200, steps=3)
        page.mouse.up()
        page.fill("#appliance", name)
        page.keyboard.press("Enter")
        settled(page)


def colour(page, name):
    return page.evaluate(
        "name => [...document.querySelectorAll('.card')].find((c) => c.dataset.name === name)"
        ".style.getPropertyValue('--own')",
        name,
    )


@pytest.mark.parametrize("width", [1280, 360])
def test_three_weeks_with_a_name_a_dismissal_and_marks_outlast_a_restart(
    open_page, weeks, tmp_path, width
):
    folder, week_of = tmp_path / "my home", (OVEN["start"] - HOME.mains.index[0]).dt.days // 7
    with serving(folder) as address:
        page, faults = open_page(address, width)
        assert page.locator("#welcome").is_visible()
        page.screenshot(path=tmp_path / "empty.png")
        drop(page, weeks[0])
        page.fill("[name='--price']", "0,30")
        page.fill("[name='--currency']", "EUR")
        page.click("#settings button")
        settled(page)
        assert f"{0.3 * kwh(HOME.mains[:WEEK]):.2f} EUR" in page.inner_text("#week .headline")

        card = page.locator(".card", has=page.locator("[data-suggested='car charger']"))
        first_colour = colour(page, card.get_attribute("data-name"))
        card.locator("input").fill(ODD)
        page.keyboard.press("Enter")
        settled(page)
        assert ODD in table(page) and page.locator("[data-suggested='car charger']").count() == 0
        page.click(".card[data-name='kettle'] [data-dismiss]")
        settled(page)
        assert "kettle" not in table(page)
        page.click("#undo")
        settled(page)
        assert "kettle" in table(page) and ODD in table(page)
        page.click(".card[data-name='kettle'] [data-dismiss]")
        settled(page)
        mark(page, OVEN[week_of == 0][:1], "oven")

        page.set_input_files("#files", weeks[1:])
        settled(page)
        mark(page, OVEN[week_of == 2][-1:], "Oven")
        before = table(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("window.ran") is None and not faults
        page.close()

    with serving(folder) as again:
        page, faults = open_page(again, width)
        page.screenshot(path=tmp_path / "home.png", full_page=True)
        assert again != address and table(page) == before and "kettle" not in before
        assert before[ODD] == pytest.approx(kwh(HOME.appliances["car charger"]), rel=0.15)
        assert before["oven"] == pytest.approx(kwh(HOME.appliances["electric oven"]), rel=0.25)
        assert page.locator("#marks td:first-child").all_inner_texts() == ["oven"] * 2
        assert colour(page, ODD) == first_colour
        assert f"{kwh(HOME.mains):,.1f} kWh" in page.inner_text("#headline")
        page.select_option("#period", index=2)
        assert f"{kwh(HOME.mains[:WEEK]):.0f} kWh" in page.inner_text(".period:visible .headline")
        page.wait_for_function("phases.data[0].x0.startsWith('2025-01-06')")
        page.click("#dismissed button")
        settled(page)
        assert "kettle" in table(page) and not faults
        page.close()
    said = tomllib.loads((folder / "home.toml").read_text("utf-8"))
    assert ODD in said["names"].values() and said["costs"]["price"] == 0.3
    offline, faults = open_page(folder / "report.html", width)
    assert {ODD, "oven", "kettle"} <= set(table(offline)) and not faults


def test_a_question_is_answered_and_a_column_corrected_in_the_page(open_page, tmp_path):
    days = HOME.mains.join(HOME.appliances["fridge"])[:1440].tz_localize(None)
    days.to_csv(tmp_path / "x.csv", date_format="%d/%m/%Y %H:%M", index_label="time")
    with serving(tmp_path / "home") as address:
        page, faults = open_page(address)
        drop(page, tmp_path / "x.csv")
        assert "--date-order" in page.inner_text("#question p")
        page.screenshot(path=tmp_path / "question.png")
        page.locator(".answer", has=page.locator("[value='dmy']")).locator("[data-flag]").check()
        page.click("#question button >> nth=0")
        settled(page)
        assert "06 Jan 2025" in page.inner_text("#week") and not page.locator("#question").count()
        assert page.input_value("[data-channel='fridge']") == "appliance"
        assert "metered" in page.inner_text("#totals")
        page.select_option("[data-channel='fridge']", "ignore")
        settled(page)
        assert "metered" not in page.inner_text("#totals")
        page.click("#undo")
        settled(page)
        assert "metered" in page.inner_text("#totals")
        page.fill("[name='--price']", "32")
        page.click("#settings button")
        settled(page)
        page.locator(".answer", has=page.locator("[value='ct/kWh']")).locator("[data-flag]").check()
        page.click("#question button >> nth=0")
        settled(page)
        assert page.input_value("[name='--price']") == "0.32"
        for _ in ("the price", "the export"):
            page.click("#undo")
            settled(page)
        assert page.locator("#welcome").is_visible() and not faults
        page.close()
