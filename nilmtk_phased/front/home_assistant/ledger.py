"""Each appliance's kWh in every hour of an archive, and its latest watts.

It follows from the archive and the model alone, so a restart works out the same hours again.
"""

from collections.abc import Hashable, Iterable, Iterator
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
JOULES_PER_KWH = 3.6e6
# Later readings hardly change an hour that is older than this.
REVISED = 12 * HOUR
# The readings before a time that its estimate depends on.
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
    """The estimates of one archive, which `update` keeps up with its new readings.

    Parameters
    ----------
    model : Model
        What estimates them.
    folder : Path
        The archive.

    Attributes
    ----------
    kwh : DataFrame
        Each column's energy, by the start of each hour in UTC.
    latest : DataFrame
        Each column's median watts, in the last rows that have every phase.
    estimator : HomeEstimator
        The model, as it was last adapted to the home.
    home : HomeSummary or None
        That estimator's summary, once there are readings.
    inferences : int
        How often all hours were worked out. The columns may change each time.
    """

    def __init__(self, model: Model, folder: Path) -> None:
        self.model = model
        self.folder = folder
        self.kwh = pd.DataFrame(dtype=float)
        self.latest = pd.DataFrame(dtype=float)
        self.estimator = stored_estimator(model)
        self.home: HomeSummary | None = None
        self.inferences = 0
        self._adapted_at: pd.Timestamp | None = None
        self._updated_at: pd.Timestamp | None = None
        # All readings at the last adaptation. Later ones keep its signs and its shares of solar.
        self._full_recording: Recording | None = None
        # The archive's sensors at that time.
        self._sensors: list[str] = []
        self._last_reading_of_circuit: dict[str, pd.Timestamp] = {}

    def first_names(self) -> dict[str, str]:
        """Give, for each column, the key of the member whose id it keeps.

        A labelled appliance comes before a found load, that before a type, and a circuit last.
        """

        def rank(key: Hashable) -> tuple[bool, ...]:
            is_labelled = key in self.model.labelled
            return not is_labelled, isinstance(key, CircuitKey), key in self.model.types

        return {
            display_name(name): display_name(min(keys, key=rank))
            for name, keys in self.estimator.members.items()
        }

    def loads(self) -> list[str]:
        """List the columns that keep a found load's id."""
        columns = self.estimator.columns
        load_keys = [display_name(key) for key, column in columns.items() if column.load]
        return [name for name, key in self.first_names().items() if key in load_keys]

    def absorbed_types(self) -> list[str]:
        """List the types that are summed into a column which keeps another id."""
        with_ids = self.first_names().values()
        keys = [key for members in self.estimator.members.values() for key in members]
        return [str(key) for key in keys if key in self.model.types and key not in with_ids]

    def measured(self, now: pd.Timestamp) -> dict[str, str]:
        """Give the columns that a plug measures at present, each with that plug."""
        last_readings = self._last_reading_of_circuit
        live = [name for name, time in last_readings.items() if time >= now - PLUG_SILENCE]
        plugs = {}
        for name, keys in self.estimator.members.items():
            for key in keys:
                if isinstance(key, CircuitKey) and key.name in live:
                    plugs[display_name(name)] = key.name
        return plugs

    def update(self, changed_from: pd.Timestamp, now: pd.Timestamp) -> None:
        """Estimate again what readings from `changed_from` on can have changed."""
        archive = Archive.open(self.folder)
        sensors = list(archive.sensors)
        if self._updated_at is None or self._is_adaptation_due(now) or sensors != self._sensors:
            self._sensors = sensors
            if self._estimate_all(archive):
                self._adapted_at = now
                self._updated_at = now
                self.inferences += 1
        else:
            start = min(changed_from, self._updated_at) - REVISED
            self._estimate_from(archive, start.floor("h"))
            self._updated_at = now

    def _is_adaptation_due(self, now: pd.Timestamp) -> bool:
        assert self._adapted_at is not None
        has_searched = self.estimator.found is not None
        if has_searched and now >= self._adapted_at + SEARCHED_EVERY:
            return True
        # `predict` infers from the first 28 days, which a young archive still adds to.
        grown_at = self.kwh.index[0] + HOUR + timedelta(seconds=self.model.adaptation_seconds)
        if not self.estimator.inferred or self._adapted_at >= grown_at:
            return False
        return bool(now >= min(self._adapted_at + INFERRED_EVERY, grown_at))

    def _estimate_all(self, archive: Archive) -> bool:
        """Adapt to the home, and estimate every hour. False if there are no readings."""
        recording = read_archive(archive, ReadOptions(), every_phase=True)
        if recording is None:
            return False
        recording.adds_generation = True
        self._full_recording = recording
        self.estimator, chunks = jobs.adapted(self.model, recording, _chunks(recording), True)
        return self._keep_hours(self._hourly_kwh(recording, chunks, None))

    def _estimate_from(self, archive: Archive, start: pd.Timestamp) -> None:
        """Estimate the hours from `start` on, with the estimator as it is."""
        span = ReadOptions(start=(start - CONTEXT).isoformat())
        recording = read_archive(archive, span, self._full_recording, every_phase=True)
        if recording is None:
            return
        recording.adds_generation = True
        earlier = self.kwh[self.kwh.index < start]
        self._keep_hours([earlier, *self._hourly_kwh(recording, _chunks(recording), start)])

    def _hourly_kwh(
        self, recording: Recording, chunks: Iterable[pd.DataFrame], start: pd.Timestamp | None
    ) -> list[pd.DataFrame]:
        """Give each chunk's kWh by the hour, from `start` on, and note the latest readings."""
        parts = []
        for table, (median, mean) in stream(self.estimator, chunks, ["median", "mean"], CHUNK_ROWS):
            names = [display_name(name) for name in mean.columns]
            watts = mean.set_axis(names, axis=1)
            if start is not None:
                watts = watts[watts.index >= start]
            sums = watts.groupby(watts.index.floor("h")).sum()
            parts.append(sums * recording.period / JOULES_PER_KWH)

            has_every_phase = table[list(recording.phases)].notna().all(axis=1)
            self.latest = median.set_axis(names, axis=1)[has_every_phase][-LATEST_ROWS:]
            for circuit in recording.circuits:
                last_reading = table[circuit].last_valid_index()
                if last_reading is not None:
                    self._last_reading_of_circuit[circuit] = last_reading
        return parts

    def _keep_hours(self, parts: list[pd.DataFrame]) -> bool:
        """Join parts into `kwh`. An hour may be in two. False if there is no hour at all."""
        filled = [part for part in parts if len(part)]
        kwh = pd.concat(filled or [self.kwh]).groupby(level=0).sum()
        if len(kwh) == 0:
            return False
        self.home = self.estimator.summary()
        # An hour without readings is written too, as 0 kWh, so that none is missing.
        hours = pd.date_range(kwh.index[0], kwh.index[-1], freq="h")
        self.kwh = kwh.reindex(hours, fill_value=0)
        return True


def _chunks(recording: Recording) -> Iterator[pd.DataFrame]:
    for block in recording.blocks():
        in_utc = block.tz_convert("UTC")
        for first in range(0, len(in_utc), CHUNK_ROWS):
            yield in_utc[first : first + CHUNK_ROWS]
