"""A fitted model of one or more homes."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array, in_threads
from nilmtk_phased.core.learned.estimates import Statistic
from nilmtk_phased.core.learned.fingerprint import fingerprint
from nilmtk_phased.core.learned.kinds import Kind
from nilmtk_phased.core.learned.mains import Mains
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import schema
from nilmtk_phased.model.frames import Readings, Table, check_ac_type, read_frames, to_frame
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.recognition import recognise
from nilmtk_phased.model.timeline import SECOND, Timeline
from nilmtk_phased.model.trained_home import HomeSummary, TrainedHome
from nilmtk_phased.model.training import Trainer

SETTLING_DAYS = 28
SETTLING_ROWS = 600_000


@dataclass
class Model:
    """`params` governs use only: the estimate, the threads, and whether the home is new."""

    method: str
    names: list[Hashable]
    period: float
    homes: list[TrainedHome]
    pooled: PaperHome | None
    kinds: dict[int, Kind]  # learned on first need, while there is a trainer
    ac_types: list[str]  # of the training mains, where they were stated
    params: Params
    trainer: Trainer | None = None
    last_estimator: HomeEstimator | None = None
    seen_homes: dict[str, HomeSummary] = field(default_factory=dict)

    @classmethod
    def fit(cls, trainer: Trainer) -> "Model":
        data, params = trainer.data, trainer.params
        homes = [trainer.fit_home(home) for home in data.homes]
        pooled = trainer.fit_pooled() if params.method == "paper" else None
        return cls(
            params.method,
            data.names,
            data.period,
            homes,
            pooled,
            {},
            data.ac_types,
            params,
            trainer,
        )

    @classmethod
    def load(cls, path: PathLike, params: Params) -> "Model":
        return cls(**vars(schema.load(path)), params=params)

    def save(self, path: PathLike) -> None:
        if self.method == "learned":
            self._kinds(range(len(self.names)))
        parts = self.method, self.names, self.period, self.homes, self.pooled, self.kinds
        schema.save(path, schema.Parts(*parts, self.ac_types))

    @property
    def settling_seconds(self) -> float:
        """A home is recognised, or its wiring inferred, from this much of its first readings."""
        return min(SETTLING_DAYS * 86_400, SETTLING_ROWS * self.period)

    def summaries(self) -> dict[str, HomeSummary]:
        trained = {
            home.name: self._estimator(home.name, home.phases, home, tuple(range(len(home.phases))))
            for home in self.homes
        }
        return {name: estimator.summary() for name, estimator in trained.items()} | self.seen_homes

    def predict(self, mains: Table) -> pd.DataFrame:
        return self.estimates(mains, [self.params.estimate])[0]

    def estimates(self, mains: Table, wanted: Sequence[Statistic]) -> list[pd.DataFrame]:
        """One frame of watts per statistic, on the index of `mains`."""
        readings = read_frames(mains, period=self.period)
        line, watts = self.run(readings, wanted)
        return [to_frame(line.spread(own), mains.index, self.names) for own in watts]

    def run(
        self,
        readings: Readings,
        wanted: Sequence[Statistic],
        estimator: HomeEstimator | None = None,
    ) -> tuple[Timeline, Array]:
        """(len(wanted), slots, L) watts. Without `estimator`, it is settled by these readings."""
        if self.method == "paper" and not all(isinstance(own, str) for own in wanted):
            raise PhasedError(
                "The published method has no posterior, so no interval. Use the default."
            )
        line = Timeline.of(readings.times, self.period)
        if line.size == 0:
            return line, np.empty((len(wanted), 0, len(self.names)))
        check_ac_type(readings, self.ac_types)
        mains = line.gather(readings.mains)
        missing = line.spread(np.isnan(mains)).any(axis=0)
        if missing.any():
            warn(
                f"Some rows lack {' or '.join(np.array(readings.phases)[missing])}. Appliances on "
                "a missing phase are given their usual power there."
            )
        if estimator is None:
            first = readings.times < readings.times.min() + self.settling_seconds * SECOND
            estimator = self._settle(readings, mains[: line.slots[first].max() + 1])
        self.last_estimator = estimator
        return line, estimator.estimate(mains, wanted, self.params.n_threads)

    def _estimator(
        self, name: str, phases: tuple[str, ...], home: TrainedHome | None, order: tuple[int, ...]
    ) -> HomeEstimator:
        return HomeEstimator(name, self.names, phases, self.period, home, order)

    def _settle(self, readings: Readings, first_rows: Array) -> HomeEstimator:
        mains = Mains.unfamiliar(first_rows, self.period)
        days = len(first_rows) * self.period / 86_400
        match = None
        if self.params.home != "new":
            seen, certain = fingerprint(mains.loads), self.params.home == "same"
            match = recognise(self.homes, readings, seen, days, certain)
        home, order = match or (None, ())
        estimator = self._estimator(
            home.name if home else readings.home or "new home", readings.phases, home, order
        )
        unknown = [c for c in range(len(self.names)) if home is None or c not in home.columns]
        if not unknown:
            return estimator
        names = [self.names[column] for column in unknown]
        if self.pooled:
            estimator.pooled = self.pooled
            warn(
                f"The published method cannot infer wiring, and has none for {names} in "
                f"{estimator.name!r}. It used the sum of the phases for them."
            )
        else:
            kinds = self._kinds(unknown)
            placements = in_threads(lambda kind: kind.place(mains), kinds, self.params.n_threads)
            estimator.placed = dict(zip(unknown, zip(kinds, placements, strict=True), strict=True))
            warn(
                f"Training had no labels for {names} in {estimator.name!r}, so their wiring and "
                "levels were inferred from its mains. Expect much lower accuracy."
            )
        self.seen_homes[estimator.name] = estimator.summary()
        return estimator

    def _kinds(self, columns: Sequence[int]) -> list[Kind]:
        needed = [column for column in columns if column not in self.kinds]
        if needed and self.trainer:
            learned = in_threads(self.trainer.fit_kind, needed, self.params.n_threads)
            self.kinds |= dict(zip(needed, learned, strict=True))
        return [self.kinds[column] for column in columns]


def interval_ends(coverage: float) -> list[Statistic]:
    if not 0 < coverage < 1:
        raise PhasedError(f"The interval's coverage is {coverage}. Give a share such as 0.9.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]
