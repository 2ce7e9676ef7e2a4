"""Decides when a home's loads are searched for again, and its marks fitted again."""

from collections.abc import Sequence

import msgspec
import numpy as np
import pandas as pd

from nilmtk_phased import __version__
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.front.home import cache
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.loads import partial_circuits
from nilmtk_phased.front.home.marks import Mark
from nilmtk_phased.model.thresholds import WHOLE_SEARCH_DAYS

# A young home is searched again for each new day. An older one waits until it has grown by a
# share, or by some days, as a search takes seconds.
NEW_DAY = 0.9
GROWTH_SHARE = 0.25
GROWTH_DAYS = 28
# Share of a column's kWh by which the searched days may since have changed.
CHANGED_SHARE = 0.01


class Search(msgspec.Struct):
    """What a home's model was made from.

    Attributes
    ----------
    inputs : list of str
        All but the readings that it depends on: the release, the circuits and the marks.
    until : int
        The time of its last row, in nanoseconds.
    days : float
        The days of readings that the home had when its loads were last found or confirmed.
    sums : list of float
        The sum of each column's watts up to `until`, and of any generation's and battery's.
    shares : list of list of float, or None
        The (2, phases) shares of any generation, and of any battery, on each phase.
    model : str
        The digest of the model's file.
    notes : list of str
        What the search warned of.
    """

    inputs: list[str]
    until: int
    days: float
    sums: list[float]
    shares: list[list[float]] | None = None
    model: str = ""
    notes: list[str] = []

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        generated: Array,
        period: float,
        marks: Sequence[Mark],
        all_marked: Sequence[str],
    ) -> "Search":
        """Describe a search of some readings.

        Parameters
        ----------
        table : DataFrame
            T rows of the watts of the phases, as they were measured, and of the circuits.
        generated : (T, 2) array
            The watts of any generation and battery.
        period : float
            The seconds between rows.
        marks : sequence of Mark
            All of the home's.
        all_marked : sequence of str
            The appliances whose every use is marked.
        """
        inputs = [__version__, str(period), *table.columns, str(generated.any(axis=0))]
        inputs += [f"partly {name}" for name in partial_circuits(table)]
        inputs += sorted(f"{mark} {_has_readings(mark, table)}" for mark in marks)
        inputs += all_marked
        days = len(table) * period / 86_400
        return cls(inputs, table.index[-1].value, days, _sums(table, generated))

    @classmethod
    def last(cls, folder: Folder) -> "Search | None":
        """Read the last search, if the folder's model is still the one that it made."""
        search = cache.load(folder.cache / "search", cls)
        if search is None or search.model != cache.file_digest(folder.model):
            return None
        return search

    def save(self, folder: Folder) -> None:
        """Keep it beside the model that it made."""
        self.model = cache.file_digest(folder.model)
        cache.save(folder.cache / "search", self)

    def has_inputs_of(self, now: "Search", table: pd.DataFrame, generated: Array) -> bool:
        """Say whether all that it was made from is as it was. Later readings may have come."""
        if self.inputs != now.inputs:
            return False
        rows = self.rows_of(table)
        sums = _sums(rows, generated[: len(rows)])
        return bool(np.allclose(sums, self.sums, CHANGED_SHARE, atol=1))

    @property
    def is_young(self) -> bool:
        """Whether it took all of the home's days, so that each new one would add to it."""
        return self.days < WHOLE_SEARCH_DAYS

    def is_outgrown_by(self, now: "Search") -> bool:
        """Say whether enough readings have come since for a new search."""
        if self.is_young:
            return now.days >= self.days + min(self.days, NEW_DAY)
        return now.days >= self.days + min(GROWTH_SHARE * self.days, GROWTH_DAYS)

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Give the rows that there were at the time."""
        return table.iloc[: np.searchsorted(table.index.asi8, self.until, "right")]


def _has_readings(mark: Mark, table: pd.DataFrame) -> bool:
    row = table.index.searchsorted(mark.start)
    return bool(row < len(table) and table.index[row] <= mark.end)


def _sums(table: pd.DataFrame, generated: Array) -> list[float]:
    columns = [*(table[name].to_numpy() for name in table), *generated.T]
    return [float(np.nansum(np.abs(watts))) for watts in columns]
