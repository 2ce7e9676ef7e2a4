"""Draws the report's card for each estimated appliance, from which its owner can say what it is."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.discovery.loads.signature import Signature, activations_of
from nilmtk_phased.core.discovery.loads.suggestions import CAR, COOKING
from nilmtk_phased.front.report.table import figure
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import meaning_of
from nilmtk_phased.model.summary import HomeSummary

SHOWN_ACTIVATIONS, MOST_POINTS = 3, 160
LONGEST_MINUTES, LEAST_MARGIN_MINUTES, PAUSE_MINUTES = 720, 20, 5
# Minutes of a pause within one use, for the machines that rest longer than others do.
LONGER_PAUSES = {"dish washer": 60, "washing machine": 60, "tumble dryer": 20, CAR: 30, COOKING: 15}
# Rows from which the watts of an appliance that is no found load are measured.
MEASURED_ROWS = 40_000
# Of each drawing's own units.
WIDTH, HEIGHT = 100, 40


@dataclass(frozen=True)
class ActivationDrawing:
    """A load and its phases around one activation, as the corners of two polygons."""

    title: str
    scale: str
    load: str
    mains: str


@dataclass
class Activations:
    """Counts one appliance's activations block by block, and draws a few of the first."""

    phases: list[str]  # none where they are unknown
    period: float
    watts: float | None  # when it is on, once that is known
    meaning: str  # its type or its suggestion
    count: int = 0
    minutes: float = 0.0  # of all of them
    drawings: list[ActivationDrawing] = field(default_factory=list)

    @classmethod
    def of_each(cls, home: HomeSummary, period: float) -> dict[Hashable, "Activations"]:
        """Start a count for each appliance that is estimated and was found."""
        return {
            display_name(name): cls(
                list(shares.index[shares > 0.005]),
                period,
                home.loads["watts"].get(name),
                meaning_of(name) or home.loads["suggestion"].get(name, ""),
            )
            for name, shares in home.known_wiring.iterrows()
            if name not in home.absent and home.trust[name].level != "metered"
        }

    def add(self, watts: Array, mains: pd.DataFrame) -> None:
        if self.watts is None:
            signature = Signature.of(watts[watts > 1][:MEASURED_ROWS], self.period)
            self.watts = signature.watts if signature else None
        if self.watts is None:
            return
        pause = LONGER_PAUSES.get(self.meaning, PAUSE_MINUTES)
        spans = activations_of(watts, self.watts, self.period, pause)
        self.count += len(spans)
        self.minutes += np.diff(spans).sum() * self.period / 60
        if len(spans) and not self.drawings:
            self.drawings = [
                _drawing(start, stop, watts, mains, self.phases or list(mains), self.period)
                for start, stop in _small_to_large(spans, watts)
            ]


@dataclass(frozen=True)
class Card:
    """An appliance's means over the report's readings, which multiply to its kWh."""

    name: str
    kwh: float
    watts: float
    minutes: float
    uses_per_day: float
    phases: list[str]
    hours: list[float]  # of each hour of the day's energy, over the greatest
    drawings: list[ActivationDrawing]

    @classmethod
    def of(cls, name: str, hourly: pd.Series, uses: Activations, days: float) -> "Card":
        """Make a card. `hourly` is the appliance's kWh by the hour of the day."""
        kwh, count = float(hourly.sum()), uses.count
        watts = 6e4 * kwh / uses.minutes if count else uses.watts or 0.0
        hours = hourly.reindex(range(24), fill_value=0) / max(hourly.max(), 1e-9)
        means = watts, uses.minutes / max(count, 1), count / days
        return cls(name, kwh, *means, uses.phases, hours.round(2).tolist(), uses.drawings)

    @property
    def facts(self) -> dict[str, str]:
        daily = self.uses_per_day
        often = f"{figure(daily, 2)} a day" if daily >= 1 else f"{figure(7 * daily, 2)} a week"
        return {
            "Draws": power(self.watts),
            "For": duration(self.minutes) if daily else "–",
            "Runs": often if daily else "not in these days",
            "On": " + ".join(self.phases) or "unknown",
        }


def _small_to_large(spans: Array, watts: Array) -> Array:
    """Choose a small, a middling and a large activation, by energy."""
    energy = np.diff(np.append(0, np.cumsum(watts, dtype=float))[spans])[:, 0]
    order = np.argsort(energy, kind="stable")
    reached = np.cumsum(energy[order]) / max(energy.sum(), 1e-9)
    picks = np.searchsorted(reached, (np.arange(SHOWN_ACTIVATIONS) + 0.5) / SHOWN_ACTIVATIONS)
    return np.asarray(spans[np.unique(order[picks])])


def _drawing(
    start: int, stop: int, watts: Array, mains: pd.DataFrame, phases: list[str], period: float
) -> ActivationDrawing:
    index = mains.index
    length = min(stop - start, rows_in(LONGEST_MINUTES, period))
    margin = max(length // 3, rows_in(LEAST_MARGIN_MINUTES, period))
    rows = np.arange(max(start - margin, 0), min(start + length + margin, len(watts)))
    rows = rows[abs(index[rows] - index[start]).total_seconds() <= (length + margin) * period]
    load, measured = watts[rows], np.maximum(mains.iloc[rows][phases].sum(axis=1).to_numpy(), 0)
    top = max(load.max(), measured.max(), 1.0)
    title = f"{index[start]:%a %d %b, %H:%M}"
    scale = f"{duration((stop - start) * period / 60)}, up to {power(watts[start:stop].max())}"
    return ActivationDrawing(title, scale, _polygon(load / top), _polygon(measured / top))


def _polygon(heights: Array) -> str:
    starts = np.linspace(0, len(heights), min(len(heights), MOST_POINTS) + 1).astype(int)
    means = np.add.reduceat(heights, starts[:-1]) / np.diff(starts)
    edges = np.linspace(0, WIDTH, len(means) + 1).repeat(2)
    levels = HEIGHT * (1 - np.r_[0, np.repeat(means, 2), 0])
    return " ".join(
        f"{x:.1f},{y:.1f}" for x, y in zip(edges.tolist(), levels.tolist(), strict=True)
    )


def power(watts: float) -> str:
    return f"{watts / 1000:.1f}\u00a0kW" if watts >= 995 else f"{round(watts, -1):.0f} W"


def duration(minutes: float) -> str:
    return f"{minutes / 60:.1f} h" if minutes >= 100 else f"{minutes:.0f} min"
