"""Each appliance's kWh in every hour of an archive, and its latest watts.

It follows from the archive and the model alone, so a restart works out the same hours again.
"""

from pathlib import Path

import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.frames import display_name
from nilmtk_phased.model.home_estimator import OVERLAP_MINUTES
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.streaming import stream
from nilmtk_phased.model.trained_home import HomeSummary
from nilmtk_phased.readers.archive import Archive, read_archive
from nilmtk_phased.readers.options import ReadOptions

HOUR = pd.Timedelta(hours=1)
# Later readings hardly change an hour that is older than this.
REVISED = 12 * HOUR
CONTEXT = pd.Timedelta(minutes=OVERLAP_MINUTES)
# While the archive is young, what is inferred of the home is inferred again this often.
INFERRED_EVERY = 6 * HOUR
LATEST_ROWS = 1440
# Short, as this runs for months on a small machine.
CHUNK_ROWS = 22_000


class Ledger:
    def __init__(self, model: Model, folder: Path) -> None:
        self.model, self.folder = model, folder
        self.names = [display_name(name) for name in model.names]
        self.kwh = pd.DataFrame(columns=self.names, dtype=float)  # by the hour's start, in UTC
        self.latest = self.kwh.copy()  # median watts of the last rows that have every phase
        self._settled_at: pd.Timestamp | None = None
        self._reached: pd.Timestamp | None = None
        self._shares: Array | None = None

    @property
    def home(self) -> HomeSummary | None:
        estimator = self.model.last_estimator
        return estimator.summary() if estimator else None

    def update(self, changed_from: pd.Timestamp, now: pd.Timestamp) -> None:
        """Estimate again what readings from `changed_from` on can have changed."""
        archive = Archive.open(self.folder)
        if self._reached is None or self._infers_again(now):
            if self._estimate(archive, None):
                self._settled_at = self._reached = now
        else:
            self._estimate(archive, (min(changed_from, self._reached) - REVISED).floor("h"))
            self._reached = now

    def _infers_again(self, now: pd.Timestamp) -> bool:
        """`predict` infers from the first 28 days, which a young archive still adds to."""
        assert self._settled_at is not None
        complete = self.kwh.index[0] + HOUR + pd.Timedelta(seconds=self.model.settling_seconds)
        due = now >= min(self._settled_at + INFERRED_EVERY, complete)
        return bool(self.model.seen_homes) and self._settled_at < complete and due

    def _estimate(self, archive: Archive, start: pd.Timestamp | None) -> bool:
        """From `start` on, or everything. False if there are no readings."""
        span = ReadOptions(start=None if start is None else (start - CONTEXT).isoformat())
        recording = read_archive(archive, span, phases_only=True)
        if recording is None:
            return False
        recording.adds_generation = True
        if start is None and recording.generation:
            self._shares = recording.generation_shares
        elif self._shares is not None:
            recording.generation_shares = self._shares
        estimator = None if start is None else self.model.last_estimator
        hours = [] if start is None else [self.kwh[self.kwh.index < start]]
        whole = (block.tz_convert("UTC") for block in recording.blocks())
        blocks = (
            own[at : at + CHUNK_ROWS] for own in whole for at in range(0, len(own), CHUNK_ROWS)
        )
        for mains, (median, mean) in stream(
            self.model, blocks, ["median", "mean"], CHUNK_ROWS, estimator
        ):
            mean = mean.set_axis(self.names, axis=1)
            mean = mean if start is None else mean[mean.index >= start]
            hours.append(mean.groupby(mean.index.floor("h")).sum() * recording.period / 3.6e6)
            self.latest = median.set_axis(self.names, axis=1)[mains.notna().all(axis=1)][
                -LATEST_ROWS:
            ]
        kwh = pd.concat([own for own in hours if len(own)] or [self.kwh]).groupby(level=0).sum()
        if len(kwh):
            # An hour without readings is written too, as 0 kWh, so that none is missing.
            self.kwh = kwh.reindex(
                pd.date_range(kwh.index[0], kwh.index[-1], freq="h"), fill_value=0
            )
        return len(kwh) > 0
