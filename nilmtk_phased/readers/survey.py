"""Says what was read, and warns of what looks like a fault in the metering."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import Choice, PhasedWarning, warn
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import GAP_PERIODS, SECOND
from nilmtk_phased.readers.recording import Recording, no_readings_error
from nilmtk_phased.readers.roles.role import BATTERY
from nilmtk_phased.readers.roles.thresholds import IDLE_WATTS

NEGATIVE = (
    " is negative nearly all of the time. Unless it only meters generation, its clamp is reversed."
)
DEAD = " is dead: it reads zero throughout. Check its clamp."
EXCEEDS = (
    " exceeds the mains at times. Check its unit and its clock, and that every phase is metered. "
    "Solar can do this too."
)


class Survey:
    """Totals over a recording's blocks, gathered as they pass."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.period = recording, recording.period
        self.rows = self.gaps = self.idle_rows = self.zero_rows = 0
        self.gap_seconds = 0.0
        self.first = self.last = 0
        self.totals = pd.DataFrame(
            0.0,
            index=list(recording.columns),
            columns=["known", "sum", "drawing", "returning", "above_mains"],
        )

    def watch(self, blocks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for block in blocks:
            self._add(block)
            yield block
        if not self.rows:
            raise no_readings_error()
        for fault in (*self.recording.reconciliation.notices(), *self.faults()):
            warn(fault.cause, *fault.choices)

    def _add(self, block: pd.DataFrame) -> None:
        times = block.index.to_numpy("int64")
        self.first = self.first if self.rows else int(times[0])
        steps = np.diff(times, prepend=self.last if self.rows else times[0]) / SECOND
        gaps = steps[steps > GAP_PERIODS * self.period]
        self.gaps += len(gaps)
        self.gap_seconds += float((gaps - self.period).sum())
        self.rows, self.last = self.rows + len(block), int(times[-1])
        watts = block.to_numpy()
        mains = watts[:, : len(self.recording.phases)]
        total = mains.sum(axis=1)
        idle = total[np.abs(total) < IDLE_WATTS]
        self.idle_rows, self.zero_rows = (
            self.idle_rows + len(idle),
            self.zero_rows + (idle < 1).sum(),
        )
        # While a phase exports, the mains say nothing about how much a circuit may draw.
        supplied = self.recording.added_back and not self.recording.adds_generation
        ceiling = np.where((mains >= 0).all(axis=1) & (not supplied), 1.1 * total + 20, np.inf)
        counted = np.isfinite(watts), np.nan_to_num(watts), watts > 1, watts < -5
        self.totals += np.column_stack(
            [part.sum(axis=0) for part in (*counted, watts > ceiling[:, None])]
        )

    def faults(self) -> list[PhasedWarning]:
        found, phases = [], list(self.recording.phases)
        if lacking := [name for name in PHASE_NAMES if name < max(phases) and name not in phases]:
            cause = (
                f"There is {' and '.join(phases)} but no {' or '.join(lacking)}, so its load is in "
                "no result. Add it to the export."
            )
            choice = Choice("the export has it", channels={self.recording.any_channel: lacking[0]})
            found.append(PhasedWarning(cause, choice))
        named = defaultdict(list)
        for name, counts in self.totals.iterrows():
            is_phase = name in self.recording.phases
            returns = counts["returning"] > 0.8 * (counts["returning"] + counts["drawing"])
            if returns and not (is_phase and self.recording.generation_explains(name)):
                named[NEGATIVE].append(name)
            elif is_phase and counts["returning"] + counts["drawing"] <= 0.001 * counts["known"]:
                named[DEAD].append(name)
            elif not is_phase and counts["above_mains"] > 0.02 * counts["drawing"]:
                named[EXCEEDS].append(name)
        for fault, names in named.items():
            labels = [part.title for name in names for part in self.recording.columns[name]]
            choices = [Choice("it is reversed", flip=labels)] if fault == NEGATIVE else []
            found.append(PhasedWarning(", ".join(names) + fault, *choices))
        has_battery = any(role.kind == BATTERY for _, role in self.recording.assigned)
        hours = self.idle_rows * self.period / 3600
        if (
            not has_battery
            # A small standby never touches 0 W, where a battery keeps crossing it.
            and self.zero_rows > 0.1 * self.idle_rows
            and hours > max(2, 0.08 * self.rows * self.period / 3600)
            and self.totals["drawing"][phases].any()
        ):
            channel = self.recording.any_channel
            hidden = PhasedWarning(
                f"The mains sit at 0 W for {hours:,.0f} hours, as they do behind a battery, or on "
                "a meter that shows no export. The load is hidden then.",
                Choice("a channel holds the battery's power", channels={channel: "battery"}),
                Choice("a channel holds the export", channels={channel: "L1:returned"}),
            )
            found.append(hidden)
        return found

    def summary(self) -> dict[str, Any]:
        recording = self.recording
        channels = [
            {
                "name": name,
                "role": "phase" if name in recording.phases else "circuit",
                "source": " + ".join(part.header for part in parts),
                "unit": parts[0].unit,
                "kwh": float(self.totals["sum"][name]) * self.period / 3.6e6,
                "source_kwh": recording.reconciliation.source_kwh(name),
                "missing_rows": self.rows - int(self.totals["known"][name]),
            }
            for name, parts in recording.columns.items()
        ]
        return {
            "layout": recording.layout,
            "timezone": recording.zone,
            "period_seconds": self.period,
            "rows": self.rows,
            "start": recording.timestamp(self.first).isoformat(),
            "end": recording.timestamp(self.last).isoformat(),
            "gaps": self.gaps,
            "gap_seconds": self.gap_seconds,
            "channels": channels,
            "roles": recording.roles,
        }
