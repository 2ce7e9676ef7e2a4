"""Draws the README's picture: a simulated home's phases, and true against estimated appliances."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from nilmtk_phased import Phased, simulate_home

NAMES = {"electric oven": "#d62728", "dish washer": "#2ca02c", "fridge": "#1f77b4"}
TRAINING_ROWS, SHOWN_ROWS = 7 * 1440, 480


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/phases.png"))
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
    figure.savefig(parser.parse_args(argv).out, dpi=100)


if __name__ == "__main__":
    main()
