"""Decides when a home's loads are searched for again, and its marks fitted again."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec
import numpy as np
import pandas as pd

from nilmtk_phased import __version__
from nilmtk_phased.atomic import write_text
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.loads import digest_of, partial_circuits
from nilmtk_phased.front.home.marks import Mark
from nilmtk_phased.model.thresholds import WHOLE_SEARCH_DAYS

# A young home is searched again for each new day. An older one waits until it has grown by this
# share, or by these days, as a new search means estimating all of its days again.
NEW_DAY, GROWTH, MOST_DAYS = 0.9, 0.25, 28
# Share of a column's kWh by which the searched days may since have changed.
CHANGED_SHARE = 0.01


class Search(msgspec.Struct):
    """What the model was made from."""

    given: list[str]  # the release, the circuits and the marks
    until: int  # nanoseconds of its last row
    days: float
    sums: list[float]  # of each column's watts
    shares: list[list[float]] | None  # of any generation and battery on each phase
    model: str = ""  # the digest of its file
    notes: list[str] = []

    @classmethod
    def of(
        cls, table: pd.DataFrame, period: float, marks: Sequence[Mark], all_marked: Sequence[str]
    ) -> "Search":
        starts = table.index.searchsorted([mark.start for mark in marks]) if marks else []
        read = [
            f"{mark} {row < len(table) and table.index[row] <= mark.end}"
            for mark, row in zip(marks, starts, strict=True)
        ]
        partial = [f"partly {name}" for name in partial_circuits(table)]
        given = [__version__, str(period), *table.columns, *partial, *sorted(read), *all_marked]
        return cls(given, table.index[-1].value, len(table) * period / 86_400, _sums(table), None)

    @classmethod
    def last(cls, folder: Folder) -> "Search | None":
        """Read the last search, if the folder's model is still the one that it made."""
        with suppress(OSError, msgspec.DecodeError):
            search = msgspec.json.decode((folder.cache / "search.json").read_bytes(), type=cls)
            return search if search.model == digest_of(folder.model) else None
        return None

    def save(self, folder: Folder) -> None:
        self.model = digest_of(folder.model)
        write_text(folder.cache / "search.json", msgspec.json.encode(self).decode())

    def serves(self, now: "Search", table: pd.DataFrame) -> bool:
        """Say whether a search of all that there is `now` would add too little to this one."""
        young = self.days < WHOLE_SEARCH_DAYS
        growth = min(self.days, NEW_DAY) if young else min(GROWTH * self.days, MOST_DAYS)
        if self.given != now.given or now.days >= self.days + growth:
            return False
        return bool(np.allclose(_sums(self.rows_of(table)), self.sums, CHANGED_SHARE, atol=1))

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.iloc[: np.searchsorted(table.index.asi8, self.until, "right")]


def _sums(table: pd.DataFrame) -> list[float]:
    return [float(np.nansum(np.abs(table[name].to_numpy()))) for name in table]
