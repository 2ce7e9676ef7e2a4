"""Whatever an owner does, in any order, the figures are those of a folder given it all at once.

For a longer search, outside CI: python -m tests.front.home.test_any_history EXAMPLES STEPS [SEED]
"""

import shutil
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from nilmtk_phased import simulate_solar
from nilmtk_phased.front.home.exports import Export
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from tests.front.home.conftest import DAY, HOME
from tests.front.home.owner import Owner, failing_after, write_export
from tests.front.home.test_damage import DAMAGES

HOUR = 60
SUN = simulate_solar(HOME.mains.index[: 2 * DAY], 5000)
NET = HOME.mains[: 2 * DAY].sub(SUN / 3, axis=0)
# Every export of the mains covers these rows, so plugs and the inverter always have mains.
SHARED = slice(4 * HOUR, 22 * HOUR)
FRIDGE = HOME.appliances["fridge"][SHARED]
COOLING = HOME.appliances["air conditioner"][SHARED]
# Each export's watts, and the minutes between its rows.
METERS = {
    "fine/meter.csv": (NET[:DAY], 15),
    "corrected/meter.csv": (NET[:DAY] * 1.05, 15),
    "halves/portal.csv": (NET[2 * HOUR : 30 * HOUR], 30),
    "later/portal.csv": (NET[4 * HOUR : 36 * HOUR] * 1.02, 30),
    "hours/utility.csv": (NET, 60),
}
OTHERS = {
    "plug/fridge.csv": (FRIDGE.rename("Fridge (W)"), 1),
    "coarse plug/fridge.csv": (FRIDGE.rename("Fridge (W)") * 1.05, 15),
    "plug/cooling.csv": (COOLING.rename("Cooling (W)"), 5),
    "solar/inverter.csv": (SUN[SHARED].rename("PV power (W)"), 5),
    "coarse solar/inverter.csv": (SUN[SHARED].rename("PV power (W)"), 60),
}
EXPORTS = METERS | OTHERS
USES = [("2025-01-06T18:00:00+01:00", "2025-01-06T19:00:00+01:00")]
USES += [("2025-01-06T07:00:00+01:00", "2025-01-06T07:40:00+01:00")]
COSTS = [{"price": 0.3}, {"price": 0.2, "tariff": {"16-20": 0.5}, "export_price": 0.1}]
NAMES = ["big", "cold"]
DERIVED = ["readings/[!.]*", ".cache/**/*", "model.phased"]
PLACES = st.integers(0, 9)
STEPS_TAKEN = Counter()


@dataclass(frozen=True)
class Given:
    """What the owner has given and said, as the test keeps track of it."""

    exports: tuple = ()  # from the earliest given to the latest
    left_out: frozenset = frozenset()
    doubled: frozenset = frozenset()  # the plugs whose readings the owner has multiplied by 2
    names: tuple = ()  # pairs of a key and its name
    marks: frozenset = frozenset()
    costs: int = 0

    @property
    def counted(self):
        return tuple(name for name in self.exports if name not in self.left_out)

    @property
    def has_mains(self):
        return any(name in METERS for name in self.counted)

    def with_export(self, name):
        others = tuple(other for other in self.exports if other != name)
        return replace(self, exports=(*others, name), left_out=self.left_out - {name})

    def with_name(self, keys, name):
        names = {key: old for key, old in self.names if key not in keys}
        if name:
            names |= dict.fromkeys(keys, name)
        return replace(self, names=tuple(sorted(names.items())))


@cache
def downloads():
    folder = tempfile.TemporaryDirectory()
    for name, (watts, minutes) in EXPORTS.items():
        write_export(Path(folder.name) / name, watts, minutes)
    return folder


def pick(items, place):
    return items[place % len(items)]


def path_of(name):
    return Path(downloads().name) / name


def id_of(name):
    return Export.of([path_of(name)]).id


def figures_of(owner):
    """The total, the bill and each metered row. `Owner.rows` checks that all rows sum up."""
    return {"total": owner.total, "bill": owner.bill} | owner.metered


@cache
def fresh_figures(exports, doubled, circuit_names, costs):
    """The figures of a new folder that gets everything before it works out anything."""
    with tempfile.TemporaryDirectory() as scratch:
        owner = Owner(Path(scratch) / "home", Path(scratch))
        for name in sorted(exports, key=lambda name: name not in METERS):
            options = {}
            if "plug" in name:
                options["scale"] = {path_of(name).name: 2.0 if name in doubled else 1.0}
            owner.editor.home.add([path_of(name)], options, COSTS[costs])
        with owner.editor.folder.editing() as saved:
            saved.names = dict(circuit_names)
        figures = figures_of(owner)
        owner.close()
    return figures


class AnyHistory(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self.owner = Owner(Path(self.scratch.name) / "home", Path(self.scratch.name))
        self.given = Given()
        self.undone_to = []

    def teardown(self):
        self.owner.close()
        self.scratch.cleanup()

    @property
    def editor(self):
        return self.owner.editor

    def edit(self, kind, change, given):
        """Make an edit. If it changed something, it can be undone."""
        STEPS_TAKEN[kind] += 1
        undos = len(self.editor._undos)
        change()
        if len(self.editor._undos) > undos:
            self.undone_to.append(self.given)
        self.given = given

    def with_inherited_factor(self, given, name):
        """A new export starts from the options of an earlier one, and the page shows which."""
        factors = self.owner.export(id_of(name))["options"].get("scale", {})
        is_doubled = factors.get(path_of(name).name) == 2
        return replace(given, doubled=given.doubled | {name}) if is_doubled else given

    @initialize(meter=st.sampled_from(list(METERS)), other=st.sampled_from(list(OTHERS)))
    def begin(self, meter, other):
        self.editor.home.add([path_of(meter)], given_costs=COSTS[0])
        self.editor.home.add([path_of(other)])
        self.given = Given((meter, other))

    @rule(name=st.sampled_from(list(EXPORTS)))
    def add_repeat_or_correct(self, name):
        needs_mains = name in OTHERS and name not in self.given.exports
        if needs_mains and not self.given.has_mains:
            return

        def upload():
            self.editor.upload([path_of(name)])
            assert self.editor.state()["questions"] == []

        self.edit("add", upload, self.given.with_export(name))
        self.given = self.with_inherited_factor(self.given, name)

    @rule(place=PLACES)
    def leave_out_or_use_again(self, place):
        name = pick(self.given.exports, place)
        given = replace(self.given, left_out=self.given.left_out ^ {name})
        is_left_out = name in given.left_out
        self.edit("leave out", lambda: self.editor.leave_out(id_of(name), is_left_out), given)

    @precondition(lambda self: any("plug" in name for name in self.given.exports))
    @rule(place=PLACES)
    def change_an_option(self, place):
        name = pick([name for name in self.given.exports if "plug" in name], place)
        given = replace(self.given, doubled=self.given.doubled ^ {name})
        options = {"scale": {path_of(name).name: 2 if name in given.doubled else None}}
        self.edit("option", lambda: self.editor.set_options(id_of(name), options), given)

    @precondition(lambda self: self.given.has_mains)
    @rule(place=PLACES, name=st.sampled_from(NAMES))
    def name_or_merge(self, place, name):
        rows = [row for row in self.owner.state["appliances"] if row["name"] != "oven"]
        rows.sort(key=lambda row: not row["is_metered"])
        if rows:
            row = pick(rows[:3], place)
            given = self.given.with_name([key["key"] for key in row["keys"]], name)
            self.edit("name", lambda: self.editor.rename(row["name"], name, merge=True), given)

    @precondition(lambda self: self.given.names)
    @rule(place=PLACES)
    def part(self, place):
        key, _ = pick(self.given.names, place)
        self.edit("part", lambda: self.editor.part(key), self.given.with_name([key], ""))

    @precondition(lambda self: self.given.has_mains)
    @rule(use=st.sampled_from(USES))
    def mark_or_unmark(self, use):
        given = replace(self.given, marks=self.given.marks ^ {use})
        change = self.editor.mark if use in given.marks else self.editor.unmark
        self.edit("mark", lambda: change("oven", *use), given)

    @rule()
    def change_the_prices(self):
        given = replace(self.given, costs=1 - self.given.costs)
        self.edit("prices", lambda: self.editor.set_costs(COSTS[given.costs]), given)

    @precondition(lambda self: self.undone_to)
    @rule()
    def undo(self):
        STEPS_TAKEN["undo"] += 1
        self.editor.undo()
        self.given = self.undone_to.pop()

    @rule()
    def restart(self):
        STEPS_TAKEN["restart"] += 1
        self.owner.restart()
        self.undone_to = []

    @rule(name=st.sampled_from(list(METERS)), writes=st.integers(0, 24))
    def kill(self, name, writes):
        """End a run after so many writes. If the export is not listed, it was never given."""
        STEPS_TAKEN["kill"] += 1
        self.restart()
        home = Home(Folder.open(self.owner.folder))
        with failing_after(writes):
            home.add([path_of(name)])
            home.refresh()
        if name in self.given.exports:
            home.add([path_of(name)])
        if id_of(name) in home.folder.settings().exports:
            self.given = self.given.with_export(name)

    @rule(
        pattern=st.sampled_from(DERIVED), first=st.integers(0, 1), damage=st.sampled_from(DAMAGES)
    )
    def damage_what_is_derived(self, pattern, first, damage):
        STEPS_TAKEN["damage"] += 1
        self.restart()
        for path in sorted(self.owner.folder.glob(pattern))[first::2]:
            if path.is_file():
                damage(path)
            elif path.is_dir() and damage is DAMAGES[0]:
                shutil.rmtree(path)

    @invariant()
    def the_figures_are_those_of_a_fresh_folder(self):
        given = self.given
        if not given.has_mains:
            assert self.owner.report is None
            return
        names = tuple(pair for pair in given.names if pair[0] in ("Fridge", "fridge", "Cooling"))
        doubled = given.doubled.intersection(given.counted)
        expected = fresh_figures(given.counted, doubled, names, given.costs)
        assert figures_of(self.owner) == pytest.approx(expected, rel=1e-5)

    @invariant()
    def all_that_the_owner_said_is_there(self):
        state = self.owner.state
        saved = self.editor.folder.settings()
        left_out = {export["id"]: export["left_out"] for export in state["exports"]}
        assert left_out == {id_of(name): name in self.given.left_out for name in self.given.exports}
        assert saved.names == dict(self.given.names)
        assert len(state["marks"]) == len(self.given.marks)
        assert state["costs"] == COSTS[self.given.costs]


def search(examples, steps, seed_value=0):
    chosen = settings(
        max_examples=examples,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        # Each step takes up to a second, so to shrink a failure would take hours.
        phases=[Phase.generate],
    )
    run_state_machine_as_test(seed(seed_value)(AnyHistory), settings=chosen)


def test_no_history_changes_the_figures():
    search(examples=3, steps=5)


def test_a_history_with_every_kind_of_step():
    """A short search may miss some kinds."""
    history = AnyHistory()
    history.begin("hours/utility.csv", "plug/fridge.csv")
    steps = [
        (history.add_repeat_or_correct, "plug/cooling.csv"),
        (history.name_or_merge, 0, "cold"),
        (history.name_or_merge, 1, "cold"),
        (history.change_an_option, 0),
        (history.add_repeat_or_correct, "coarse solar/inverter.csv"),
        (history.part, 0),
        (history.leave_out_or_use_again, 0),
        (history.undo,),
        (history.kill, "halves/portal.csv", 8),
        (history.damage_what_is_derived, DERIVED[0], 0, DAMAGES[1]),
        (history.mark_or_unmark, USES[0]),
        (history.change_the_prices,),
    ]
    try:
        for step, *arguments in steps:
            step(*arguments)
            history.the_figures_are_those_of_a_fresh_folder()
            history.all_that_the_owner_said_is_there()
    finally:
        history.teardown()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    search(*map(int, sys.argv[1:]))
    print(f"No fault in {STEPS_TAKEN.total()} steps: {dict(STEPS_TAKEN)}")
