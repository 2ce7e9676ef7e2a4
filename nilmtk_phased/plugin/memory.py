"""What `Phased` remembers of the homes that it was given. The model below it remembers nothing."""

from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.model.estimators.home import HomeEstimator
from nilmtk_phased.model.estimators.summary import HomeSummary
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.inputs.training_set import group_by_home
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.recognition import continues


@dataclass(frozen=True)
class _SearchedHome:
    """A home whose loads were found, and are followed through its later chunks."""

    estimator: HomeEstimator
    span: tuple[int, int]  # nanoseconds of the first and the last row that were searched
    latest: Readings  # the last chunk, which an unnamed one is compared with


class SeenHomes:
    """The homes that one fitted model was adapted to, for attributes such as `loads_`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.last: HomeEstimator | None = None
        self.costs: tuple[float, ...] = ()
        self._inferred: dict[str, HomeSummary] = {}
        self._searched: dict[str | None, _SearchedHome] = {}

    def estimators_for(self, frames: list[Readings]) -> list[HomeEstimator]:
        """Adapt to each frame. Where loads are found, all of a home's frames share one search."""
        filled = [readings for readings in frames if len(readings.times)]
        adapted: dict[int, HomeEstimator] = {}
        for group in group_by_home(filled) if self.model.discovers else ([rows] for rows in filled):
            estimator = self._adapt(_joined(group))
            adapted |= {id(readings): estimator for readings in group}
            self.last = estimator
            if estimator.inferred:
                self._inferred[estimator.name] = estimator.summary()
        for_empty = self.last or self.model.estimator_of(*self.model.homes[:1])
        return [adapted.get(id(readings), for_empty) for readings in frames]

    def summaries(self) -> dict[str, HomeSummary]:
        """Describe every training home, and every home in which something was inferred."""
        trained = {home.name: self.model.estimator_of(home).summary() for home in self.model.homes}
        return trained | self._inferred

    def model_to_save(self) -> Model:
        """Give the model. Only one with no fit of its own keeps the loads that it last found."""
        return (
            self.model.following(self.last) if self.last and self.model.has_no_fit else self.model
        )

    def _adapt(self, readings: Readings) -> HomeEstimator:
        """Follow a home's known loads, unless these readings hold all that was searched."""
        span = int(readings.times.min()), int(readings.times.max())
        known = self._searched.get(readings.home)
        follows = (
            known is not None
            and not (span[0] <= known.span[0] and span[1] >= known.span[1])
            and known.estimator.period == self.model.at_period_of(readings).period
            and continues(known.latest, readings, known.estimator.period)
        )
        estimator = known.estimator if known and follows else self.model.adapt(readings)
        if self.model.discovers and estimator.inferred:
            # A name is enough to know a home by, so its rows need not be kept.
            rows = slice(None if readings.home is None else 0)
            latest = replace(
                readings, times=readings.times[rows].copy(), mains=readings.mains[rows].copy()
            )
            searched = known.span if known and follows else span
            self._searched[readings.home] = _SearchedHome(estimator, searched, latest)
        return estimator


def _joined(chunks: list[Readings]) -> Readings:
    if len(chunks) == 1:
        return chunks[0]
    times = np.concatenate([chunk.times for chunk in chunks])
    return replace(chunks[0], times=times, mains=np.concatenate([chunk.mains for chunk in chunks]))
