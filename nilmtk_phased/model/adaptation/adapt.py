"""Adapts a model to the mains that it is given. Every prediction begins here."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.errors import AbsentApplianceWarning, warn
from nilmtk_phased.model.adaptation import metering, searching, sources
from nilmtk_phased.model.adaptation.recognition import recognise
from nilmtk_phased.model.adaptation.sampling import days_to_search, shortfalls
from nilmtk_phased.model.components.component import Component
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import Readings, Table, check_not_kilowatts, display_name
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.trained_home import TrainedHome

UNNAMED_HOME = "new home"
MAY_BE_KNOWN = " If it is a training home, set the parameter 'home': 'same' (or give --same-home)."


def adapt(model: Model, readings: Readings) -> HomeEstimator:
    """Recognise the home of these readings, and infer whatever the model lacks for it."""
    if len(readings.times) == 0:
        return stored_estimator(model, *model.homes[:1])
    if model.warn_if_seen:
        model.warn_if_seen(readings.home)
    model = model.at_period_of(readings)
    grid, sample = readings.on_axis(model.period)[1], _sample(model, readings)
    check_not_kilowatts(grid.mains, model.period, "The mains")
    home, order = _which_home(model, readings, sample)
    circuits, lacking = metering.circuits_of(grid), model.lacking(home)
    components = [*sources.own_labels(model, home, order), *sources.own_way(model, home, sample)]
    if lacking and model.method != "paper":
        warn(
            f"Training had no labels for {list(lacking.values())} in {home.name!r}, so their "
            "wiring and levels were inferred from its mains. Expect much lower accuracy."
            + MAY_BE_KNOWN
            * (model.params.home == "auto" and not home.named and not home.appliances)
        )
    home = replace(home, inventory=home.inventory and home.inventory.on_phases(order))
    searches = searching.is_needed(model, home, sample)
    if searches:
        complete = metering.complete_circuits(
            circuits, components, {**model.aliases, **home.aliases}
        )
        home = searching.searched(model, home, sample, [*complete, *components])
    components += sources.from_inventory(model, home, sample, components)
    keeps = searches and model.discovers and not home.appliances
    estimator = replace(
        _estimator(model, home, components),
        phases=readings.phases,
        inferred=bool(searches or lacking),
        notes=tuple(shortfalls(sample, home.inventory, model.discovers)) if searches else (),
        found=replace(home, fingerprint=home.fingerprint[np.argsort(order)]) if keeps else None,
    )
    return warned(metering.with_circuits(estimator, circuits, grid) if circuits else estimator)


def estimates(model: Model, mains: Table, statistics: Sequence[Statistic]) -> list[pd.DataFrame]:
    """Adapt to the mains, and give a frame of watts on their index for each statistic."""
    readings = model.read(mains)
    estimator = adapt(model, readings)
    return estimator.frames(*estimator.run(readings, statistics), mains.index)


def stored_estimator(model: Model, home: TrainedHome | None = None) -> HomeEstimator:
    """Describe a training home from what is stored. With no home it has the names alone."""
    home = home or TrainedHome(UNNAMED_HOME, False, (), np.empty(0))
    components = [*sources.own_labels(model, home), *sources.from_inventory(model, home)]
    estimator = _estimator(model, home, components)
    return estimator if home.inventory else replace(estimator, leading=model.labelled + model.types)


def names_of(model: Model) -> list[Hashable]:
    """Give a model's columns, with the found loads of its first home."""
    return stored_estimator(model, *(replace(home, fitter=None) for home in model.homes[:1])).names


def warned(estimator: HomeEstimator) -> HomeEstimator:
    """Warn of what a home's mains did not show, and why."""
    if absent := estimator.summary().absent:
        where = "" if estimator.name in (UNNAMED_HOME, "home 1") else f" in {estimator.name!r}"
        reads = "they read" if len(absent) > 1 else "it reads"
        warn(
            f"Found no {', '.join(map(display_name, absent))}{where}: {reads} 0 W.",
            category=AbsentApplianceWarning,
        )
    for note in estimator.notes:
        warn(note)
    return estimator


def _sample(model: Model, readings: Readings) -> Grid:
    """Choose the rows to adapt on: some of every season if loads are shown, or else the first."""
    line, grid = readings.on_axis(model.period)
    if model.discovers:
        return days_to_search(grid)
    first = readings.times < readings.times.min() + model.adaptation_seconds * SECOND
    return grid.rows(slice(line.slots[first].max() + 1))


def _which_home(
    model: Model, readings: Readings, sample: Grid
) -> tuple[TrainedHome, tuple[int, ...]]:
    """Give the home, and the column of the mains that is each of its phases."""
    seen, certain = fingerprint(sample.whole.mains.loads), model.params.home == "same"
    may_be_known = model.params.home != "new" and model.homes
    if may_be_known and (known := recognise(model.homes, readings, seen, sample.days, certain)):
        return known
    name, named = readings.home or UNNAMED_HOME, readings.home is not None
    return TrainedHome(name, named, readings.phases, seen), tuple(range(len(readings.phases)))


def _estimator(model: Model, home: TrainedHome, components: Sequence[Component]) -> HomeEstimator:
    return HomeEstimator(
        home.name,
        home.phases,
        model.period,
        model.labelled,
        {**model.aliases, **home.aliases},
        model.ac_types,
        model.params.n_threads,
        tuple(components),
    )
