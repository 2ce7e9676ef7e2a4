"""Counts each appliance's uses by day, and sketches a typical one of each day, for its card."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.discovery.loads.signature import Signature, activations_of
from nilmtk_phased.core.discovery.loads.suggestions import CAR, COOKING
from nilmtk_phased.front.report.sums import DAY_SECONDS, JOULES_PER_KWH, joined, run_starts
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.inputs.names import meaning_of
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.summary import HomeSummary

# Minutes of a pause within one use, and for the machines that rest longer than others do.
PAUSE_MINUTES = 5
LONGER_PAUSES = {"dish washer": 60, "washing machine": 60, "tumble dryer": 20, CAR: 30, COOKING: 15}
# Rows from which the watts of an appliance that is no found load are measured.
MEASURED_ROWS = 40_000
# An appliance hangs on a phase that has more than this share of it.
LEAST_PHASE_SHARE = 0.005
# A sketch has this many points, from 0 to this height.
SKETCH_POINTS = 60
SKETCH_HEIGHT = 100
# The share of that height which the load reaches at least. The mains are cut off above it.
LEAST_LOAD_HEIGHT = 0.4
# It shows at most so much of a use, and at least so much before and after it.
LONGEST_MINUTES = 720
LEAST_MARGIN_MINUTES = 20


@dataclass(frozen=True)
class Sketch:
    """One use, with some time before and after it.

    Attributes
    ----------
    start : int
        Milliseconds on the wall clock.
    minutes, kwh : float
        The length and the energy of the use.
    load, mains : bytes
        The heights of the appliance, and of all that its phases drew.
    """

    start: int
    minutes: float
    kwh: float
    load: bytes
    mains: bytes


@dataclass
class Uses:
    """The uses of one appliance, gathered block by block.

    Attributes
    ----------
    on_phase : numpy.ndarray
        (P,) True for the phases that it hangs on, and for all if those are unknown.
    period : float
        Seconds between rows.
    watts : float or None
        What it draws when it is on, once that is known.
    meaning : str
        Its type or its suggestion.
    sketches : list of Sketch
        A typical use of each day on which one began, in order of time.
    """

    on_phase: Array
    period: float
    watts: float | None
    meaning: str
    sketches: list[Sketch] = field(default_factory=list)
    _daily: list[pd.DataFrame] = field(default_factory=list)

    @classmethod
    def of_each(cls, home: HomeSummary, period: float) -> dict[Hashable, "Uses"]:
        """Start a count for each appliance that the home has."""
        return {
            display_name(name): cls(
                on_phase=shares.fillna(1).to_numpy() > LEAST_PHASE_SHARE,
                period=period,
                watts=home.loads["watts"].get(name),
                meaning=meaning_of(name) or home.loads["suggestion"].get(name, ""),
            )
            for name, shares in home.known_wiring.iterrows()
            if name not in home.absent
        }

    def add(self, watts: Array, wall_clock: Array, mains_so_far: Array) -> None:
        """Add T rows.

        Parameters
        ----------
        watts : numpy.ndarray
            (T,) the appliance's power, with 0 in the gaps.
        wall_clock : numpy.ndarray
            (T,) nanoseconds.
        mains_so_far : numpy.ndarray
            (T + 1, P) each phase's running sum of watts, from 0.
        """
        if self.watts is None:
            signature = Signature.of(watts[watts > 1][:MEASURED_ROWS], self.period)
            if signature is None:
                return
            self.watts = signature.watts
        pause = LONGER_PAUSES.get(self.meaning, PAUSE_MINUTES)
        spans = activations_of(watts, self.watts, self.period, pause)
        if not len(spans):
            return
        days = wall_clock // (DAY_SECONDS * SECOND)
        self._count(spans, days)
        watts_so_far = np.append(0, np.cumsum(watts, dtype=float))
        kwh = np.diff(watts_so_far[spans])[:, 0] * self.period / JOULES_PER_KWH
        typical = _typical_of_each_day(kwh, days[spans[:, 0]])
        heights = self._heights(spans[typical], watts_so_far, mains_so_far)
        for number, (load, mains) in zip(typical, heights, strict=True):
            start, stop = spans[number]
            sketch = Sketch(
                start=int(wall_clock[start] // 10**6),
                minutes=round(float(stop - start) * self.period / 60, 1),
                kwh=round(float(kwh[number]), 3),
                load=load.tobytes(),
                mains=mains.tobytes(),
            )
            self.sketches.append(sketch)

    def daily(self, days: pd.DatetimeIndex) -> Array:
        """Give the (D, 2) uses that began on each of some days, and the minutes that it ran."""
        if not self._daily:
            return np.zeros((len(days), 2))
        return np.asarray(joined(self._daily).reindex(days, fill_value=0).to_numpy(float))

    def _count(self, spans: Array, days: Array) -> None:
        midnights = np.append(run_starts(days), len(days))
        begun = np.diff(np.searchsorted(spans[:, 0], midnights))
        # Rows in use, summed up to each start and each stop. A use may last for days.
        in_use = np.append(0, np.cumsum(np.diff(spans))).repeat(2)[1:-1]
        rows = np.diff(np.interp(midnights, spans.ravel(), in_use))
        counts = {"uses": begun, "minutes": rows * self.period / 60}
        self._daily.append(pd.DataFrame(counts, days[midnights[:-1]].astype("datetime64[D]")))

    def _heights(self, spans: Array, watts_so_far: Array, mains_so_far: Array) -> Array:
        """Give the (n, 2, points) heights of the load and of its phases around n spans."""
        lengths = np.minimum(np.diff(spans)[:, 0], rows_in(LONGEST_MINUTES, self.period))
        margins = np.maximum(lengths // 3, rows_in(LEAST_MARGIN_MINUTES, self.period))
        first = np.maximum(spans[:, 0] - margins, 0)
        last = np.minimum(spans[:, 0] + lengths + margins, len(watts_so_far) - 1)
        edges = np.linspace(first, last, SKETCH_POINTS + 1, axis=1).astype(int)
        starts = edges[:, :-1]
        stops = np.maximum(edges[:, 1:], starts + 1)
        load = watts_so_far[stops] - watts_so_far[starts]
        mains = (mains_so_far[stops] - mains_so_far[starts]) @ self.on_phase
        means = np.stack([load, mains], axis=1).clip(0) / (stops - starts)[:, None]
        highest_load = means[:, :1].max(axis=(1, 2), keepdims=True)
        highest = means.max(axis=(1, 2), keepdims=True)
        tops = np.minimum(highest, highest_load / LEAST_LOAD_HEIGHT).clip(1)
        return np.asarray(np.rint(SKETCH_HEIGHT * (means / tops).clip(max=1)), np.uint8)


def _typical_of_each_day(kwh: Array, days: Array) -> Array:
    """Choose the use of each day with which, from small to large, half of its kWh are reached."""
    order = np.lexsort((kwh, days))
    reached = np.append(0, np.cumsum(kwh[order]))
    edges = np.append(run_starts(days[order]), len(order))
    halves = (reached[edges[:-1]] + reached[edges[1:]]) / 2
    return np.asarray(order[np.searchsorted(reached[1:], halves)])


def small_to_large(sketches: list[Sketch], count: int = 3) -> list[Sketch]:
    """Choose a few sketches that range from a small use to a large one."""
    by_energy = sorted(sketches, key=lambda sketch: sketch.kwh)
    if len(by_energy) <= count:
        return by_energy
    return [by_energy[int((n + 0.5) * len(by_energy) / count)] for n in range(count)]
