"""Changes a home's exports and their options. Each change is tried before it is saved."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nilmtk_phased.errors import AssumedUnitWarning, PhasedError, flag_of, nearest
from nilmtk_phased.front.home import costs, exports, options
from nilmtk_phased.front.home.admission import Admission
from nilmtk_phased.front.home.exports import Export, ExportFault
from nilmtk_phased.front.home.folder import Folder, check_settings, copy_changes
from nilmtk_phased.front.home.importing import import_recording, without_folders
from nilmtk_phased.front.home.listing import complete_settings, next_number
from nilmtk_phased.front.home.planning import Plan, Progress
from nilmtk_phased.front.home.readings import held_archive, write_readings
from nilmtk_phased.front.home.tables import Table, merged
from nilmtk_phased.model.inputs.frames import check_not_kilowatts
from nilmtk_phased.model.storage.home_folder import ExportSettings, Settings, is_home
from nilmtk_phased.readers.archive import is_archive
from nilmtk_phased.readers.datastore.csv_store import is_datastore
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.sources import files_of, open_recording


@dataclass(frozen=True)
class Change:
    """The settings before and after one edit, from which it can be undone."""

    before: Settings
    after: Settings

    def revert_in(self, settings: Settings) -> None:
        """Take this change back in some settings, and leave any other that was made since."""
        version = settings.version
        copy_changes(self.after, self.before, settings)
        settings.version = version


class Trial:
    """An edit, on a copy of a home's settings. Nothing is written until `save`.

    The caller holds the folder's `update_lock`.

    Parameters
    ----------
    folder : Folder
        The home.
    progress : Progress
        Is told of each export that is read.

    Attributes
    ----------
    settings : Settings
        The copy, as the edit leaves it.
    plan : Plan
        The readings that follow from it.
    """

    def __init__(self, folder: Folder, progress: Progress) -> None:
        self.folder = folder
        self._before = complete_settings(folder, progress)
        self.settings = deepcopy(self._before)
        self.plan = Plan(folder, held_archive(folder), progress)
        self._exports = exports.listed_exports(folder, self.settings)
        # An export whose files lie outside the folder, and must be copied into it.
        self._given: Export | None = None
        # The export that this edit is only about, if there is one.
        self._edited = ""

    def add(self, export: Export, given: Mapping[str, Any], asks_unit: bool = False) -> None:
        """Add an export, or make one that is given again the last.

        Parameters
        ----------
        export : Export
            As `export_of` describes it.
        given : mapping
            The reading options that came with it. The time zone and the limits on watts are the
            whole home's, and all others are the export's own.
        asks_unit : bool
            Whether a unit that can only be assumed is a question, and not a warning.
        """
        own_options = self._take_home_options(without_folders(given, export.paths))
        if export.note.converted:
            own_options = {}
        self._given = export
        if export.id in self.settings.exports:
            self._add_again(export, own_options)
        else:
            self._admit(export, own_options)
        if asks_unit:
            self._ask_for_assumed_unit(export)
        # What names none of its channels is a correction of earlier exports.
        unused = self._unused(export.id, own_options)
        if unused:
            own = self.settings.exports[export.id]
            own.reading = options.without_channels(own.reading, unused)
            self._correct_channels(options.only_channels(own_options, unused))

    def set_reading(self, given: Mapping[str, Any]) -> None:
        """Take in reading options that came without an export.

        Those that name a channel go to each export that has it. The others are the whole home's,
        or the defaults of new exports.
        """
        for name in options.ROW_OPTIONS:
            if name in given:
                flag = flag_of(name)
                raise PhasedError(
                    f"{flag} is about an export that is being added. Give one with it."
                )
        others = self._take_home_options(given)
        if self._counted_ids():
            self._correct_channels(options.naming_channels(others))
            others = options.about_the_file(others)
        self.settings.reading = options.changed(self.settings.reading, others)

    def set_options(self, export_id: str, changes: Mapping[str, Any]) -> None:
        """Change one export's own reading options. None removes an option, or an entry of one."""
        export = self._export(export_id)
        changes = self._take_home_options(changes)
        self._edited = export_id
        if not changes:
            return
        if export.note.converted:
            raise PhasedError(f"{export.title} was kept as it was first read. Give it again.")
        if export.lost_files():
            raise PhasedError(f"The copy of {export.title} is missing or damaged. Give it again.")
        self._change_options(export, changes)
        self._refuse_unknown_channels(self._unused(export_id, changes), [export_id])

    def leave_out(self, export_id: str, is_left_out: bool) -> None:
        """Leave an export out, or let it count again."""
        self._export(export_id)
        self._edited = export_id
        exports.set_left_out(self.settings, self._exports, export_id, is_left_out)

    def revert(self, change: Change) -> None:
        """Undo an earlier change. An export that it added is deleted."""
        change.revert_in(self.settings)

    def check(self) -> None:
        """Raise the error that the folder would have with these settings."""
        self._follow()
        costs.check_clock(self.settings, self.plan.archive)

    def save(self) -> Change:
        """Save the edit if the folder can be read with it, and write the readings."""
        is_readable = True
        try:
            self.check()
        except ExportFault as fault:
            # Of two faulty exports, the owner must be able to mend one at a time.
            if self._edited in ("", fault.export) or self._was_readable():
                raise
            is_readable = False
        folder = self.folder
        if self._given:
            self._given.copy_to(folder)
        for export_id in self._before.exports.keys() - self.settings.exports.keys():
            exports.hide_copy(folder, export_id)
        # This one write decides. Until it, a killed run has changed nothing.
        with folder.editing() as saved:
            copy_changes(self._before, self.settings, saved)
        exports.settle(folder, saved)
        if is_readable:
            write_readings(self.plan)
            self.plan.announce()
        return Change(self._before, self.settings)

    def _follow(self) -> None:
        check_settings(self.settings)
        in_order = exports.listed_exports(self.folder, self.settings)
        self._exports = {name: self._exports.get(name, kept) for name, kept in in_order.items()}
        self.plan.follow(self.settings, self._exports)

    def _was_readable(self) -> bool:
        plan = Plan(self.folder, self.plan.held, self.plan.progress)
        try:
            plan.follow(self._before, exports.listed_exports(self.folder, self._before))
        except ExportFault:
            return False
        return True

    def _export(self, export_id: str) -> Export:
        if export_id not in self._exports:
            raise PhasedError("This export is no longer in the folder. Reload the page.")
        return self._exports[export_id]

    def _counted_ids(self) -> list[str]:
        left_out = exports.left_out_ids(self.settings, self._exports)
        return [name for name in self._exports if name not in left_out]

    def _table(self, export_id: str) -> Table | None:
        return next((table for table in self.plan.tables if table.export == export_id), None)

    def _take_home_options(self, given: Mapping[str, Any]) -> options.Options:
        """Put the whole home's options into the settings, and give the others."""
        shared = {name: given[name] or None for name in options.HOME_OPTIONS if name in given}
        self.settings.reading = options.changed(self.settings.reading, shared)
        others = {name: value for name, value in given.items() if name not in shared}
        ReadOptions.parse(options.changed(self.settings.reading, others))
        return others

    def _admit(self, export: Export, given: Mapping[str, Any]) -> None:
        self._follow()
        admission = Admission(export, given, self.settings, self._exports, self.plan)
        try:
            is_mains, own_options = admission.decide()
        except ExportFault:
            raise
        except PhasedError as error:
            raise export.fault(error) from error
        export.note.number = next_number(self.settings)
        export.note.options = own_options
        self.settings.exports[export.id] = ExportSettings(export.note.number, is_mains, own_options)
        self._exports[export.id] = export
        # home.toml may leave out an earlier file by a name that this one has too.
        exports.set_left_out(self.settings, self._exports, export.id, False)
        self._follow()

    def _add_again(self, export: Export, given: Mapping[str, Any]) -> None:
        own = self.settings.exports[export.id]
        export.note.number = own.number
        # The files that were just given stand in for the copy, which may be damaged.
        self._exports[export.id] = export
        exports.set_left_out(self.settings, self._exports, export.id, False)
        own.reading = options.without_rows(own.reading)
        self._change_options(export, given)
        export.note.options = own.reading
        if self._is_overruled(export.id):
            own.number = next_number(self.settings)

    def _is_overruled(self, export_id: str) -> bool:
        """Say whether the readings could differ if an export were the last that was given."""
        table = self._table(export_id)
        ids = list(self._exports)
        for later_id in ids[ids.index(export_id) + 1 :]:
            later = self._table(later_id)
            # One that does not count now may do so again.
            if table is None or later is None:
                return True
            period = table.record.period
            if later.record.period == period and not set(table.days).isdisjoint(later.days):
                now = merged([table, later], table.days, period)
                if not now.equals(merged([later, table], table.days, period)):
                    return True
        return False

    def _change_options(self, export: Export, changes: Mapping[str, Any]) -> None:
        """Change an export's options. New roles may turn the meter's into a plug's, or back."""
        own = self.settings.exports[export.id]
        own.reading = options.changed(own.reading, changes)
        gives_phases = options.gives_phases(changes)
        own.mains = own.mains or gives_phases
        try:
            self._follow()
        except ExportFault as fault:
            if fault.export != export.id:
                return
            if gives_phases or not (own.mains and changes.get("channels")):
                raise
            own.mains = False
            self._follow()
            if self._table(export.id) is None:
                raise
        table = self.plan.fresh.get(export.id)
        if table and table.phases:
            watts = table.watts()[table.phases].to_numpy()
            check_not_kilowatts(watts, table.record.period, "The mains")

    def _correct_channels(self, given: Mapping[str, Any]) -> None:
        """Give options that name channels to each export that has those channels."""
        selectors = options.selectors_of(given)
        if not selectors:
            return
        self._follow()
        unknown = set(selectors)
        # Plugs come first. If one has the channel, a meter that needs one of that name is spared.
        ids = sorted(self._counted_ids(), key=lambda name: self.settings.exports[name].mains)
        for export in (self._exports[name] for name in ids):
            own = self.settings.exports[export.id]
            is_other_kind = options.gives_phases(given) and not own.mains
            if export.note.converted or export.lost_files() or is_other_kind:
                continue
            wanted = options.reading_options(options.changed(own.reading, given), self.settings)
            try:
                self.plan.read(export, wanted, own.mains)
            except PhasedError as error:
                if own.mains and not unknown:
                    continue
                raise export.fault(error) from error
            unused = self._unused(export.id, given)
            own.reading = options.changed(own.reading, options.without_channels(given, unused))
            unknown &= set(unused)
        self._refuse_unknown_channels(sorted(unknown), ids)

    def _unused(self, export_id: str, given: Mapping[str, Any]) -> list[str]:
        """List the names in some options that an export, as it was just read, has no channel of."""
        unused = self.plan.unused.get(export_id, frozenset())
        selectors = options.selectors_of(options.changed({}, given))
        return [selector for selector in selectors if selector.casefold() in unused]

    def _refuse_unknown_channels(self, selectors: Sequence[str], ids: Sequence[str]) -> None:
        if not selectors:
            return
        tables = [table for table in self.plan.tables if table.export in ids]
        known = [role["channel"] for table in tables for role in table.record.roles]
        hint = nearest(selectors[0], list(dict.fromkeys(known)))
        raise PhasedError(f"No channel with readings is called {selectors[0]!r}.{hint}")

    def _ask_for_assumed_unit(self, export: Export) -> None:
        for notice in self.plan.notices.get(export.id, []):
            if isinstance(notice, AssumedUnitWarning):
                raise PhasedError(notice.cause, *notice.choices)


def export_of(sources: Sequence[Path], given: Mapping[str, Any], scratch: Path) -> Export:
    """Describe some sources as one export.

    Parameters
    ----------
    sources : sequence of Path
        Files, or folders of them.
    given : mapping
        The reading options that came with them.
    scratch : Path
        An empty folder. A datastore, an archive or another home is converted to a table there.
    """
    files = files_of(sources)
    if not any(is_home(path) or is_archive(path) or is_datastore(path) for path in sources):
        return Export.of(files)
    with open_recording(sources, ReadOptions.parse(given)) as recording:
        imported = import_recording(recording, sources)
    path = scratch / exports.CONVERTED / f"{sources[0].resolve().stem}.parquet"
    path.parent.mkdir()
    imported.watts.to_parquet(path)
    export = Export.of([path])
    export.note.converted = imported.record
    return export
