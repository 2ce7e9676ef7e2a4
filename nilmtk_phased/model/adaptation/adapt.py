"""Adapts a model to the mains that it is given. Every prediction begins here."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.supply.fingerprint import fingerprint
from nilmtk_phased.errors import AbsentApplianceWarning, warn
from nilmtk_phased.model.adaptation import metering, searching, sources
from nilmtk_phased.model.adaptation.recognition import SAME_HOME_REMEDY, recognise
from nilmtk_phased.model.adaptation.sampling import days_to_search, shortfalls
from nilmtk_phased.model.components.component import Component
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import Readings, Table, check_not_kilowatts, display_name
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.trained_home import TrainedHome

# What a home is called if it has no name and is none of the training homes.
UNNAMED_HOME = "new home"
# The names that we make up for the only home there is. A message need not mention them.
DEFAULT_NAMES = (UNNAMED_HOME, "home 1")


def adapt(model: Model, readings: Readings) -> HomeEstimator:
    """Recognise the home of some readings, and infer from them whatever the model lacks for it.

    Parameters
    ----------
    model : Model
        The fitted model. It is not changed.
    readings : Readings
        One home's mains, and any circuits that have their own meter.

    Returns
    -------
    HomeEstimator
        It can estimate these readings, and any others of the same home.

    Raises
    ------
    PhasedError
        If the mains are too coarse, seem to be in kilowatts, or lack the home's phases.
    """
    if len(readings.times) == 0:
        return stored_estimator(model, model.first_home)
    if model.warn_if_seen:
        model.warn_if_seen(readings.home)
    model = model.at_period_of(readings)
    _, grid = readings.on_axis(model.period)
    sample = _sample_to_adapt_on(model, readings)
    check_not_kilowatts(grid.mains, model.period, "The mains")

    home, phase_order = _identify_home(model, readings, sample)
    circuits = metering.circuits_of(grid)
    components = sources.own_labels(model, home, phase_order)
    components += sources.fallback_components(model, home, sample)
    lacks_labels = bool(model.lacking(home))
    # The published method gives a warning of its own.
    if lacks_labels and model.method != "paper":
        _warn_of_missing_labels(model, home)

    if home.inventory:
        home = replace(home, inventory=home.inventory.on_phases(phase_order))
    needs_search = searching.is_needed(model, home, sample)
    notes: list[str] = []
    if needs_search:
        metered = metering.complete_circuits(circuits, components, _aliases(model, home))
        home = searching.searched(model, home, sample, [*metered, *components])
        notes = shortfalls(sample, home.inventory, model.discovers)
    components += sources.from_inventory(model, home, sample, components)

    found = None
    if needs_search and model.discovers and not home.appliances:
        # The new inventory has the phases in the order of these mains, so the fingerprint must too.
        found = replace(home, fingerprint=home.fingerprint[np.argsort(phase_order)])
    estimator = replace(
        _build_estimator(model, home, components),
        phases=readings.phases,
        inferred=needs_search or lacks_labels,
        notes=tuple(notes),
        found=found,
    )
    if circuits:
        estimator = metering.with_circuits(estimator, circuits, grid)
    return warned(estimator)


def estimates(model: Model, mains: Table, statistics: Sequence[Statistic]) -> list[pd.DataFrame]:
    """Adapt a model to one frame of mains, and estimate each appliance's power in it.

    Parameters
    ----------
    model : Model
        The fitted model.
    mains : pandas.DataFrame or pandas.Series
        Watts, with a column for each phase.
    statistics : sequence of Statistic
        Each is "median", "mean", or a quantile between 0 and 1.

    Returns
    -------
    list of pandas.DataFrame
        For each statistic, watts on the index of the mains, with a column for each appliance.
    """
    readings = model.read(mains)
    estimator = adapt(model, readings)
    timeline, estimate = estimator.run(readings, statistics)
    return estimator.frames(timeline, estimate, mains.index)


def stored_estimator(model: Model, home: TrainedHome | None = None) -> HomeEstimator:
    """Create a training home's estimator from what the model stores, with no mains to adapt to.

    Parameters
    ----------
    model : Model
        The fitted model.
    home : TrainedHome, optional
        One of its homes. Without one, the estimator has the model's names and no components.

    Returns
    -------
    HomeEstimator
    """
    if home is None:
        home = TrainedHome(UNNAMED_HOME, named=False, phases=(), fingerprint=np.empty(0))
    components = sources.own_labels(model, home) + sources.from_inventory(model, home)
    estimator = _build_estimator(model, home, components)
    if home.inventory is None:
        # No component has the appliance types yet, but they are among the model's columns.
        return replace(estimator, leading=model.labelled + model.types)
    return estimator


def names_of(model: Model) -> list[Hashable]:
    """List the names of a model's columns, including the found loads of its first home."""
    home = model.first_home
    if home is not None:
        # A home's own fit may have been put off, and the names do not need it.
        home = replace(home, fitter=None)
    return stored_estimator(model, home).names


def warned(estimator: HomeEstimator) -> HomeEstimator:
    """Warn of the appliances that were not found, and give each note as a warning too.

    Parameters
    ----------
    estimator : HomeEstimator
        A model that was just adapted to a home.

    Returns
    -------
    HomeEstimator
        The same estimator.
    """
    absent = [display_name(name) for name in estimator.summary().absent]
    if absent:
        where = "" if estimator.name in DEFAULT_NAMES else f" in {estimator.name!r}"
        outcome = "they read 0 W" if len(absent) > 1 else "it reads 0 W"
        warn(f"Found no {', '.join(absent)}{where}: {outcome}.", category=AbsentApplianceWarning)
    for note in estimator.notes:
        warn(note)
    return estimator


def _warn_of_missing_labels(model: Model, home: TrainedHome) -> None:
    names = list(model.lacking(home).values())
    message = (
        f"Training had no labels for {names} in {home.name!r}, so their wiring and levels were "
        "inferred from its mains. Expect much lower accuracy."
    )
    may_be_a_training_home = model.params.home == "auto" and not home.named and not home.appliances
    if may_be_a_training_home:
        message += f" {SAME_HOME_REMEDY}"
    warn(message)


def _sample_to_adapt_on(model: Model, readings: Readings) -> Grid:
    """Choose days from every season if the model shows found loads, and else the first days."""
    timeline, grid = readings.on_axis(model.period)
    if model.discovers:
        return days_to_search(grid)
    end_time = readings.times.min() + model.adaptation_seconds * SECOND
    last_slot = timeline.slots[readings.times < end_time].max()
    return grid.rows(slice(last_slot + 1))


def _identify_home(
    model: Model, readings: Readings, sample: Grid
) -> tuple[TrainedHome, tuple[int, ...]]:
    """Return the training home or a new one, and for each of its phases the column of the mains."""
    mains_fingerprint = fingerprint(sample.whole.mains.loads)
    if model.homes and model.params.home != "new":
        is_training_home = model.params.home == "same"
        match = recognise(model.homes, readings, mains_fingerprint, sample.days, is_training_home)
        if match:
            return match
    new_home = TrainedHome(
        name=readings.home or UNNAMED_HOME,
        named=readings.home is not None,
        phases=readings.phases,
        fingerprint=mains_fingerprint,
    )
    return new_home, tuple(range(len(readings.phases)))


def _aliases(model: Model, home: TrainedHome) -> dict[Hashable, str]:
    """Combine the user's names for the model's appliances with those for this home's loads."""
    return {**model.aliases, **home.aliases}


def _build_estimator(
    model: Model, home: TrainedHome, components: Sequence[Component]
) -> HomeEstimator:
    return HomeEstimator(
        name=home.name,
        phases=home.phases,
        period=model.period,
        leading=model.labelled,
        aliases=_aliases(model, home),
        ac_types=model.ac_types,
        threads=model.params.n_threads,
        components=tuple(components),
    )
