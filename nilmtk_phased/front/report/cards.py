"""Draws the report's card for each found load, from which its owner can say what it is."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.discovery.loads.signature import activations_of
from nilmtk_phased.front.report.table import figure

SHOWN_ACTIVATIONS, MOST_POINTS = 3, 160
LONGEST_MINUTES, LEAST_MARGIN_MINUTES, PAUSE_MINUTES = 720, 20, 5
# Of each drawing's own units.
WIDTH, HEIGHT = 100, 40


@dataclass(frozen=True)
class ActivationDrawing:
    """A load and its phases around one activation, as the corners of two polygons."""

    title: str
    scale: str
    load: str
    mains: str


@dataclass(frozen=True)
class Card:
    name: str
    colour: str
    suggestion: str
    share: float
    kwh: float
    facts: list[tuple[str, str]]
    hours: list[float]  # of each hour of the day's energy, over the greatest
    activations: list[ActivationDrawing]

    @classmethod
    def of(
        cls,
        name: str,
        load: pd.Series,
        colour: str,
        hourly: pd.Series,
        activations: list[ActivationDrawing],
        running: pd.Series,
        kwh: float,
        days: float,
    ) -> "Card":
        """Make a load's card. `hourly` is its kWh by the hour of the day; `kwh` is the home's.

        Its facts are means over these readings, so that they multiply to its kWh.
        """
        energy, count, minutes = float(hourly.sum()), running["activations"], running["minutes"]
        per_day = count / days
        often = (
            f"{figure(per_day, 2)} a day" if per_day >= 1 else f"{figure(7 * per_day, 2)} a week"
        )
        facts = {
            "Draws": power(6e4 * energy / minutes if count else load["watts"]),
            "For": duration(minutes / count if count else load["minutes"]),
            "Runs": often if count else "not in these days",
            "On": " + ".join(load["phases"]),
        }
        hours = hourly.reindex(range(24), fill_value=0) / max(hourly.max(), 1e-9)
        parts = list(facts.items()), hours.round(2).tolist(), activations
        return cls(name, colour, load["suggestion"], energy / max(kwh, 1e-9), energy, *parts)


def running_time(loads: pd.DataFrame, estimates: pd.DataFrame, period: float) -> pd.DataFrame:
    """Count each load's activations in a block, and their minutes."""
    spans = [
        _activations(estimates[name].to_numpy(), load, period) for name, load in loads.iterrows()
    ]
    counts = [(len(of_load), np.diff(of_load).sum() * period / 60) for of_load in spans]
    return pd.DataFrame(counts, loads.index, ["activations", "minutes"])


def _activations(watts: Array, load: pd.Series, period: float) -> Array:
    return activations_of(watts, load["watts"], period, PAUSE_MINUTES)


def drawn_activations(
    loads: pd.DataFrame, mains: pd.DataFrame, estimates: pd.DataFrame, period: float
) -> dict[Hashable, list[ActivationDrawing]]:
    """Draw a small, a middling and a large activation of each load, chosen by energy."""
    drawn = {}
    for name, load in loads.iterrows():
        watts = estimates[name].to_numpy()
        measured = mains[list(load["phases"])].sum(axis=1).to_numpy()
        activations = _activations(watts, load, period)
        energy = np.diff(np.append(0, np.cumsum(watts))[activations])[:, 0]
        order = np.argsort(energy, kind="stable")
        reached = np.cumsum(energy[order]) / max(energy.sum(), 1e-9)
        picks = np.searchsorted(reached, (np.arange(SHOWN_ACTIVATIONS) + 0.5) / SHOWN_ACTIVATIONS)
        chosen = activations[np.unique(order[picks])] if len(activations) else activations
        drawn[name] = [_drawing(a, b, watts, measured, mains.index, period) for a, b in chosen]
    return drawn


def _drawing(
    start: int, stop: int, watts: Array, mains: Array, index: pd.DatetimeIndex, period: float
) -> ActivationDrawing:
    length = min(stop - start, rows_in(LONGEST_MINUTES, period))
    margin = max(length // 3, rows_in(LEAST_MARGIN_MINUTES, period))
    rows = np.arange(max(start - margin, 0), min(start + length + margin, len(watts)))
    rows = rows[abs(index[rows] - index[start]).total_seconds() <= (length + margin) * period]
    load, measured = watts[rows], np.maximum(mains[rows], 0)
    top = max(load.max(), measured.max(), 1.0)
    title = f"{index[start]:%a %d %b, %H:%M}"
    scale = f"{duration((stop - start) * period / 60)}, up to {power(watts[start:stop].max())}"
    return ActivationDrawing(title, scale, _polygon(load / top), _polygon(measured / top))


def _polygon(heights: Array) -> str:
    means = [part.mean() for part in np.array_split(heights, min(len(heights), MOST_POINTS))]
    edges = np.linspace(0, WIDTH, len(means) + 1).repeat(2)
    levels = HEIGHT * (1 - np.r_[0, np.repeat(means, 2), 0])
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(edges, levels, strict=True))


def power(watts: float) -> str:
    return f"{watts / 1000:.1f}\u00a0kW" if watts >= 995 else f"{round(watts, -1):.0f} W"


def duration(minutes: float) -> str:
    return f"{minutes / 60:.1f} h" if minutes >= 100 else f"{minutes:.0f} min"
