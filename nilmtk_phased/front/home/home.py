"""Works out a home's report from its folder, doing again only what has changed."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import remove, write_text
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import AbsentApplianceWarning, PhasedError, PhasedWarning, warn
from nilmtk_phased.front.home import cache, circuits, costs, exports, loads, options
from nilmtk_phased.front.home.changes import Change, Trial, export_of
from nilmtk_phased.front.home.estimates import Estimates, estimator_for
from nilmtk_phased.front.home.folder import Folder, pricing_of, stamp_of
from nilmtk_phased.front.home.listing import complete_settings
from nilmtk_phased.front.home.marks import Mark, Marks
from nilmtk_phased.front.home.planning import Plan, Progress
from nilmtk_phased.front.home.readings import held_archive, write_readings
from nilmtk_phased.front.home.searches import Search
from nilmtk_phased.front.home.tables import tables_folder
from nilmtk_phased.front.home.view import View, colours_in, saved_colours
from nilmtk_phased.front.report.document import Presentation
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.storage.files import save_model
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import MANIFEST, Archive, locked, read_archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording


@dataclass(frozen=True)
class HomeReadings:
    """A home's whole archive, in memory.

    Attributes
    ----------
    key : object
        Something that differs whenever the readings do.
    archive : Archive
        Its manifest.
    recording : Recording
        Its channels, with their roles and their clock.
    table : DataFrame
        T rows of the watts of the phases, with no generation added back, and of the circuits.
    generated : (T, 2) array
        The watts of any generation and battery.
    """

    key: object
    archive: Archive
    recording: Recording
    table: pd.DataFrame
    generated: Array


class Home:
    """One home. It holds its readings and estimates in memory, so that an edit shows quickly.

    Parameters
    ----------
    folder : Folder
        Where it is kept.
    progress : Progress, optional
        Is told of each step that takes time.

    Attributes
    ----------
    view : View or None
        What the last report was made from. None while the home has no mains.
    """

    def __init__(self, folder: Folder, progress: Progress = lambda *_: None) -> None:
        self.folder = folder
        self.progress = progress
        self.view: View | None = None
        self._readings: HomeReadings | None = None
        self._estimates: tuple[Estimates, Search] | None = None
        self._estimates_key: object = None

    @contextmanager
    def trying(self) -> Iterator[Trial]:
        """Yield the trial of an edit. Other runs wait until it is saved or given up."""
        with self.folder.update_lock:
            yield Trial(self.folder, self.progress)

    def add(
        self,
        sources: Sequence[Path] = (),
        reading: Mapping[str, Any] | None = None,
        given_costs: Mapping[str, Any] | None = None,
        asks_unit: bool = False,
    ) -> tuple[str | None, Change]:
        """Add an export and remember options, or refuse both and change nothing.

        Parameters
        ----------
        sources : sequence of Path, optional
            The files of one export.
        reading : mapping, optional
            Reading options, for that export if there is one.
        given_costs : mapping, optional
            Cost settings, which are added to those that the home has.
        asks_unit : bool, optional
            Whether a unit that can only be assumed is a question, and not a warning.

        Returns
        -------
        export_id : str or None
            That of the export, if there is one.
        change : Change
            What was changed in the settings.
        """
        reading = reading or {}
        with self.trying() as trial, tempfile.TemporaryDirectory() as scratch:
            trial.settings.costs = costs.with_costs(trial.settings.costs, given_costs or {})
            if not sources:
                trial.set_reading(reading)
                return None, trial.save()
            export = export_of(sources, reading, Path(scratch))
            trial.add(export, reading, asks_unit)
            return export.id, trial.save()

    def add_prices(self, path: Path, given_costs: Mapping[str, Any]) -> None:
        """Add a file of prices. `given_costs` say how it is read, and may hold other settings."""
        folder = self.folder
        given_costs = {**given_costs, "prices": folder.prices.name}
        with folder.update_lock:
            settings, _, digest = self._update_archive()
            readings = self._read_archive(settings, digest)
            if readings is None:
                raise PhasedError("Prices are put on the readings' clock. Add an export first.")
            with folder.editing() as saved:
                saved.costs = costs.with_costs(saved.costs, given_costs)
                pricing = pricing_of(saved)
                text = costs.with_file_of_prices(folder, path, pricing, readings.recording)
                write_text(folder.prices, text)

    def refresh(self) -> Report | None:
        """Bring all that is derived up to date, and give the report. None if there are no mains."""
        folder = self.folder
        with folder.update_lock:
            settings, plan, digest = self._update_archive()
            readings = self._read_archive(settings, digest)
            if readings is None:
                self.view = None
                remove(folder.report)
                return None
            costs.check_clock(settings, readings.archive)
            tariff = costs.tariff_of(folder, settings, readings.recording)
            estimates, search = self._estimate(readings, settings)
            model = loads.own_model(folder)
            assert model is not None

            title = settings.title or folder.path.resolve().name
            shown = Presentation.of(readings.recording, title, pricing_of(settings).currency)
            notes = (*plan.cautions(), *search.notes)
            shown = replace(shown, colours=saved_colours(settings), notes=notes)
            view = View(estimates, model, settings, shown, tariff)
            report = view.report()
            self.view = view.with_colours_of(report)
            with folder.editing() as saved:
                for name, colour in colours_in(report).items():
                    saved.colours.setdefault(name, colour)
                saved.loads = loads.descriptions_to_keep(model, saved)
        return report

    def write(self, report: Report) -> None:
        """Write the offline page."""
        with self.folder.update_lock:
            report.write(self.folder.report)

    def _update_archive(self) -> tuple[Settings, Plan, str]:
        """Write the days that follow from the exports. Give a digest of them too."""
        folder = self.folder
        settings = complete_settings(folder, self.progress)
        listed = exports.listed_exports(folder, settings)
        exports.warn_of_unknown_left_out(settings, listed)
        plan = Plan(folder, held_archive(folder), self.progress)
        plan.follow(settings, listed)
        digest = write_readings(plan)
        plan.announce()
        cache.keep_only(tables_folder(folder), listed)
        return settings, plan, digest

    def _read_archive(self, settings: Settings, digest: str) -> HomeReadings | None:
        """Read the whole archive, unless it is as it was."""
        shared = {name: settings.reading.get(name) for name in ("timezone", "max_watts")}
        read_options = ReadOptions.parse(options.changed({}, shared))
        with locked(self.folder.readings):
            key = (digest, stamp_of(self.folder.readings / MANIFEST), read_options)
            if self._readings and self._readings.key == key:
                return self._readings
            self._readings = None
            self.progress("Opening the readings", 0)
            archive = held_archive(self.folder)
            recording = read_archive(archive, read_options, every_phase=True)
            if recording is None:
                return None
            table = recording.read().tz_convert(recording.wall_zone)
        generated = recording.generated_watts(table.index)
        self._readings = HomeReadings(key, archive, recording, table, generated)
        return self._readings

    def _estimate(self, readings: HomeReadings, settings: Settings) -> tuple[Estimates, Search]:
        """Give the estimates of all readings, with the search that they rest on."""
        folder = self.folder
        names = settings.given_names
        marks = Marks(folder).read()
        joins = circuits.shared_names(readings.table, names)
        inputs = (readings.key, marks, settings.all_marked, joins)

        def estimates_key() -> object:
            links = _circuit_links(folder, names, circuits.circuit_keys(readings.archive))
            return inputs, links, cache.file_digest(folder.model)

        if self._estimates and self._estimates_key == estimates_key():
            return self._estimates

        measured = circuits.joined_circuits(readings.table, names)
        search = self._current_search(readings, measured, marks, settings)
        table = _with_generation(measured, readings, search)
        model = loads.own_model(folder)
        assert model is not None
        links = _circuit_links(folder, names, circuits.circuits_in(table))
        estimator = estimator_for(model, search.rows_of(table), links)
        generated = readings.generated.sum(axis=1)
        kept_in = folder.cache / "estimates"
        estimates = Estimates.of(estimator, search.model, table, generated, kept_in, self.progress)
        self._estimates = (estimates, search)
        self._estimates_key = estimates_key()
        return self._estimates

    def _current_search(
        self, readings: HomeReadings, table: pd.DataFrame, marks: list[Mark], settings: Settings
    ) -> Search:
        """Give the last search if it is up to date. If not, search again and save the model."""
        folder = self.folder
        recording = readings.recording
        search = Search.of(table, readings.generated, recording.period, marks, settings.all_marked)
        last = Search.last(folder)
        if last and not last.has_inputs_of(search, table, readings.generated):
            last = None
        if last and not last.is_outgrown_by(search):
            return last

        self.progress("Learning the marked appliances" if marks else "Finding the loads", 0)
        if recording.added_back:
            search.shares = recording.generated_shares.tolist()
        earlier = loads.own_model(folder)
        if earlier is None and folder.model.exists():
            warn(f"{folder.model.name} was damaged, so the loads are found again.")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PhasedWarning)
            warnings.simplefilter("ignore", AbsentApplianceWarning)
            finest = _finest_rows(_with_generation(table, readings, search), readings.archive)
            model, has_same_loads = loads.find_loads(finest, marks, settings, earlier)
        if last and not last.is_young and has_same_loads:
            # The earlier model stays, and with it every fortnight that it has estimated.
            last.days = search.days
            last.save(folder)
            return last
        notes = [w.message.cause for w in caught if isinstance(w.message, PhasedWarning)]
        search.notes = list(dict.fromkeys(notes))
        save_model(model, folder.model)
        search.save(folder)
        for note in search.notes:
            warn(note)
        return search


def _circuit_links(folder: Folder, names: Names, circuit_keys: Sequence[str]) -> dict[str, str]:
    """Give the circuit that each of the model's keys is, where both go by one name."""
    model = loads.own_model(folder)
    if model is None or not circuit_keys:
        return {}
    return names.circuit_links(loads.keys_of(model), circuit_keys)


def _with_generation(table: pd.DataFrame, readings: HomeReadings, search: Search) -> pd.DataFrame:
    """Add any measured generation and battery back to the phases that they feed."""
    if search.shares is None:
        return table
    table = table.copy()
    table[list(readings.recording.phases)] += readings.generated @ np.array(search.shares)
    return table


def _finest_rows(table: pd.DataFrame, archive: Archive) -> pd.DataFrame:
    """Drop the rows that only coarser exports of the mains hold. They would pass for loads."""
    seconds = table.index.asi8 // SECOND
    in_coarse = np.zeros(len(table), bool)
    in_fine = np.zeros(len(table), bool)
    for export in archive.exports.values():
        if "L1" in export.columns:
            first, stop = np.searchsorted(seconds, [export.start, export.stop])
            covered = in_coarse if export.period > archive.period else in_fine
            covered[first:stop] = True
    is_coarse = in_coarse & ~in_fine
    if is_coarse.all() or not is_coarse.any():
        return table
    warn(
        f"{is_coarse.mean():.0%} of the readings are from coarser exports. Their kWh count, but "
        "their appliances' are rough."
    )
    return table[~is_coarse]
