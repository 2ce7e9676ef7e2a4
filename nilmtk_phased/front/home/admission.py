"""Decides what a new export is to a home, and asks the owner where it may be a mistake.

The answer is written to home.toml, so it is decided once: leaving the meter's export out does not
make a plug the home.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from nilmtk_phased.errors import Blank, Choice, PhasedError, listed, warn
from nilmtk_phased.front.home import comparing
from nilmtk_phased.front.home.exports import Export
from nilmtk_phased.front.home.options import (
    Options,
    changed,
    inherited_options,
    reading_options,
    without_channels,
)
from nilmtk_phased.front.home.planning import ALL_TIME, Plan
from nilmtk_phased.front.home.tables import DAY_SECONDS, Table, at_period
from nilmtk_phased.model.inputs.frames import PHASE_NAMES, check_not_kilowatts
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.readers.archive import CIRCUIT
from nilmtk_phased.readers.roles.measurements.names import Name
from nilmtk_phased.readers.roles.role import APPLIANCE, MAINS, OF_A_PHASE, PHASE, Role

PHASE_IN_FILE_NAME = re.compile(r"(?i)(?<![a-z\d])(?:l|phase[ _-]?)([123])(?!\d)")
# Share of a plug's rows for which the home must have mains.
COVERED_SHARE = 0.5
LEAVE_OUT = (
    "If an earlier export is wrong, leave that out first: in the page, or under left_out in "
    "home.toml."
)


class NotTheMeter(PhasedError):
    """An export cannot be the meter's, or hardly. It may be of plugs."""


class Admission:
    """The trial of one new export against what a home has.

    Parameters
    ----------
    export : Export
        The new export.
    given : mapping
        The reading options that came with it.
    settings : Settings
        A copy of the home's settings. Earlier exports may turn out to be plugs, and are changed.
    exports : mapping of str to Export
        The home's other exports.
    plan : Plan
        The readings of those.
    """

    def __init__(
        self,
        export: Export,
        given: Mapping[str, Any],
        settings: Settings,
        exports: Mapping[str, Export],
        plan: Plan,
    ) -> None:
        self.export = export
        self.given = given
        self.settings = settings
        self.exports = exports
        self.all_exports = {**exports, export.id: export}
        self.plan = plan
        roles = {Role.parse(role).kind for role in given.get("channels", {}).values()}
        self.is_confirmed = MAINS in roles
        self.has_given_phases = bool(given.get("phases")) or not roles.isdisjoint(OF_A_PHASE)

    def decide(self) -> tuple[bool, Options]:
        """Say whether the export is the meter's, and give its own options. Raises a question."""
        try:
            return True, self._as_meter()
        except NotTheMeter as refusal:
            if self.is_confirmed or self.has_given_phases or self.export.note.converted:
                raise
            return False, self._as_plugs(refusal)

    def _options(self, mains: bool) -> Options:
        """Give the export's own options: those that it inherits, and then the given ones."""
        earlier = [self.exports[table.export] for table in self.plan.tables]
        return changed(inherited_options(self.export, earlier, self.settings, mains), self.given)

    def _read(self, options: Options, mains: bool) -> Table | None:
        self.plan.progress(f"Reading {self.export.title}", 0)
        return self.plan.read(self.export, reading_options(options, self.settings), mains)

    def _as_meter(self) -> Options:
        """Try it as the meter's, and give its options. Raises `NotTheMeter` or a question."""
        options = self._options(mains=True)
        # To call all of its files the mains answers the questions below. If the files can be
        # read without that, it is not remembered, as it would hide their circuits.
        confirmation = self._confirmation().options["channels"]
        if confirmation.items() <= self.given.get("channels", {}).items():
            with suppress(PhasedError):
                self._read(without_channels(options, confirmation), mains=True)
                options = without_channels(options, confirmation)
        try:
            table = self._read(options, mains=True)
        except PhasedError as error:
            raise NotTheMeter(error.cause, *error.choices) from error
        assert table is not None
        if phase := self._phase_in_file_name(table):
            options = changed(options, {"phases": {phase: _phase_channels(table)[0]}})
            table = self._read(options, mains=True)
            assert table is not None

        self.plan.check_clocks([*self.plan.tables, table], self.all_exports)
        new = table.watts()[table.phases].dropna()
        self._demote_plugs(table, new)
        if not self.plan.archive.phases:
            check_not_kilowatts(new.to_numpy(), table.record.period, "The mains")
        elif not self.is_confirmed and len(new):
            self._check_phases(table, options)
            self._check_readings(table, new)
        return options

    def _phase_in_file_name(self, table: Table) -> str | None:
        """Give the phase that a file such as L2.csv names, if its column was read as another."""
        found = PHASE_IN_FILE_NAME.search(self.export.title)
        is_lone = len(self.export.paths) == 1 and len(_phase_channels(table)) == 1
        if not (found and is_lone) or self.has_given_phases or self.export.note.converted:
            return None
        phase = f"L{found[1]}"
        if table.phases == [phase]:
            return None
        return phase

    def _demote_plugs(self, table: Table, new: pd.DataFrame) -> None:
        """Correct a home that began with a plug's export, which was taken for its meter's."""
        meters = [other for other in self.plan.tables if other.phases]
        if not meters or self.plan.held.sensors:
            return
        if not all(self._is_plug_within(other, new, table.record.period) for other in meters):
            return
        for other in meters:
            self.settings.exports[other.export].mains = False
            self.plan.tables.remove(other)
        titles = listed(self.exports[other.export].title for other in meters)
        warn(f"{self.export.title} holds the power of {titles}, which now counts as a plug's.")

    def _is_plug_within(self, earlier: Table, new: pd.DataFrame, period: int) -> bool:
        """Say whether an earlier export is one column that the new mains hold among others."""
        export = self.exports[earlier.export]
        if export.note.converted or len(earlier.record.columns) > 1:
            return False
        has_given_phase = "phases" in self.settings.exports[export.id].reading
        if has_given_phase or PHASE_IN_FILE_NAME.search(export.title):
            return False
        total = new.sum(axis=1).to_frame("L1")
        shared = comparing.shared_rows(earlier.watts(), earlier.record.period, total, period)
        if shared is None or comparing.have_one_shape(*shared):
            return False
        lone, total = shared
        return comparing.is_part_of(lone["L1"], total)

    def _check_phases(self, table: Table, options: Options) -> None:
        """Ask about an export whose phases are not those that the home has."""
        phases = self.plan.archive.phases
        is_stated = self.has_given_phases or options.get("phases")
        is_named = PHASE_IN_FILE_NAME.search(self.export.title)
        is_usual = any(other.phases == table.phases for other in self.plan.tables)
        if table.phases == phases or is_usual:
            return
        if len(table.phases) == 1 and (is_stated or is_named):
            return
        cause = (
            f"{self.export.title} holds the phases {table.phases}, and this home has {phases}. "
            "Give the files of all phases together."
        )
        if len(table.phases) == 1:
            raise NotTheMeter(cause, *self._as_one_phase(table, phases))
        missing = next((phase for phase in phases if phase not in table.phases), phases[0])
        labels = tuple(role["channel"] for role in table.record.roles)
        choices = (
            Choice("a phase was missed", phases={missing: Blank("NAME", labels)}),
            self._confirmation(),
        )
        # Two plugs side by side look like the two legs of a supply.
        if all(_is_guessed(role) for role in table.record.roles):
            raise NotTheMeter(cause, *choices)
        raise PhasedError(cause, *choices)

    def _check_readings(self, table: Table, new: pd.DataFrame) -> None:
        """Compare its watts with the home's: on the same rows, or else on neighbouring days."""
        record = table.record
        reach = comparing.NEIGHBOURING_DAYS * DAY_SECONDS
        span = (record.start - reach, record.stop + reach)
        if not any(other.phases and other.overlaps(*span) for other in self.plan.tables):
            span = ALL_TIME
        kept = self.plan.mains(*span)
        if not set(table.phases) <= set(kept.columns):
            return
        kept_period = self.plan.mains_period(*span)
        kept = kept[table.phases]
        if shared := comparing.shared_rows(new, record.period, kept, kept_period):
            self._check_same_days(table, *shared)
            return
        period = max(record.period, kept_period)
        kept = at_period(kept, kept_period, period)
        new = at_period(new, record.period, period)
        self._check_other_days(table, new, comparing.neighbouring_rows(kept, new, period), period)

    def _check_same_days(self, table: Table, new: pd.DataFrame, kept: pd.DataFrame) -> None:
        """Ask about new watts that differ from those kept for the same rows."""
        self._check_order(table, comparing.order_by_rows(new, kept))
        difference = comparing.kwh_difference(new, kept)
        start = f"From {new.index[0]:%Y-%m-%d} on, the readings of {self.export.title}"
        replacing = self._confirmation("it should replace them")
        if len(table.phases) == 1 and not comparing.have_one_shape(new, kept):
            is_version = any(
                other.record.files == table.record.files and table.is_version_of(other)
                for other in self.plan.tables
            )
            if not is_version or difference > comparing.DIFFERENT_KWH:
                others = [phase for phase in PHASE_NAMES if phase not in table.phases]
                cause = f"{start} are unlike those that this home has for {table.phases[0]}."
                raise NotTheMeter(cause, *self._as_one_phase(table, others), replacing)
        if difference > comparing.DIFFERENT_KWH:
            raise PhasedError(
                f"{start} differ from this home's readings by {difference:.0%}. {LEAVE_OUT}",
                Choice("it is in another unit", unit=Blank("UNIT")),
                replacing,
            )

    def _check_other_days(
        self, table: Table, new: pd.DataFrame, kept: pd.DataFrame, period: int
    ) -> None:
        """Ask about new watts that are unlike the home's on other days, `period` s apart."""
        if kept.empty:
            return
        is_lone = len(table.phases) == 1 and not self.has_given_phases
        if is_lone and comparing.is_plug_sized(new, kept):
            label = _phase_channels(table)[0]
            raise NotTheMeter(
                f"{label!r} reads far less than this home does.",
                Choice("it is the home's meter", phases={table.phases[0]: label}),
            )
        if min(len(new), len(kept)) * period < DAY_SECONDS:
            return
        factor = comparing.size_factor(new, kept)
        is_answered = factor is not None and factor < 1 and self.has_given_phases
        if factor is not None and not is_answered:
            raise PhasedError(
                f"{self.export.title} uses {factor:.2g} times the energy of this home's other "
                "days. Is it another home's?",
                Choice("it is in another unit", unit=Blank("UNIT")),
                self._confirmation(),
            )
        self._check_order(table, comparing.order_by_habits(new, kept, period))

    def _check_order(self, table: Table, order: list[str]) -> None:
        """Ask about swapped phases. `order` has the export's phase that is each of the home's."""
        if order == table.phases:
            return
        # Each phase of the export, and the phase of the home that it is.
        true_phase = dict(zip(order, table.phases, strict=True))
        channels = {
            role["channel"]: _with_phase(role, true_phase[role["name"]])
            for role in table.record.roles
            if role["role"] in OF_A_PHASE
        }
        moved = listed(
            f"its {new} like the home's {old}" for new, old in true_phase.items() if new != old
        )
        raise PhasedError(
            f"The phases of {self.export.title} seem to be swapped, with {moved}.",
            Choice("they are swapped", channels=channels),
            self._confirmation("they are right as they are"),
        )

    def _as_plugs(self, refusal: PhasedError) -> Options:
        """Try it as plugs, and give its options. `refusal` says why it is not the meter's."""
        options = self._options(mains=False)
        could_be_read = self.plan.fresh.pop(self.export.id, None) is not None
        try:
            table = self._read(options, mains=False)
        except PhasedError as error:
            # A file that cannot be read at all fails alike both ways.
            if not could_be_read and not error.choices:
                raise refusal from error
            raise
        if table is None or not table.rows:
            raise refusal
        self.plan.check_clocks([*self.plan.tables, table], self.all_exports)
        watts = table.watts()
        span = (table.record.start, table.record.stop)
        mains = self.plan.mains(*span).dropna()
        period = self.plan.mains_period(*span)
        covered = watts.index.floor(f"{period}s").isin(mains.index)
        if covered.mean() < COVERED_SHARE:
            cause = (
                f"{refusal.cause} If they are of plugs, add the meter's export of those days first."
            )
            raise PhasedError(cause, *refusal.choices)
        circuits = [column for column in watts if column.startswith(CIRCUIT)]
        is_stated = bool(options.get("channels"))
        if could_be_read and not is_stated and len(mains.columns) < len(PHASE_NAMES):
            plugs = watts[circuits].reindex(mains.index).dropna()
            self._check_in_mains(plugs, mains, table, refusal)
        self._check_circuits(table, watts[circuits])
        return options

    def _check_in_mains(
        self, plugs: pd.DataFrame, mains: pd.DataFrame, table: Table, refusal: PhasedError
    ) -> None:
        """Ask about a column that the mains do not hold, as it may be a phase that they lack."""
        if all(comparing.is_part_of(plugs[name], mains.loc[plugs.index]) for name in plugs):
            return
        channels = {role["channel"]: "appliance" for role in table.record.roles}
        raise PhasedError(
            refusal.cause, *refusal.choices, Choice("it is a plug", channels=channels)
        )

    def _check_circuits(self, table: Table, plugs: pd.DataFrame) -> None:
        """Ask about a plug that would replace another of the same name."""
        if self.given.get("channels"):
            return
        for other in self.plan.tables:
            is_version = other.record.files == table.record.files and table.is_version_of(other)
            if is_version or not other.overlaps(table.record.start, table.record.stop):
                continue
            shared = comparing.shared_rows(
                plugs, table.record.period, other.watts(), other.record.period
            )
            if shared is None or comparing.have_one_shape(*shared):
                continue
            name = shared[0].columns[0].removeprefix(CIRCUIT)
            roles = [role for role in table.record.roles if role["role"] == APPLIANCE]
            label = next(role["channel"] for role in roles if name.startswith(role["name"]))
            raise PhasedError(
                f"{self.export.title} and {self.exports[other.export].title} both hold "
                f"{name!r}, with different readings for the same time.",
                Choice("it is another appliance", channels={label: f"appliance:{name} 2"}),
                Choice("it should replace them", channels={label: f"appliance:{name}"}),
            )

    def _confirmation(self, condition: str = "it is this home's meter as it is") -> Choice:
        """Give the answer that the export is right, which calls all of its files the mains."""
        return Choice(condition, channels=dict.fromkeys(self.export.file_names, MAINS))

    def _as_one_phase(self, table: Table, phases: list[str]) -> list[Choice]:
        label = _phase_channels(table)[0]
        return [Choice(f"it is phase {phase}", phases={phase: label}) for phase in phases]


def _phase_channels(table: Table) -> list[str]:
    return [role["channel"] for role in table.record.roles if role["role"] in OF_A_PHASE]


def _is_guessed(role: Mapping[str, str]) -> bool:
    """Say whether a channel's own name does not make it a phase."""
    return role["role"] not in OF_A_PHASE or not Name.of(role["channel"]).sole_phase


def _with_phase(role: Mapping[str, str], phase: str) -> str:
    """Spell a channel's role as an option does, on another phase."""
    if role["role"] == PHASE:
        return phase
    return f"{phase}:{role['role']}"
