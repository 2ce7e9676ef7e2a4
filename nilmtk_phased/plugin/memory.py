"""What `Phased` remembers of the homes whose mains it was given.

A `Model` is frozen and remembers nothing. But NILMTK hands a home over in many chunks, which must
all get the same columns, and attributes such as `loads_` describe the last home seen. That state
is kept here.
"""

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
    """A home whose loads were found, and are followed through its later chunks.

    Attributes
    ----------
    estimator : HomeEstimator
        The result of the last search.
    first_time, last_time : int
        The times of the first and the last row that were searched, in nanoseconds.
    kept_rows : Readings
        All of the home's rows while it may be searched again. After that, only what is needed to
        recognise its next chunk: the last chunk of an unnamed home, and no rows of a named one.
    """

    estimator: HomeEstimator
    first_time: int
    last_time: int
    kept_rows: Readings

    @classmethod
    def search(cls, model: Model, readings: Readings) -> "_SearchedHome":
        return cls(
            estimator=adapt(model, readings),
            first_time=int(readings.times.min()),
            last_time=int(readings.times.max()),
            kept_rows=readings,
        )

    @property
    def needs_more_days(self) -> bool:
        """Whether so few days were searched that a longer search is likely to find more loads."""
        found = self.estimator.found
        if found is None:
            return False
        return (found.searched_days or 0) < thresholds.FEW_DAYS

    def is_covered_by(self, readings: Readings) -> bool:
        """Say whether the readings span all of the time that was searched."""
        starts_no_later = readings.times.min() <= self.first_time
        ends_no_earlier = readings.times.max() >= self.last_time
        return bool(starts_no_later and ends_no_earlier)


class SeenHomes:
    """Adapts one fitted model to each home that it is given, and remembers the results.

    Parameters
    ----------
    model : Model
        The fitted model. A new fit or a loaded file needs a new `SeenHomes`.

    Attributes
    ----------
    last : HomeEstimator or None
        The estimator of the last home that had any rows.
    costs : tuple of float
        The published method's cost on the last mains, in squared watts. `Phased` sets it.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.last: HomeEstimator | None = None
        self.costs: tuple[float, ...] = ()
        self._inferred_summaries: dict[str, HomeSummary] = {}
        # By the home's name, or under None for the last unnamed home.
        self._searched_homes: dict[str | None, _SearchedHome] = {}

    def estimators_for(self, frames: list[Readings]) -> list[HomeEstimator]:
        """Adapt the model to each frame of mains.

        If the model finds loads, all frames of one home are searched together, so that they get
        the same columns.

        Parameters
        ----------
        frames : list of Readings
            The mains of one or more homes.

        Returns
        -------
        list of HomeEstimator
            One for each frame. An empty frame gets that of the last home seen.
        """
        with_rows = [readings for readings in frames if len(readings.times)]
        if self.model.discovers:
            groups = group_by_home(with_rows)
        else:
            groups = [[readings] for readings in with_rows]

        estimator_by_id: dict[int, HomeEstimator] = {}
        for group in groups:
            estimator = self._adapt(_concatenate(group))
            for readings in group:
                estimator_by_id[id(readings)] = estimator
            self.last = estimator
            if estimator.inferred:
                self._inferred_summaries[estimator.name] = estimator.summary()

        for_empty_frames = self.last or stored_estimator(self.model, self.model.first_home)
        return [estimator_by_id.get(id(readings), for_empty_frames) for readings in frames]

    def summaries(self) -> dict[str, HomeSummary]:
        """Describe every training home, and every home in which something was inferred.

        Returns
        -------
        dict of HomeSummary
            By the home's name, with the training homes first.
        """
        training_summaries = {
            home.name: stored_estimator(self.model, home).summary() for home in self.model.homes
        }
        return training_summaries | self._inferred_summaries

    def model_to_save(self) -> Model:
        """Return the model as it should be saved.

        Returns
        -------
        Model
            A model that was never fitted gains the loads that it last found, so that it follows
            them once it is loaded. Any other is unchanged.
        """
        if self.last and self.model.has_no_fit:
            return self.model.following(self.last.found, self.last.period)
        return self.model

    def _adapt(self, readings: Readings) -> HomeEstimator:
        """Reuse the home's last search if the readings go on from it, and else adapt afresh."""
        home = self._searched_homes.get(readings.home)
        if home is None or not self._can_reuse_search(home, readings):
            home = _SearchedHome.search(self.model, readings)
        elif home.needs_more_days:
            home = self._search_again_if_due(home, _concatenate([home.kept_rows, readings]))

        if self.model.discovers and home.estimator.inferred:
            kept_rows = _rows_to_keep(home, readings)
            self._searched_homes[readings.home] = replace(home, kept_rows=kept_rows)
        return home.estimator

    def _can_reuse_search(self, home: _SearchedHome, readings: Readings) -> bool:
        if home.is_covered_by(readings):
            return False
        period = home.estimator.period
        if period != self.model.at_period_of(readings).period:
            return False
        return continues(home.kept_rows, readings, period)

    def _search_again_if_due(self, home: _SearchedHome, all_rows: Readings) -> _SearchedHome:
        """Search all of a home's rows so far, if they are far more than were searched before."""
        found = home.estimator.found
        period = home.estimator.period
        _, grid = all_rows.on_axis(period)
        if found is None or not found.is_outgrown_by(grid.read_days):
            return replace(home, kept_rows=all_rows)
        # With the earlier loads as its one training home, the model keeps their numbers.
        params = replace(self.model.params, home="same")
        model = replace(self.model, period=period, homes=(found,), params=params)
        return _SearchedHome.search(model, all_rows)


def _rows_to_keep(home: _SearchedHome, latest: Readings) -> Readings:
    """Copy the rows that a home's next chunk will need."""
    if home.needs_more_days:
        return _copy_rows(home.kept_rows, slice(None))
    if latest.home is None:
        return _copy_rows(latest, slice(None))
    # A name is enough to recognise a home by.
    return _copy_rows(latest, slice(0))


def _copy_rows(readings: Readings, rows: slice) -> Readings:
    return replace(readings, times=readings.times[rows].copy(), mains=readings.mains[rows].copy())


def _concatenate(chunks: list[Readings]) -> Readings:
    if len(chunks) == 1:
        return chunks[0]
    times = np.concatenate([chunk.times for chunk in chunks])
    mains = np.concatenate([chunk.mains for chunk in chunks])
    return replace(chunks[0], times=times, mains=mains)
