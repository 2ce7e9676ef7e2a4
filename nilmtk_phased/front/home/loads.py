"""Keeps a home's model: finds its loads, fits its marks, and holds each key to its machine.

The model knows only keys. The owner's names stay in home.toml, and are laid over the estimates.
"""

import warnings
import zipfile
import zlib
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from nilmtk_phased.errors import PhasedError, PhasedWarning, warn
from nilmtk_phased.front import fitting
from nilmtk_phased.front.home.circuits import circuits_in
from nilmtk_phased.front.home.folder import FileFault, Folder, Stamp, stamp_of
from nilmtk_phased.front.home.marks import Mark
from nilmtk_phased.model.adaptation.adapt import adapt, estimates, names_of, stored_estimator
from nilmtk_phased.model.inputs.frames import PHASE_NAMES, display_name, read_table
from nilmtk_phased.model.inputs.names import free_numbers, load_name
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.names.matching import LoadDescription, match_descriptions
from nilmtk_phased.model.names.spelling import same_name
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.renaming import Refit
from nilmtk_phased.model.storage.files import read_model
from nilmtk_phased.model.storage.home_folder import Settings
from nilmtk_phased.model.thresholds import METERED_SHARE

PARAMS = Params(estimate="mean", home="same")


def own_model(folder: Folder) -> Model | None:
    """Load the folder's model without the owner's names. None if it is missing or damaged."""
    if not folder.model.exists():
        return None
    try:
        return _read_once(folder.model, stamp_of(folder.model))
    except PhasedError as error:
        if _is_damaged(folder.model):
            return None
        remedy = "Or delete it: the loads are then found again, and keep their names."
        raise FileFault.of(folder.model, f"{error.cause} {remedy}") from error


def keys_of(model: Model) -> list[str]:
    """List the keys of a home's model that can be named."""
    return [display_name(key) for key in names_of(model)]


def descriptions_to_keep(model: Model, settings: Settings) -> dict[str, LoadDescription]:
    """Describe each load that is named or dismissed. A description that there is stays."""
    descriptions = _describe_loads(model) | settings.loads
    names = settings.given_names
    return {key: load for key, load in descriptions.items() if names.mentions(key)}


def partial_circuits(table: pd.DataFrame) -> list[str]:
    """List the circuits that lack readings for part of the time, and so must be estimated."""
    shares = table[circuits_in(table)][_has_mains(table)].notna().mean()
    return list(shares.index[(shares > 0) & (shares < METERED_SHARE)])


def find_loads(
    table: pd.DataFrame, marks: Sequence[Mark], settings: Settings, earlier: Model | None
) -> tuple[Model, bool]:
    """Search a home's readings, and fit its marks and its partly metered circuits.

    Parameters
    ----------
    table : DataFrame
        The watts of the phases, with any generation added back, and of the circuits.
    marks : sequence of Mark
        All of the home's.
    settings : Settings
        The home's. Each load that the owner has named keeps its key.
    earlier : Model or None
        The last search's model, to which the new loads are matched.

    Returns
    -------
    model : Model
        The new model.
    has_same_loads : bool
        Whether it estimates much the same as the earlier one.
    """
    names = settings.given_names
    phases = tuple(name for name in table if name in PHASE_NAMES)
    table = table.loc[:, table[_has_mains(table)].notna().any()]
    if earlier and earlier.homes[0].phases != phases:
        earlier = None
    labels, marked = _with_usable_marks(table, list(phases), marks, settings.all_marked)
    if earlier and marked:
        labels = _with_traces_of_named_loads(labels, marked, earlier, settings)
    model, mains = _fit(table, labels, list(phases), marked)
    has_same_loads = False
    # The keys whose loss is news to the owner.
    expected = set(settings.loads)
    if earlier and earlier.period == model.period:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PhasedWarning)
            refit = Refit.of(model, _holding_keys(earlier, settings), mains)
            model = refit.named()
        has_same_loads = refit.has_same_loads()
        expected &= _keys_held(earlier)
        expected -= _keys_now_marked(model, marked, names)
        model = _without_own_aliases(model, marked, names)
    else:
        numbers = zip(model.homes[0].load_keys, free_numbers(settings.loads), strict=False)
        model = _renumbered(model, dict(numbers))
    model = _with_lost_keys(model, settings)
    _warn_of_lost_names(model, expected, names)
    # The folder decides when to search again, so that no other command renumbers its loads.
    home = replace(model.homes[0], searched_days=None)
    return replace(model, homes=(home,)), has_same_loads


@lru_cache(1)
def _read_once(path: Path, _stamp: Stamp) -> Model:
    return read_model(path, PARAMS)


def _is_damaged(path: Path) -> bool:
    """Tell a damaged model from a sound one that a newer release wrote."""
    try:
        with zipfile.ZipFile(path) as file:
            return file.testzip() is not None or not file.namelist()
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
        return True


def _has_mains(table: pd.DataFrame) -> pd.Series:
    return table.drop(columns=circuits_in(table)).notna().all(axis=1)


def _fit(
    table: pd.DataFrame, labels: pd.DataFrame, phases: list[str], marked: Sequence[str]
) -> tuple[Model, pd.DataFrame]:
    """Give a new model, and the mains that it explains. `labels` is `table` with the marks'."""
    if marked or partial_circuits(table):
        model = fitting.fit_table(labels, phases, replace(PARAMS, discover=True))
        return model, table[phases]
    model = Model.without_labels(AUTO, PARAMS)
    estimator = adapt(model, read_table(table))
    model = model.following(estimator.found, estimator.period)
    return model, fitting.less_circuits(table, phases, set())


def _with_usable_marks(
    table: pd.DataFrame, phases: list[str], marks: Sequence[Mark], all_marked: Sequence[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Add the marks' labels. Marks that show nothing are kept, and must not stop the report."""

    def with_labels(chosen: Sequence[Mark]) -> tuple[pd.DataFrame, list[str]]:
        if not chosen:
            return table, []
        complete = sorted({mark.appliance for mark in chosen}.intersection(all_marked))
        frame = pd.DataFrame(chosen)
        return fitting.with_marks(table, phases, frame, PARAMS, complete, in_rounds=True)

    try:
        return with_labels(marks)
    except PhasedError:
        usable = []
        for name in dict.fromkeys(mark.appliance for mark in marks):
            marks_of_name = [mark for mark in marks if mark.appliance == name]
            try:
                with_labels(marks_of_name)
                usable += marks_of_name
            except PhasedError as error:
                warn(f"The marks of {name!r} are kept, but cannot be used. {error.cause}")
        return with_labels(usable)


def _with_traces_of_named_loads(
    labels: pd.DataFrame, marked: Sequence[str], earlier: Model, settings: Settings
) -> pd.DataFrame:
    """Let marks under the name of a found load add to that load, and not start afresh."""
    names = settings.given_names
    named_loads = [key for key in keys_of(earlier) if key in settings.loads]
    same_machines = {key: names.keys_called(names.label_of(key), named_loads) for key in marked}
    if not any(same_machines.values()):
        return labels
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        (watts,) = estimates(earlier, labels[list(earlier.homes[0].phases)], ["median"])
    traces = {key: watts[keys].sum(axis=1) for key, keys in same_machines.items() if keys}
    return fitting.with_found_traces(labels, pd.DataFrame(traces))


def _holding_keys(model: Model, settings: Settings) -> Model:
    """Alias each key that the owner has named to itself, as a new search holds on to aliases."""
    (home,) = model.homes
    names = settings.given_names
    load_aliases: dict[Hashable, str] = {}
    for key in home.load_keys:
        joined_to = home.aliases.get(key, key)
        if names.mentions(joined_to):
            load_aliases[key] = joined_to
    lost: dict[Hashable, str] = {key: key for key in settings.loads if key not in home.load_keys}
    home = replace(home, aliases=load_aliases)
    return replace(model, homes=(home,), aliases={**lost, **model.aliases})


def _keys_held(model: Model) -> set[str]:
    (home,) = model.homes
    return {*home.load_keys, *home.aliases.values(), *model.aliases.values()}


def _keys_now_marked(model: Model, marked: Sequence[str], names: Names) -> set[str]:
    """Find the named loads whose place a marked appliance has taken, and tell the owner."""
    replaced = {key: model.aliases[key] for key in marked if key in model.aliases}
    for key, load_key in replaced.items():
        old_name = names.name_of(load_key)
        if old_name and not same_name(old_name, names.name_of(key)):
            warn(
                f"What you named {old_name!r} is what you marked as {key!r}, and now goes by that."
            )
    return set(replaced.values())


def _without_own_aliases(model: Model, marked: Sequence[str], names: Names) -> Model:
    """Keep only the aliases that join two keys. A marked appliance stays what it was marked as."""
    (home,) = model.homes
    aliases = {
        key: alias
        for key, alias in model.aliases.items()
        if alias != key and key not in marked and not names.is_dismissed(alias)
    }
    load_aliases = {key: alias for key, alias in home.aliases.items() if alias != key}
    return replace(model, homes=(replace(home, aliases=load_aliases),), aliases=aliases)


def _describe_loads(model: Model) -> dict[str, LoadDescription]:
    home = replace(model.homes[0], fitter=None)
    loads = stored_estimator(model, home).summary().loads
    return {
        str(key): LoadDescription(list(load["phases"]), round(load["watts"]))
        for key, load in loads.iterrows()
    }


def _with_lost_keys(model: Model, settings: Settings) -> Model:
    """Give the key of a named load that the model lacks to an unnamed load of its description."""
    names = settings.given_names
    held = _keys_held(model)
    lost = {key: load for key, load in settings.loads.items() if key not in held}
    unnamed = {
        key: load
        for key, load in _describe_loads(model).items()
        if key in model.homes[0].load_keys and not names.mentions(key)
    }
    return _renumbered(model, match_descriptions(unnamed, lost))


def _warn_of_lost_names(model: Model, expected: set[str], names: Names) -> None:
    shown = [names.name_of(key) for key in keys_of(model)]
    lost = {names.name_of(key) for key in expected - _keys_held(model)}
    for name in sorted(lost - {""}):
        if not any(same_name(name, other) for other in shown):
            warn(f"No load is like the one that you named {name!r}. Its name is kept for it.")


def _renumbered(model: Model, numbers: dict[str, int]) -> Model:
    """Give some loads, by their keys, other numbers."""
    (home,) = model.homes
    assert home.inventory is not None
    loads = []
    for load in home.loads:
        number = numbers.get(load_name(load.number), load.number)
        loads.append(replace(load, number=number))
    inventory = replace(home.inventory, loads=tuple(loads))
    return replace(model, homes=(replace(home, inventory=inventory),))
