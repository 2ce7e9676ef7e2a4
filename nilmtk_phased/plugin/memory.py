"""What `Phased` remembers of the homes that it was given. The model below it remembers nothing."""

from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.model import thresholds
from nilmtk_phased.model.adaptation.adapt import adapt, stored_estimator
from nilmtk_phased.model.adaptation.recognition import continues
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import Readings
from nilmtk_phased.model.inputs.training_set import group_by_home
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.summary import HomeSummary


@dataclass(frozen=True)
class _SearchedHome:
    """A home whose loads were found, and are followed through its later chunks."""

    estimator: HomeEstimator
    span: tuple[int, int]  # nanoseconds of the first and the last row that were searched
    # All of its rows while they are few enough to be searched again, and then the last chunk,
    # which an unnamed one is compared with.
    kept: Readings

    @property
    def is_young(self) -> bool:
        found = self.estimator.found
        return found is not None and (found.searched_days or 0) < thresholds.FEW_DAYS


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
        for_empty = self.last or stored_estimator(self.model, *self.model.homes[:1])
        return [adapted.get(id(readings), for_empty) for readings in frames]

    def summaries(self) -> dict[str, HomeSummary]:
        """Describe every training home, and every home in which something was inferred."""
        estimators = (stored_estimator(self.model, home) for home in self.model.homes)
        return {estimator.name: estimator.summary() for estimator in estimators} | self._inferred

    def model_to_save(self) -> Model:
        """Give the model. Only one with no fit of its own keeps the loads that it last found."""
        if self.last and self.model.has_no_fit:
            return self.model.following(self.last.found, self.last.period)
        return self.model

    def _adapt(self, readings: Readings) -> HomeEstimator:
        """Follow a home's known loads, unless these readings hold all that was searched."""
        known, span = self._searched.get(readings.home), _span(readings)
        if (
            known is None
            or (span[0] <= known.span[0] and span[1] >= known.span[1])
            or known.estimator.period != self.model.at_period_of(readings).period
            or not continues(known.kept, readings, known.estimator.period)
        ):
            known = _SearchedHome(adapt(self.model, readings), span, readings)
        elif known.is_young:
            known = self._grown(known, _joined([known.kept, readings]))
        if self.model.discovers and known.estimator.inferred:
            # A name is enough to know a home by, so its rows need not be kept.
            kept = known.kept if known.is_young else readings
            rows = slice(None if known.is_young or readings.home is None else 0)
            kept = replace(kept, times=kept.times[rows].copy(), mains=kept.mains[rows].copy())
            self._searched[readings.home] = replace(known, kept=kept)
        return known.estimator

    def _grown(self, known: _SearchedHome, rows: Readings) -> _SearchedHome:
        """Search again in all of a young home's `rows`, if they have outgrown its last search."""
        found, period = known.estimator.found, known.estimator.period
        if found is None or not found.is_outgrown_by(rows.on_axis(period)[1].read_days):
            return replace(known, kept=rows)
        same = replace(self.model.params, home="same")
        model = replace(self.model, period=period, homes=(found,), params=same)
        return _SearchedHome(adapt(model, rows), _span(rows), rows)


def _span(readings: Readings) -> tuple[int, int]:
    return int(readings.times.min()), int(readings.times.max())


def _joined(chunks: list[Readings]) -> Readings:
    if len(chunks) == 1:
        return chunks[0]
    times = np.concatenate([chunk.times for chunk in chunks])
    return replace(chunks[0], times=times, mains=np.concatenate([chunk.mains for chunk in chunks]))
