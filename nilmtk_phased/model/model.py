"""A fitted model of one or more homes."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array, in_threads
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.network.kinds import KINDS
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.unlabelled.kinds.search import PretrainedKinds
from nilmtk_phased.core.unlabelled.new_home.kind import Kind
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import schema
from nilmtk_phased.model.everyday_names import everyday_type, words_of
from nilmtk_phased.model.frames import (
    Readings,
    Table,
    check_ac_type,
    display_name,
    read_frames,
    to_frame,
)
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.recognition import recognise
from nilmtk_phased.model.timeline import SECOND, Timeline
from nilmtk_phased.model.trained_home import HomeSummary, TrainedHome
from nilmtk_phased.model.training import Trainer

PRETRAINED = "pretrained"
PRETRAINED_PERIOD = 60.0
UNNAMED_HOME = "new home"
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
    pretrained: PretrainedKinds | None  # their names are the last of `names`
    params: Params
    trainer: Trainer | None = None
    last_estimator: HomeEstimator | None = None
    seen_homes: dict[str, HomeSummary] = field(default_factory=dict)

    @classmethod
    def fit(cls, trainer: Trainer) -> "Model":
        data, params = trainer.data, trainer.params
        homes = [trainer.fit_home(home) for home in data.homes]
        pooled = trainer.fit_pooled() if params.method == "paper" else None
        extra = kinds_beside(data.names, data.period) if params.with_pretrained else []
        pretrained = PretrainedKinds(trainer.design.pretrained(), extra) if extra else None
        return cls(
            method=params.method,
            names=[*data.names, *extra],
            period=data.period,
            homes=homes,
            pooled=pooled,
            kinds={},
            ac_types=data.ac_types,
            pretrained=pretrained,
            params=params,
            trainer=trainer,
        )

    @classmethod
    def without_labels(cls, params: Params, design: Design | None = None) -> "Model":
        kinds = PretrainedKinds((design or Design()).pretrained(), list(KINDS))
        return cls("pretrained", list(KINDS), PRETRAINED_PERIOD, [], None, {}, [], kinds, params)

    @classmethod
    def load(cls, path: PathLike, params: Params) -> "Model":
        """The word "pretrained" stands for the shipped model, unless a file has that name."""
        if os.fspath(path) == PRETRAINED and not Path(path).is_file():
            return cls.without_labels(params)
        return cls(**vars(schema.load(path)), params=params)

    def save(self, path: PathLike) -> None:
        if self.method == "learned":
            self._kinds(range(self.n_labelled))
        parts = self.method, self.names, self.period, self.homes, self.pooled, self.kinds
        schema.save(path, schema.Parts(*parts, self.ac_types, self.pretrained))

    @property
    def ac_type(self) -> str:
        """The one to read, where a meter has several."""
        return self.ac_types[0] if self.ac_types else "active"

    @property
    def n_labelled(self) -> int:
        """How many of the names were learned from labels."""
        return len(self.names) - len(self.pretrained.kinds if self.pretrained else ())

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
        ticks = line.ticks(self.period)
        if estimator is None:
            first = readings.times < readings.times.min() + self.settling_seconds * SECOND
            rows = slice(line.slots[first].max() + 1)
            estimator = self._settle(readings, mains[rows], ticks[rows])
        self.last_estimator = estimator
        return line, estimator.estimate(mains, ticks, wanted, self.params.n_threads)

    def _estimator(
        self, name: str, phases: tuple[str, ...], home: TrainedHome | None, order: tuple[int, ...]
    ) -> HomeEstimator:
        return HomeEstimator(name, self.names, phases, self.period, home, order)

    def _settle(self, readings: Readings, first_rows: Array, ticks: Array) -> HomeEstimator:
        mains = Mains.unfamiliar(first_rows, self.period, ticks)
        days = len(first_rows) * self.period / 86_400
        match = None
        if self.params.home != "new" and self.homes:
            seen, certain = fingerprint(mains.loads), self.params.home == "same"
            match = recognise(self.homes, readings, seen, days, certain)
        home, order = match or (None, ())
        name = home.name if home else readings.home or UNNAMED_HOME
        estimator = self._estimator(name, readings.phases, home, order)
        unknown = [c for c in range(self.n_labelled) if home is None or c not in home.columns]
        if unknown:
            self._infer(estimator, unknown, mains)
        if self.pretrained:
            rest = estimator.unexplained(first_rows, ticks, self.params.n_threads)
            estimator.findings = self.pretrained.search(rest)
            _report_absent(estimator.summary(), days)
        if unknown or self.pretrained:
            self.seen_homes[name] = estimator.summary()
        return estimator

    def _infer(self, estimator: HomeEstimator, columns: list[int], mains: Mains) -> None:
        names = [self.names[column] for column in columns]
        if self.pooled:
            estimator.pooled = self.pooled
            warn(
                f"The published method cannot infer wiring, and has none for {names} in "
                f"{estimator.name!r}. It used the sum of the phases for them."
            )
            return
        kinds = self._kinds(columns)
        placements = in_threads(lambda kind: kind.place(mains), kinds, self.params.n_threads)
        estimator.placed = dict(zip(columns, zip(kinds, placements, strict=True), strict=True))
        warn(
            f"Training had no labels for {names} in {estimator.name!r}, so their wiring and "
            "levels were inferred from its mains. Expect much lower accuracy."
        )

    def _kinds(self, columns: Sequence[int]) -> list[Kind]:
        needed = [column for column in columns if column not in self.kinds]
        if needed and self.trainer:
            self.kinds |= dict(zip(needed, self.trainer.fit_kinds(needed), strict=True))
        return [self.kinds[column] for column in columns]


def kinds_beside(names: Sequence[Hashable], period: float) -> list[str]:
    """The pretrained kinds that none of these names stands for."""
    if period > COARSEST_SECONDS:
        raise PhasedError(
            f"The pretrained kinds need a reading at least every {COARSEST_SECONDS} s, and these "
            f"are {period:g} s apart. Give finer readings, or leave the kinds out."
        )
    named = {everyday_type(words_of(display_name(name))) for name in names}
    return [kind for kind in KINDS if kind not in named]


def _report_absent(home: HomeSummary, days: float) -> None:
    if home.absent:
        short = " A week or more of readings shows appliances that seldom run." * (days < 6.5)
        where = "" if home.name == UNNAMED_HOME else f" in {home.name!r}"
        warn(f"Found no {', '.join(map(str, home.absent))}{where}: they read 0 W.{short}")


def interval_ends(coverage: float) -> list[Statistic]:
    if not 0 < coverage < 1:
        raise PhasedError(f"The interval's coverage is {coverage}. Give a share such as 0.9.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]
