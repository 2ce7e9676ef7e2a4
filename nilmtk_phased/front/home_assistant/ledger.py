"""Each appliance's kWh in every hour of an archive, and its latest watts.

It follows from the archive and the model alone, so a restart works out the same hours again.
"""

from collections.abc import Hashable, Iterable
from datetime import timedelta
from pathlib import Path

import pandas as pd

from nilmtk_phased.front import jobs
from nilmtk_phased.model.adaptation.adapt import stored_estimator
from nilmtk_phased.model.components.metered import CircuitKey
from nilmtk_phased.model.estimator import OVERLAP_MINUTES
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.streaming import stream
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.readers.archive import Archive, read_archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording

HOUR = timedelta(hours=1)
# Later readings hardly change an hour that is older than this.
REVISED = 12 * HOUR
CONTEXT = timedelta(minutes=OVERLAP_MINUTES)
# While the archive is young, what is inferred of the home is inferred again this often.
INFERRED_EVERY = 6 * HOUR
# After that, loads are looked for again this often, as the seasons bring new ones.
SEARCHED_EVERY = 7 * 24 * HOUR
# A plug that has been silent for this long no longer measures its appliance.
PLUG_SILENCE = 24 * HOUR
LATEST_ROWS = 1440
# Short, as this runs for months on a small machine.
CHUNK_ROWS = 22_000


class Ledger:
    def __init__(self, model: Model, folder: Path) -> None:
        self.model, self.folder = model, folder
        self.kwh = pd.DataFrame(dtype=float)  # by the hour's start, in UTC
        self.estimator = stored_estimator(model)
        self.home: HomeSummary | None = None
        self.inferences = 0  # how often all hours were worked out, which may change the columns
        self.latest = self.kwh.copy()  # median watts of the last rows that have every phase
        self._adapted_at: pd.Timestamp | None = None
        self._reached: pd.Timestamp | None = None
        self._whole: Recording | None = None  # whose signs and shares later readings keep
        self._last_read: dict[str, pd.Timestamp] = {}  # of each circuit
        self._sensors: list[str] = []  # of the archive, when all was last worked out

    def first_names(self) -> dict[str, str]:
        """Give the first name of the member whose id each column keeps.

        A labelled appliance comes before a found load, that before a type, and a circuit last.
        """

        def rank(key: Hashable) -> tuple[bool, ...]:
            return (
                key not in self.model.labelled,
                isinstance(key, CircuitKey),
                key in self.model.types,
            )

        members = self.estimator.members.items()
        return {display_name(name): display_name(min(keys, key=rank)) for name, keys in members}

    def loads(self) -> list[str]:
        """List the columns that keep a found load's id."""
        columns = self.estimator.columns.items()
        found = [display_name(key) for key, column in columns if column.load]
        return [name for name, first in self.first_names().items() if first in found]

    def absorbed_types(self) -> list[str]:
        """List the types that are summed into a column which keeps another id."""
        firsts, members = self.first_names().values(), self.estimator.members.values()
        return [
            str(k) for keys in members for k in keys if k in self.model.types and k not in firsts
        ]

    def measured(self, now: pd.Timestamp) -> dict[str, str]:
        """The columns that a plug measures at present, each with that plug."""
        return {
            display_name(name): key.name
            for name, keys in self.estimator.members.items()
            for key in keys
            if isinstance(key, CircuitKey) and key.name in self._last_read
            if self._last_read[key.name] >= now - PLUG_SILENCE
        }

    def update(self, changed_from: pd.Timestamp, now: pd.Timestamp) -> None:
        """Estimate again what readings from `changed_from` on can have changed."""
        archive = Archive.open(self.folder)
        if (
            self._reached is None
            or self._infers_again(now)
            or list(archive.sensors) != self._sensors
        ):
            self._sensors = list(archive.sensors)
            if self._estimate(archive, None):
                self._adapted_at = self._reached = now
                self.inferences += 1
        else:
            self._estimate(archive, (min(changed_from, self._reached) - REVISED).floor("h"))
            self._reached = now

    def _infers_again(self, now: pd.Timestamp) -> bool:
        """Say whether it is time to adapt to the home again.

        `predict` infers from the first 28 days, which a young archive still adds to.
        """
        assert self._adapted_at is not None
        complete = self.kwh.index[0] + HOUR + timedelta(seconds=self.model.adaptation_seconds)
        due = now >= min(self._adapted_at + INFERRED_EVERY, complete)
        searches = self.estimator.found is not None and now >= self._adapted_at + SEARCHED_EVERY
        return searches or (self.estimator.inferred and self._adapted_at < complete and due)

    def _estimate(self, archive: Archive, start: pd.Timestamp | None) -> bool:
        """Estimate from `start` on, or everything. Returns False if there are no readings."""
        span = ReadOptions(start=None if start is None else (start - CONTEXT).isoformat())
        recording = read_archive(archive, span, None if start is None else self._whole, True)
        if recording is None:
            return False
        recording.adds_generation = True
        self._whole = recording if start is None else self._whole
        hours = [] if start is None else [self.kwh[self.kwh.index < start]]
        whole = (block.tz_convert("UTC") for block in recording.blocks())
        blocks: Iterable[pd.DataFrame] = (
            block[at : at + CHUNK_ROWS]
            for block in whole
            for at in range(0, len(block), CHUNK_ROWS)
        )
        if start is None:
            self.estimator, blocks = jobs.adapted(self.model, recording, blocks, True)
        for table, (median, mean) in stream(self.estimator, blocks, ["median", "mean"], CHUNK_ROWS):
            names = list(map(display_name, mean.columns))
            mean = mean.set_axis(names, axis=1)
            mean = mean if start is None else mean[mean.index >= start]
            hours.append(mean.groupby(mean.index.floor("h")).sum() * recording.period / 3.6e6)
            read = table[list(recording.phases)].notna().all(axis=1)
            self.latest = median.set_axis(names, axis=1)[read][-LATEST_ROWS:]
            lasts = {name: table[name].last_valid_index() for name in recording.circuits}
            self._last_read |= {name: last for name, last in lasts.items() if last is not None}
        kwh = pd.concat([part for part in hours if len(part)] or [self.kwh]).groupby(level=0).sum()
        if len(kwh):
            self.home = self.estimator.summary()
            # An hour without readings is written too, as 0 kWh, so that none is missing.
            self.kwh = kwh.reindex(
                pd.date_range(kwh.index[0], kwh.index[-1], freq="h"), fill_value=0
            )
        return len(kwh) > 0
