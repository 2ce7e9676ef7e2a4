"""Draws the README's pictures of a simulated home: its phases, and its owner's page."""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from playwright.sync_api import FloatRect, sync_playwright

from nilmtk_phased import Phased, read, simulate_home
from nilmtk_phased.front.cli import main as command

NAMES = {"electric oven": "#d62728", "dish washer": "#2ca02c", "fridge": "#1f77b4"}
TRAINING_ROWS, SHOWN_ROWS = 7 * 1440, 480


def draw_phases(path: Path) -> None:
    home, model = simulate_home(10, seed=1), Phased()
    mains, truth = (table.tz_localize(None) for table in (home.mains, home.appliances[list(NAMES)]))
    model.partial_fit([mains[:TRAINING_ROWS]], [(n, [truth[n][:TRAINING_ROWS]]) for n in NAMES])
    (estimates,) = model.disaggregate_chunk([mains[TRAINING_ROWS:]])
    # The hours in which the least used of them runs most.
    last = truth[TRAINING_ROWS:].rolling(SHOWN_ROWS - 120).sum().min(
        axis=1
    ).idxmax() + pd.Timedelta("1h")
    shown = slice(last - pd.Timedelta(minutes=SHOWN_ROWS), last)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    grid = figure.subplots(3, 2, sharex=True)
    for (left, right), phase, (name, colour) in zip(grid, mains, NAMES.items(), strict=True):
        left.plot(mains[phase][shown], color="#30363d", linewidth=0.9)
        left.set_ylabel(f"{phase} (W)")
        right.fill_between(truth[shown].index, truth[name][shown], color="#d3d7dc", label="true")
        right.plot(estimates[name][shown], color=colour, linewidth=0.9, label="estimated")
        right.set_ylabel(f"{name}\n(W)")
    grid[0, 0].set_title("What the meter records: three phases")
    grid[0, 1].set_title("What Phased estimates from them")
    grid[0, 1].legend(frameon=False)
    grid[2, 0].xaxis.set_major_formatter(DateFormatter("%H:%M"))
    figure.savefig(path, dpi=100)


def draw_page(path: Path) -> None:
    """Photograph the top of the page, after five weeks and with the large loads named."""
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder, export = Path(scratch) / "A simulated home", Path(scratch) / "export.csv"
        simulate_home(35, seed=3, large_loads=True, start="2025-05-26").mains.to_csv(export)
        costs = "--price 0.21 --tariff 16-21=0.38 --standing-charge 0.45 --currency EUR".split()
        command(["home", str(folder), str(export), *costs])
        model = Phased({"pretrained_model_path": folder})
        model.disaggregate_chunk([read(folder)])
        names = [
            f"--rename={load}={name}" for load, name in model.loads_["suggestion"].items() if name
        ]
        command(["home", str(folder), *names])
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 960})
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-drawn=yes]")
        bottom = page.evaluate("document.getElementById('energy').getBoundingClientRect().bottom")
        clip: FloatRect = {"x": 0, "y": 0, "width": 1200, "height": bottom}
        page.screenshot(path=path, clip=clip, full_page=True)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs"))
    folder = parser.parse_args(argv).out
    draw_phases(folder / "phases.png")
    draw_page(folder / "report.png")


if __name__ == "__main__":
    main()
