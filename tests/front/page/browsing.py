"""What the tests of the page do in the browser, and the home that they do it with."""

import re
import tomllib

import pandas as pd

from nilmtk_phased import simulate_home

# From Monday 6 to Tuesday 14 January 2025.
HOME = simulate_home(9, seed=1, large_loads=True)
ODD_NAME = 'Ann\'s "$car" </script><img src=x onerror=window.ran=1> \\ [é] #1 = {{x}}'
PHONE = 360
VIEWS = ("overview", "appliances", "timeline", "phases", "data")


def settle(page):
    """Wait until the page shows the result of all that was done."""
    page.wait_for_selector("body[data-ready=yes]")


def show(page, view):
    page.click(f"nav a[href^='#{view}']")
    page.wait_for_selector(f"body[data-ready=yes] .view#{view}")


def press(within, label):
    """Press a button by its whole label, and wait for what follows."""
    button = within.get_by_role("button", name=label, exact=True)
    button.click()
    settle(button.page)


def drop(page, path):
    """Drop a file on the page, as from a file manager."""
    script = """([name, text]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([text], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [path.name, path.read_text("utf-8")])
    settle(page)


def drag_over(page, start, end):
    """Show the four hours around a use in the timeline, and drag over it."""
    midnight = start.normalize()
    minutes = [(time - midnight) / pd.Timedelta("1min") for time in (start, end)]
    first = min(max(minutes[0] - 60, 0), 1200)
    link = f"#timeline?day={start.date()}&from={first:.0f}&to={first + 240:.0f}"
    with page.expect_navigation():
        page.evaluate("link => location.hash = link", link)
    page.wait_for_selector(f"body[data-ready=yes] #plot svg[viewBox^='{first:.0f} ']")
    page.locator("#plot").scroll_into_view_if_needed()
    box = page.locator("#plot").bounding_box()
    left, right = (box["x"] + box["width"] * (minute - first) / 240 for minute in minutes)
    page.mouse.move(left, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(right, box["y"] + 100, steps=2)
    page.mouse.up()


def number_in(text):
    return float(re.search(r"−?[\d,.]*\d", text)[0].replace(",", "").replace("−", "-"))


def cells_of(page, table):
    """The texts of each row of a table, by the name in its first cell."""
    script = """rows => rows.map((row) => [
        (row.querySelector(".name") ?? row.cells[0]).textContent,
        [...row.cells].slice(1).map((cell) => cell.textContent),
    ])"""
    return dict(page.eval_on_selector_all(f"{table} :is(tbody, tfoot) tr", script))


def kwh_by_name(page):
    """The overview's table, with its "Total"."""
    show(page, "overview")
    return {name: number_in(cells[1]) for name, cells in cells_of(page, "#totals").items()}


def fact(within, label):
    return within.locator(f"[data-fact='{label}'] dd").inner_text()


def settings_in(folder):
    return tomllib.loads((folder / "home.toml").read_text("utf-8"))


def overflow(page):
    """The pixels by which the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")
