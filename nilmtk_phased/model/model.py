"""A fitted model of one or more homes."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.learned.decoding.estimates import Statistic
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.network.kinds import KINDS
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.unlabelled.inventory import Finder
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import discovery, schema, settling
from nilmtk_phased.model.frames import Readings, Table, check_ac_type, read_frames, to_frame
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.naming import kinds_beside, load_name, retitled
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.parts import Parts
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.model.timeline import SAME_PERIOD, SECOND, Timeline, sample_period
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.training import Trainer

PRETRAINED, AUTO = "pretrained", "auto"
# The methods that need no labels. Each is also a word that stands for a model.
WORDS = (PRETRAINED, AUTO)
MINUTE = 60.0
SETTLING_DAYS = 28
SETTLING_ROWS = 600_000


@dataclass
class Model(Parts):
    """`params` governs use only: the estimate, the threads, and whether the home is new."""

    params: Params = field(default_factory=Params)
    last_estimator: HomeEstimator | None = None
    seen_homes: dict[str, HomeSummary] = field(default_factory=dict)
    last_home: TrainedHome | None = None  # in which loads were last found with no fit
    coarse_too: bool = False  # a report shows what it can of any readings
    path: Path | None = None  # of its file, if it was loaded from one

    @classmethod
    def fit(cls, trainer: Trainer) -> "Model":
        data, params = trainer.data, trainer.params
        published, discovers = params.method == "paper", params.discovers
        if params.with_pretrained and not discovers and data.period > COARSEST_SECONDS:
            raise PhasedError(
                f"The pretrained kinds need a reading at least every {COARSEST_SECONDS} s, and "
                f"these are {data.period:g} s apart. Give finer readings, or leave the kinds out."
            )
        model = cls(
            method=params.method if data.names else AUTO,
            labelled=data.names,
            period=data.period,
            homes=[trainer.fit_home(home) for home in data.homes],
            pooled=trainer.fit_pooled() if published else None,
            profiles=[] if published else trainer.profiles(),
            ac_types=data.ac_types,
            finder=None if published else _finder(trainer.design),
            kinds=kinds_beside(data.names) if params.with_pretrained or discovers else [],
            discovers=discovers,
            params=params,
        )
        if discovers:
            model.homes = [
                settling.with_inventory(model, trained, home.mains, home.ticks, params.n_threads)
                for trained, home in zip(model.homes, data.homes, strict=True)
            ]
        return model

    @classmethod
    def without_labels(cls, method: str, params: Params, design: Design | None = None) -> "Model":
        finder, discovers = _finder(design or Design()), method == AUTO
        return cls(
            method,
            [],
            MINUTE,
            [],
            finder=finder,
            kinds=list(KINDS),
            discovers=discovers,
            params=params,
        )

    @classmethod
    def load(cls, path: PathLike, params: Params) -> "Model":
        """The words "pretrained" and "auto" stand for models, unless a file has that name."""
        if os.fspath(path) in WORDS and not Path(path).is_file():
            return cls.without_labels(os.fspath(path), params)
        return cls(**vars(schema.load(path)), params=params, path=Path(path))

    def save(self, path: PathLike) -> None:
        schema.save(path, self.following())

    def following(self) -> "Model":
        """A model that follows the loads which were last found, if they came of no fit."""
        if self.last_home is None:
            return self
        others = [home for home in self.homes if home.name != self.last_home.name]
        return replace(self, homes=[*others, self.last_home], last_home=None, seen_homes={})

    def renamed(self, renamings: Mapping[Hashable, str]) -> "Model":
        """By the names that its columns have now."""
        homes = []
        for home in self.homes:
            loads = (
                [load_name(own.number) for own in home.inventory.loads] if home.inventory else []
            )
            homes.append(replace(home, titles=retitled(loads, home.titles, renamings)))
        titles = retitled([*self.labelled, *self.kinds], self.titles, renamings)
        return replace(self, homes=homes, titles=titles, last_estimator=None, seen_homes={})

    def with_names_of(self, old: "Model", mains: Table) -> "Model":
        """Its one home's columns, named as those of `old` that hold them in these mains."""
        (home,), readings = self.homes, read_frames(mains, period=self.period)
        line = Timeline.of(readings.times, self.period)
        rows = discovery.sample(line.gather(readings.mains), line.ticks(self.period), self.period)
        earlier = replace(old, period=self.period if old.method == AUTO else old.period)
        if earlier.period != self.period:
            raise PhasedError(
                f"The named model is at {old.period:g} s. Fit with --period {old.period:g}."
            )
        before = settling.settle(earlier, readings, *rows, "same", self.params.n_threads)[0]
        now = settling.estimator_of(self, home)
        inventory, titles = discovery.carry_names(before, now, *rows, self.params.n_threads)
        shared = {
            part: titles.pop(part) for part in (*self.labelled, *self.kinds) if part in titles
        }
        loads = [load_name(own.number) for own in inventory.loads]
        titles = {part: title for part, title in titles.items() if part in loads}
        return replace(
            self, homes=[replace(home, inventory=inventory, titles=titles)], titles=shared
        )

    @property
    def names(self) -> list[Hashable]:
        """Of its columns. The found loads among them are those of the last home, or the first."""
        return (self.last_estimator or settling.estimator_of(self, *self.homes[:1])).names

    @property
    def ac_type(self) -> str:
        """The one to read, where a meter has several."""
        return self.ac_types[0] if self.ac_types else "active"

    @property
    def takes_any_period(self) -> bool:
        return self.method in WORDS and not self.homes and (self.discovers or self.coarse_too)

    @property
    def infers(self) -> bool:
        """Whether the last home's estimates rest on what was inferred from its own readings."""
        own = self.last_estimator
        stored = own and own.trained and own.trained.inventory
        return bool(own and (own.placed or own.pooled or (own.inventory and not stored)))

    @property
    def settling_seconds(self) -> float:
        """A home is recognised, or its kinds inferred, from this much of its first readings."""
        return min(SETTLING_DAYS * 86_400, SETTLING_ROWS * self.period)

    def summaries(self) -> dict[str, HomeSummary]:
        trained = {home.name: settling.estimator_of(self, home).summary() for home in self.homes}
        return trained | self.seen_homes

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
        line = self._timeline(readings, adapts=estimator is None)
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
        self.last_estimator = estimator or self.settle(readings, line)
        ticks, threads = line.ticks(self.period), self.params.n_threads
        return line, self.last_estimator.estimate(mains, ticks, wanted, threads)

    def settle(self, readings: Readings, line: Timeline | None = None) -> HomeEstimator:
        """Recognise the home, and infer whatever the model does not know of it."""
        line = line or self._timeline(readings, adapts=True)
        mains, ticks = line.gather(readings.mains), line.ticks(self.period)
        if self.discovers:
            mains, ticks = discovery.sample(mains, ticks, self.period)
        else:
            first = readings.times < readings.times.min() + self.settling_seconds * SECOND
            mains, ticks = (own[: line.slots[first].max() + 1] for own in (mains, ticks))
        home, threads = self.params.home, self.params.n_threads
        estimator, self.last_home = settling.settle(self, readings, mains, ticks, home, threads)
        if estimator.trained is None or estimator.inventory or estimator.placed or estimator.pooled:
            self.seen_homes[estimator.name] = estimator.summary()
        self.last_estimator = estimator
        return estimator

    def _timeline(self, readings: Readings, adapts: bool) -> Timeline:
        if adapts and self.takes_any_period and len(readings.times) > 3:
            own = sample_period(readings.times) or MINUTE
            self.period = own if own > SAME_PERIOD * MINUTE else MINUTE
        return Timeline.of(readings.times, self.period)


def _finder(design: Design) -> Finder:
    return Finder(design.pretrained(), design.load_network())


def interval_ends(coverage: float) -> list[Statistic]:
    if not 0 < coverage < 1:
        raise PhasedError(f"The interval's coverage is {coverage}. Give a share such as 0.9.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]
