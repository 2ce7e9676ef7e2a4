"""Sums up what was read, and warns of what looks like a fault in the metering."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import Choice, PhasedWarning, warn
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND
from nilmtk_phased.readers.recording import Recording, no_readings_error
from nilmtk_phased.readers.roles.role import BATTERY
from nilmtk_phased.readers.roles.thresholds import ABOVE_RATIO, ABOVE_WATTS, IDLE_WATTS

# What is said of a column, after its name.
NEGATIVE = (
    " is negative nearly all of the time. Unless it only meters generation, its clamp is reversed."
)
DEAD = " is dead: it reads zero throughout. Check its clamp."
EXCEEDS = (
    " exceeds the mains at times. Check its unit and its clock, and that every phase is metered. "
    "Solar can do this too."
)
WATT_SECONDS_PER_KWH = 3.6e6


class Survey:
    """Gathers totals over a recording's blocks as they pass, for its summary and its warnings.

    Attributes
    ----------
    rows, gaps : int
        The rows so far, and the gaps between them.
    idle_rows, zero_rows : int
        The rows in which the mains are near 0 W, and those in which they are under 1 W.
    first, last : int
        The times of the first and the latest row, in nanoseconds.
    totals : pandas.DataFrame
        For each column, the sum of its watts, and its counts of rows that are known, that draw,
        that return power, and that lie above the mains.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.period = recording.period
        self.rows = 0
        self.gaps = 0
        self.gap_seconds = 0.0
        self.idle_rows = 0
        self.zero_rows = 0
        self.first = 0
        self.last = 0
        self.totals = pd.DataFrame(
            0.0,
            index=list(recording.columns),
            columns=["known", "sum", "drawing", "returning", "above_mains"],
        )

    def watch(self, blocks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        """Pass the recording's blocks on unchanged, and warn of any faults after the last."""
        for block in blocks:
            self._add_times(block.index.to_numpy("int64"))
            self._add_watts(block.to_numpy())
            yield block
        if not self.rows:
            raise no_readings_error()
        for fault in (*self.recording.reconciliation.notices(), *self.faults()):
            warn(fault.cause, *fault.choices)

    def _add_times(self, times: Array) -> None:
        if not self.rows:
            self.first = int(times[0])
            self.last = self.first
        steps = np.diff(times, prepend=self.last) / SECOND
        gaps = steps[steps > GAP_PERIODS * self.period]
        self.gaps += len(gaps)
        self.gap_seconds += float((gaps - self.period).sum())
        self.rows += len(times)
        self.last = int(times[-1])

    def _add_watts(self, watts: Array) -> None:
        mains = watts[:, : len(self.recording.phases)]
        total = mains.sum(axis=1)
        idle = total[np.abs(total) < IDLE_WATTS]
        self.idle_rows += len(idle)
        self.zero_rows += int((idle < 1).sum())

        # While the home has power of its own, the mains do not limit what a circuit may draw.
        lacks_own_power = self.recording.added_back and not self.recording.adds_generation
        is_limit = (mains >= 0).all(axis=1) & (not lacks_own_power)
        ceiling = np.where(is_limit, ABOVE_RATIO * total + ABOVE_WATTS, np.inf)
        counted = (
            np.isfinite(watts),
            np.nan_to_num(watts),
            watts > 1,
            watts < -5,
            watts > ceiling[:, None],
        )
        self.totals += np.column_stack([values.sum(axis=0) for values in counted])

    def faults(self) -> list[PhasedWarning]:
        """List what looks wrong with the metering, by the blocks that have passed."""
        return [*self._missing_phases(), *self._faulty_columns(), *self._hidden_load()]

    def _missing_phases(self) -> Iterator[PhasedWarning]:
        phases = list(self.recording.phases)
        missing = [name for name in PHASE_NAMES if name < max(phases) and name not in phases]
        if missing:
            yield PhasedWarning(
                f"There is {' and '.join(phases)} but no {' or '.join(missing)}, so its load is in "
                "no result. Add it to the export.",
                Choice("the export has it", channels={self.recording.any_channel: missing[0]}),
            )

    def _faulty_columns(self) -> Iterator[PhasedWarning]:
        names_by_fault = defaultdict(list)
        for name in self.recording.columns:
            if fault := self._fault_of(name):
                names_by_fault[fault].append(name)
        for fault, names in names_by_fault.items():
            choices = []
            if fault == NEGATIVE:
                labels = [part.title for name in names for part in self.recording.columns[name]]
                choices.append(Choice("it is reversed", flip=labels))
            yield PhasedWarning(", ".join(names) + fault, *choices)

    def _fault_of(self, name: str) -> str | None:
        counts = self.totals.loc[name]
        is_phase = name in self.recording.phases
        active_rows = counts["returning"] + counts["drawing"]
        mostly_returns = counts["returning"] > 0.8 * active_rows
        if mostly_returns and not (is_phase and self.recording.generation_explains(name)):
            return NEGATIVE
        if is_phase and active_rows <= 0.001 * counts["known"]:
            return DEAD
        if not is_phase and counts["above_mains"] > 0.02 * counts["drawing"]:
            return EXCEEDS
        return None

    def _hidden_load(self) -> Iterator[PhasedWarning]:
        """Warn of mains that sit at 0 W for hours, with no battery among the channels."""
        if any(role.kind == BATTERY for _, role in self.recording.assigned):
            return
        idle_hours = self.idle_rows * self.period / 3600
        all_hours = self.rows * self.period / 3600
        # A small standby never touches 0 W, where a battery keeps crossing it.
        touches_zero = self.zero_rows > 0.1 * self.idle_rows
        ever_draws = self.totals["drawing"][list(self.recording.phases)].any()
        if touches_zero and ever_draws and idle_hours > max(2, 0.08 * all_hours):
            channel = self.recording.any_channel
            yield PhasedWarning(
                f"The mains sit at 0 W for {idle_hours:,.0f} hours, as they do behind a battery, "
                "or on a meter that shows no export. The load is hidden then.",
                Choice("a channel holds the battery's power", channels={channel: "battery"}),
                Choice("a channel holds the export", channels={channel: "L1:returned"}),
            )

    def summary(self) -> dict[str, Any]:
        """Describe what was read, as `convert` returns it. docs/exports.md explains the keys."""
        recording = self.recording
        return {
            "layout": recording.layout,
            "timezone": recording.zone,
            "period_seconds": self.period,
            "rows": self.rows,
            "start": recording.timestamp(self.first).isoformat(),
            "end": recording.timestamp(self.last).isoformat(),
            "gaps": self.gaps,
            "gap_seconds": self.gap_seconds,
            "channels": [self._summary_of(name) for name in recording.columns],
            "roles": recording.roles,
        }

    def _summary_of(self, name: str) -> dict[str, Any]:
        parts = self.recording.columns[name]
        return {
            "name": name,
            "role": "phase" if name in self.recording.phases else "circuit",
            "source": " + ".join(part.header for part in parts),
            "unit": parts[0].unit,
            "kwh": float(self.totals["sum"][name]) * self.period / WATT_SECONDS_PER_KWH,
            "source_kwh": self.recording.reconciliation.source_kwh(name),
            "missing_rows": self.rows - int(self.totals["known"][name]),
        }
