"""Works out a home's report from its folder, doing again only what has changed."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from nilmtk_phased.errors import PhasedError, PhasedWarning, warn
from nilmtk_phased.front.home import loads
from nilmtk_phased.front.home.estimates import Estimates, circuit_names, estimator_for
from nilmtk_phased.front.home.folder import Folder, pricing_of, stamp_of
from nilmtk_phased.front.home.marks import Marks
from nilmtk_phased.front.home.prices import add_prices, tariff_of
from nilmtk_phased.front.home.readings import Progress, update_readings
from nilmtk_phased.front.home.remembering import with_costs
from nilmtk_phased.front.home.searches import Search
from nilmtk_phased.front.report.document import Presentation
from nilmtk_phased.front.report.page import Report, totals_of
from nilmtk_phased.front.report.tariff import Tariff
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.storage.files import save_model
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import MANIFEST, Archive, locked, read_archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording


@dataclass(frozen=True)
class View:
    """A home as it was at one moment."""

    estimates: Estimates
    model: Model
    settings: Settings
    shown: Presentation

    def report(self, tariff: Tariff | None = None) -> Report:
        estimator, block = self.estimates.named(self.settings)
        if not estimator.names:
            raise PhasedError("Every appliance is dismissed. Bring one back: --rename NAME=NAME.")
        seconds = (block.mains.index[-1] - block.mains.index[0]).total_seconds()
        totals = totals_of(estimator, [block], seconds, tariff)
        return Report(totals, self.model, estimator, self.shown)

    def phases(self, first: pd.Timestamp, last: pd.Timestamp) -> go.Figure:
        """Plot the phases on some days, as finely as they were read."""
        days = self.estimates.table.index.tz_localize(None)
        rows = np.flatnonzero((days >= first) & (days < last + timedelta(days=1)))
        if not len(rows):
            raise PhasedError("There are no readings on those days. Choose another week.")
        part = self.estimates.rows(slice(rows[0], rows[-1] + 1))
        return replace(self, estimates=part).report().phases()


class Home:
    """One home. It holds its readings and estimates in memory, so that an edit shows quickly."""

    def __init__(self, folder: Folder, progress: Progress = lambda *_: None) -> None:
        self.folder, self.progress = folder, progress
        self.view: View | None = None
        self._read: tuple[object, Recording, pd.DataFrame] | None = None
        self._estimated: tuple[object, Estimates, Search] | None = None

    def add(
        self,
        sources: Sequence[Path] = (),
        reading: Mapping[str, Any] | None = None,
        costs: Mapping[str, Any] | None = None,
    ) -> str | None:
        """Add any sources, and remember the options given. Return the new export's name."""
        folder, costs = self.folder, dict(costs or {})
        with folder.working:
            with folder.saying:
                folder.tidy()
            file = costs.get("prices")
            costs |= {"prices": folder.prices.name} if file else {}
            wanted = folder.settings()
            wanted.costs = with_costs(wanted.costs, costs)
            if not wanted.costs.get("prices"):
                pricing_of(wanted).as_tariff()
            name = update_readings(folder, sources, reading or {}, self.progress)
            if (file or "tariff" in costs) and (read := self._readings(folder.settings())):
                pricing_of(wanted).check_clock(read[0])
                if file:
                    add_prices(folder, Path(file), pricing_of(wanted), read[0])
            elif file:
                raise PhasedError("Prices are put on the readings' clock. Add an export first.")
            with folder.editing() as settings:
                settings.costs = with_costs(settings.costs, costs)
        return name

    def refresh(self) -> Report | None:
        """Bring the readings and the model up to date, and give the report of any readings."""
        folder = self.folder
        with folder.working:
            update_readings(folder, (), {}, self.progress)
            settings = folder.settings()
            if (read := self._readings(settings)) is None:
                self.view = None
                return None
            recording, table = read
            tariff = tariff_of(folder, settings, recording)
            estimates, search = self._estimates(recording, table, settings)
            model = loads.own_model(folder)
            assert model is not None
            title = settings.title or folder.path.resolve().name
            shown = Presentation.of(recording, title, pricing_of(settings).currency)
            shown = replace(shown, colours=_colours(settings), notes=tuple(search.notes))
            view = View(estimates, model, settings, shown)
            report = view.report(tariff)
            self.view = replace(view, shown=replace(shown, colours=report._colours))
            with folder.editing() as saved:
                saved.colours = saved.colours | {
                    name: colour
                    for name, colour in report._colours.items()
                    if name in (*report._shown, *report._folded) and name not in saved.colours
                }
                saved.loads = loads.described(model, saved)
        return report

    def write(self, report: Report) -> None:
        with self.folder.working:
            report.write(self.folder.report)

    def _readings(self, settings: Settings) -> tuple[Recording, pd.DataFrame] | None:
        """Read the whole archive, with no generation added back, unless it is as it was."""
        readings, zone = self.folder.readings, settings.reading.get("timezone")
        with locked(readings):
            stamp = stamp_of(readings / MANIFEST), zone
            if self._read is None or self._read[0] != stamp:
                self.progress("Opening the readings", 0)
                archive = Archive.find(readings)
                recording = archive and read_archive(
                    archive, ReadOptions(timezone=zone), None, True
                )
                if not recording:
                    return None
                self._read = stamp, recording, recording.read().tz_convert(recording.wall_zone)
        return self._read[1:]

    def _estimates(
        self, recording: Recording, table: pd.DataFrame, settings: Settings
    ) -> tuple[Estimates, Search]:
        folder, marks = self.folder, Marks(self.folder).read()
        as_circuits = circuit_names(table, settings)
        assert self._read is not None
        basis = self._read[0], marks, settings.all_marked, as_circuits
        if self._estimated and self._estimated[0] == (basis, stamp_of(folder.model)):
            return self._estimated[1:]
        search, now = (
            Search.last(folder),
            Search.of(table, recording.period, marks, settings.all_marked),
        )
        is_due = search is None or not search.serves(now, table)
        if is_due or search is None:
            search = now
            search.shares = recording.generated_shares.tolist() if recording.added_back else None
        generated = recording.generated_watts(table.index)
        if search.shares:
            table = table.copy()
            table[list(recording.phases)] += generated @ np.array(search.shares)
        if is_due:
            self.progress("Learning the marked appliances" if marks else "Finding the loads", 0)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", PhasedWarning)
                model = loads.fitted(self._finest(table), marks, settings, loads.own_model(folder))
            told = (str(w.message) for w in caught if issubclass(w.category, PhasedWarning))
            search.notes = [note for note in dict.fromkeys(told) if not note.startswith("Found no")]
            save_model(model, folder.model)
            search.save(folder)
            for note in search.notes:
                warn(note)
        saved = loads.own_model(folder)
        assert saved is not None
        estimator = estimator_for(saved, search.rows_of(table), as_circuits)
        cache, own = folder.cache / "estimates", generated.sum(axis=1)
        estimates = Estimates.of(estimator, search.model, table, own, cache, self.progress)
        self._estimated = (basis, stamp_of(folder.model)), estimates, search
        return estimates, search

    def _finest(self, table: pd.DataFrame) -> pd.DataFrame:
        """Drop the rows that only coarser exports of the mains hold. They would pass for loads."""
        archive, seconds = Archive.open(self.folder.readings), table.index.asi8 // SECOND
        coarse, fine = np.zeros((2, len(table)), bool)
        for export in (export for export in archive.exports.values() if "L1" in export.columns):
            rows = coarse if export.period > archive.period else fine
            rows[slice(*np.searchsorted(seconds, [export.start, export.stop]))] = True
        if (coarse := coarse & ~fine).any() and not coarse.all():
            warn(
                f"{coarse.mean():.0%} of the readings are from coarser exports. Their kWh count, "
                "but their appliances' are rough."
            )
            return table[~coarse]
        return table


def _colours(settings: Settings) -> dict[str, str]:
    """Give each name's colour. One that was named by hand takes that of its key."""
    by_key = {settings.name_of(key): settings.colours.get(key) for key in reversed(settings.names)}
    return {name: colour for name, colour in by_key.items() if name and colour} | settings.colours
