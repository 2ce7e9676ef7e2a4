"""Draws the README's pictures of a simulated home: its phases, and its owner's page."""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from nilmtk_phased import Phased, read, simulate_home
from nilmtk_phased.front.cli import main as command

COLOURS = {"electric oven": "#d62728", "dish washer": "#2ca02c", "fridge": "#1f77b4"}
TRAINING_ROWS = 7 * 1440
SHOWN_ROWS = 480
COSTS = "--price 0.21 --tariff 16-21=0.38 --standing-charge 0.45 --currency EUR".split()
# A found load is named after the true appliance with which it correlates at least this well.
LEAST_CORRELATION = 0.6


def draw_phases(path: Path) -> None:
    """Plot some hours of the three phases beside the appliances that are estimated from them."""
    home = simulate_home(10, seed=1)
    mains = home.mains.tz_localize(None)
    truth = home.appliances[list(COLOURS)].tz_localize(None)
    model = Phased()
    labels = [(name, [truth[name][:TRAINING_ROWS]]) for name in COLOURS]
    model.partial_fit([mains[:TRAINING_ROWS]], labels)
    (estimates,) = model.disaggregate_chunk([mains[TRAINING_ROWS:]])

    # These are the hours in which the least used of them runs most.
    energies = truth[TRAINING_ROWS:].rolling(SHOWN_ROWS - 120).sum()
    last = energies.min(axis=1).idxmax() + pd.Timedelta("1h")
    shown = slice(last - pd.Timedelta(minutes=SHOWN_ROWS), last)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    grid = figure.subplots(3, 2, sharex=True)
    for (left, right), phase, (name, colour) in zip(grid, mains, COLOURS.items(), strict=True):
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


def owners_names(folder: Path, truth: pd.DataFrame) -> list[str]:
    """Give the flags that name a home's found loads, as an owner who knows the home would."""
    model = Phased({"pretrained_model_path": folder})
    (estimates,) = model.disaggregate_chunk([read(folder)])
    flags = []
    for load in model.loads_.index:
        correlations = truth.corrwith(estimates[load])
        if correlations.max() >= LEAST_CORRELATION:
            flags.append(f"--rename={load}={correlations.idxmax()}")
    return flags


def draw_page(path: Path) -> None:
    """Photograph the overview of a home like the demo's, after five weeks, with its loads named."""
    home = simulate_home(35, seed=1, large_loads=True, heat_pump=True, start="2025-02-17")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        folder = Path(scratch) / "Simulated home"
        export = Path(scratch) / "export.csv"
        home.mains.to_csv(export)
        command(["home", str(folder), str(export), *COSTS])
        command(["home", str(folder), *owners_names(folder, home.appliances)])
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1240, "height": 900}, device_scale_factor=1.5)
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("body[data-ready=yes]")
        bottom = page.evaluate("document.querySelector('.columns').getBoundingClientRect().bottom")
        page.set_viewport_size({"width": 1240, "height": round(bottom) + 20})
        page.screenshot(path=path)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs"))
    folder = parser.parse_args(argv).out
    draw_phases(folder / "phases.png")
    draw_page(folder / "report.png")


if __name__ == "__main__":
    main()
