"""A home as it was at one moment, and the report that it makes."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home.estimates import Estimates
from nilmtk_phased.front.report.document import Presentation
from nilmtk_phased.front.report.page import Report, totals_of
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.front.report.totals import Block
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.storage.home_folder import Settings


@dataclass(frozen=True)
class View:
    """All that a home's report is made from. A server's threads share it, so nothing changes it."""

    estimates: Estimates
    model: Model
    settings: Settings
    shown: Presentation
    tariff: Tariff | None

    def report(self) -> Report:
        """Sum the estimates under the owner's names."""
        estimator, block = self.estimates.named(self.settings.given_names)
        if not estimator.names:
            raise PhasedError("Every appliance is dismissed. Bring one back by naming it.")
        seconds = (block.mains.index[-1] - block.mains.index[0]).total_seconds()
        totals = totals_of(estimator, [block], seconds, self.tariff)
        return Report(totals, self.model, estimator, self.shown)

    def block_between(self, first_day: pd.Timestamp, last_day: pd.Timestamp) -> Block:
        """Give the named estimates of some days of the wall clock. It may have no rows."""
        times = self.estimates.table.index.tz_localize(None)
        rows = np.flatnonzero((times >= first_day) & (times < last_day + timedelta(days=1)))
        span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        _, block = self.estimates.rows(span).named(self.settings.given_names)
        return block

    def with_colours_of(self, report: Report) -> "View":
        """Hold on to the colours that a report chose."""
        return replace(self, shown=replace(self.shown, colours=report._colours))


def saved_colours(settings: Settings) -> dict[str, str]:
    """Give each name's colour. One that was named by hand takes that of its key."""
    names = settings.given_names
    colours = dict(settings.colours)
    for key in settings.names:
        if names.name_of(key) and key in settings.colours:
            colours.setdefault(names.name_of(key), settings.colours[key])
    return colours


def colours_in(report: Report) -> dict[str, str]:
    """Give the colour of each appliance that a report shows."""
    shown = {*report._shown, *report._folded}
    return {name: colour for name, colour in report._colours.items() if name in shown}


def prepare(report: Report) -> None:
    """Work out what the page shows, so that no request has to wait for it."""
    _ = report._document.data
