"""Settles how one home is disaggregated: which training home it is, and what must be inferred."""

from dataclasses import replace

import numpy as np

from nilmtk_phased.core.arrays import Array, in_threads
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.core.supply.mains import Mains
from nilmtk_phased.core.supply.minutes import COARSEST_SECONDS
from nilmtk_phased.core.unlabelled.inventory import Inventory
from nilmtk_phased.core.unlabelled.new_home.profile import COLD, Column, Match, matches
from nilmtk_phased.errors import warn
from nilmtk_phased.model.discovery import sample, shortfalls, take_inventory
from nilmtk_phased.model.frames import Readings, display_name
from nilmtk_phased.model.home_estimator import HomeEstimator
from nilmtk_phased.model.naming import kinds_beside
from nilmtk_phased.model.parts import Parts
from nilmtk_phased.model.recognition import recognise
from nilmtk_phased.model.trained_home import TrainedHome

UNNAMED_HOME = "new home"


def estimator_of(model: Parts, home: TrainedHome | None = None) -> HomeEstimator:
    """Of a training home, with its phases in their order; or of none, for the names alone."""
    phases = home.phases if home else ()
    titles = model.titles | (home.titles if home else {})
    name, order = home.name if home else UNNAMED_HOME, tuple(range(len(phases)))
    estimator = HomeEstimator(name, model.labelled, phases, model.period, titles, home, order)
    if home and home.inventory:
        _show(model, estimator, home.inventory)
    else:
        estimator.labelled = [*model.labelled, *model.kinds]
    return estimator


def with_inventory(
    model: Parts, home: TrainedHome, mains: Array, ticks: Array, threads: int
) -> TrainedHome:
    estimator = replace(estimator_of(model, home), labelled=model.labelled)
    _search(model, estimator, *sample(mains, ticks, model.period), threads)
    _report(estimator)
    return replace(home, inventory=estimator.inventory)


def settle(
    model: Parts, readings: Readings, mains: Array, ticks: Array, which: str, threads: int
) -> tuple[HomeEstimator, TrainedHome | None]:
    """Also the home as a saved model would hold it, if its loads were only found now.

    `which` is the parameter "home".
    """
    loads = Mains.unfamiliar(mains, model.period, ticks)
    seen, days, match = fingerprint(loads.loads), len(mains) * model.period / 86_400, None
    if which != "new" and model.homes:
        match = recognise(model.homes, readings, seen, days, certain=which == "same")
    home, order = match or (None, ())
    name = home.name if home else readings.home or UNNAMED_HOME
    titles = model.titles | (home.titles if home else {})
    estimator = HomeEstimator(
        name, model.labelled, readings.phases, model.period, titles, home, order
    )
    unknown = [n for n in range(len(model.labelled)) if home is None or n not in home.columns]
    if unknown and not model.profiles:
        _infer_as_stored(model, estimator, unknown, loads, threads)
    if home and home.inventory:
        _show(model, estimator, home.inventory.on_phases(order))
    elif model.kinds or (unknown and model.profiles):
        _search(model, estimator, mains, ticks, threads)
    if unknown and not model.pooled:
        warn(
            f"Training had no labels for {[model.labelled[n] for n in unknown]} in {name!r}, so "
            "their wiring and levels were inferred from its mains. Expect much lower accuracy."
        )
    _report(estimator)
    if home or not model.discovers:
        return estimator, None
    named, phases = readings.home is not None, readings.phases
    return estimator, TrainedHome(name, named, phases, [], None, seen, [], [], estimator.inventory)


def _search(
    model: Parts, estimator: HomeEstimator, mains: Array, ticks: Array, threads: int
) -> None:
    assert model.finder is not None
    known = estimator.trained.columns if estimator.trained else []
    lacking = bool(model.profiles) and len(known) < len(model.labelled)
    kinds = kinds_beside([model.labelled[n] for n in known]) if lacking else model.kinds
    with_loads = model.discovers or lacking
    inventory = take_inventory(estimator, model.finder, kinds, with_loads, (mains, ticks), threads)
    cold = lacking and COLD not in model.kinds and any(p.meaning == COLD for p in model.profiles)
    if cold and any(own.kind == COLD and own.is_several for own in inventory.findings.finds):
        # As found loads they come apart, so that the labels can choose among them.
        kinds = [kind for kind in kinds if kind != COLD]
        inventory = take_inventory(estimator, model.finder, kinds, True, (mains, ticks), threads)
    _show(model, estimator, inventory)
    count = len(inventory.loads) if model.discovers else None
    estimator.notes = shortfalls(mains, model.period, count)


def _show(model: Parts, estimator: HomeEstimator, inventory: Inventory) -> None:
    """Gives the labelled names that this home lacks their columns. The others are shown."""
    finds, known = inventory.findings.finds, estimator.trained.columns if estimator.trained else []
    unknown = [number for number in range(len(model.profiles)) if number not in known]
    columns = [
        Column(own.kind, own.evidence.portrait if own.evidence else None, True) for own in finds
    ]
    columns += [Column.of_load(own) for own in inventory.loads]
    profiles = [model.profiles[number] for number in unknown]
    for number, profile, match in zip(unknown, profiles, matches(profiles, columns), strict=True):
        # Coarse readings hide small loads, so there a miss does not show that one is absent.
        hidden = not match.columns and model.period > COARSEST_SECONDS
        estimator.matched[number] = Match([], np.empty(0), profile.usual) if hidden else match
    taken = {own.likeliest for own in estimator.matched.values() if own.columns}
    loads = range(len(finds), len(columns)) if model.discovers else ()
    estimator.inventory = inventory
    estimator.shown = [n for n, own in enumerate(finds) if own.kind in model.kinds]
    estimator.shown += [number for number in loads if number not in taken]


def _infer_as_stored(
    model: Parts, estimator: HomeEstimator, columns: list[int], mains: Mains, threads: int
) -> None:
    if model.pooled:
        estimator.pooled = model.pooled
        names = [model.labelled[column] for column in columns]
        warn(
            f"The published method cannot infer wiring, and has none for {names} in "
            f"{estimator.name!r}. It used the sum of the phases for them."
        )
        return
    kinds = [model.stored_kinds[column] for column in columns]
    placements = in_threads(lambda kind: kind.place(mains), kinds, threads)
    estimator.placed = dict(zip(columns, zip(kinds, placements, strict=True), strict=True))


def _report(estimator: HomeEstimator) -> None:
    if estimator.inventory and (absent := estimator.summary().absent):
        where = "" if estimator.name in (UNNAMED_HOME, "home 1") else f" in {estimator.name!r}"
        warn(f"Found no {', '.join(map(display_name, absent))}{where}: they read 0 W.")
    for note in estimator.notes:
        warn(note)
