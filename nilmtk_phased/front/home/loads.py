"""Keeps a home's model: finds its loads, fits its marks, and holds each name to its machine."""

import hashlib
import math
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import pandas as pd

from nilmtk_phased.errors import PhasedError, PhasedWarning, warn
from nilmtk_phased.front import fitting
from nilmtk_phased.front.home.folder import Folder, stamp_of
from nilmtk_phased.front.home.marks import Mark
from nilmtk_phased.model.adaptation.adapt import adapt, names_of, stored_estimator
from nilmtk_phased.model.inputs.frames import PHASE_NAMES, display_name, read_table
from nilmtk_phased.model.inputs.names import free_numbers, is_load_name, load_name, spelling_key
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.renaming import with_names_of
from nilmtk_phased.model.storage.files import read_model
from nilmtk_phased.model.storage.home_folder import LoadDescription, Settings
from nilmtk_phased.model.thresholds import METERED_SHARE

PARAMS = Params(estimate="mean", home="same")
# A load on a named one's phases is that machine if the logarithms of their watts are this near.
SAME_SIZE = 0.15


def own_model(folder: Folder) -> Model | None:
    """Load the folder's model without the owner's names, if it has one."""
    try:
        return _model(folder.model, stamp_of(folder.model)) if folder.model.exists() else None
    except PhasedError as error:
        raise PhasedError(
            f"{error} Or delete it: the loads are then found again, and keep their names."
        ) from error


@lru_cache(1)
def _model(path: Path, _stamp: object) -> Model:
    return read_model(path, PARAMS)


def digest_of(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def keys_of(model: Model) -> list[str]:
    return list(map(display_name, names_of(model)))


def described(model: Model, settings: Settings) -> dict[str, LoadDescription]:
    """Describe each load that is named or dismissed, keeping the descriptions that there are."""
    loads = stored_estimator(model, replace(model.homes[0], fitter=None)).summary().loads
    found = {
        str(key): LoadDescription(list(load["phases"]), round(load["watts"]))
        for key, load in loads.iterrows()
    }
    return {key: its for key, its in (found | settings.loads).items() if _is_said(key, settings)}


def _is_said(key: str, settings: Settings) -> bool:
    return bool(settings.given_name(key)) or settings.is_dismissed(key)


def partial_circuits(table: pd.DataFrame) -> list[str]:
    """List the circuits that lack readings for part of the time, and so must be estimated."""
    phases = [name for name in table if name in PHASE_NAMES]
    shares = table.drop(columns=phases)[table[phases].notna().all(axis=1)].notna().mean()
    return list(shares.index[(shares > 0) & (shares < METERED_SHARE)])


def fitted(
    table: pd.DataFrame, marks: Sequence[Mark], settings: Settings, earlier: Model | None
) -> Model:
    """Search a home's readings. Its loads keep the keys that they had in the `earlier` model."""
    phases = [name for name in table if name in PHASE_NAMES]
    read = table[phases].notna().all(axis=1)
    table = table.loc[:, table[read].notna().any()]
    labels, marked = _with_marks(table, phases, marks, settings)
    if marked or partial_circuits(table):
        model = fitting.fit_table(labels, phases, replace(PARAMS, discover=True))
        mains = table[phases]
    else:
        model = Model.without_labels(AUTO, PARAMS)
        estimator = adapt(model, read_table(table))
        model = model.following(estimator.found, estimator.period)
        mains = fitting.less_circuits(table, phases, set())
    if earlier and (earlier.period, earlier.homes[0].phases) == (model.period, tuple(phases)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PhasedWarning)
            model = with_names_of(model, _holding_names(earlier, settings), mains)
        model = _with_own_keys(model, marked, settings)
    else:
        numbers = zip(model.homes[0].load_keys, free_numbers(settings.loads), strict=False)
        model = _renumbered(model, dict(numbers))
    model = _with_lost_loads(model, settings)
    # The folder decides when to search again, so that no other command renumbers its loads.
    return replace(model, homes=(replace(model.homes[0], searched_days=None),))


def _with_marks(
    table: pd.DataFrame, phases: list[str], marks: Sequence[Mark], settings: Settings
) -> tuple[pd.DataFrame, list[str]]:
    """Add the marks' labels. Marks that show nothing are kept, and must not stop the report."""

    def labelled(chosen: Sequence[Mark]) -> tuple[pd.DataFrame, list[str]]:
        if not chosen:
            return table, []
        whole = {m.appliance for m in chosen if m.appliance in settings.all_marked}
        frame = pd.DataFrame(chosen)
        return fitting.with_marks(table, phases, frame, PARAMS, list(whole), in_rounds=True)

    try:
        return labelled(marks)
    except PhasedError:
        usable = []
        for name in dict.fromkeys(mark.appliance for mark in marks):
            its_marks = [mark for mark in marks if mark.appliance == name]
            try:
                labelled(its_marks)
                usable += its_marks
            except PhasedError as error:
                warn(f"The marks of {name!r} are kept, but cannot be used. {error}")
        return labelled(usable)


def _holding_names(model: Model, settings: Settings) -> Model:
    """Alias each key that the owner spoke of to itself, as a new search holds on to aliases."""
    (home,) = model.homes
    keys = {key: home.aliases.get(key, key) for key in home.load_keys}
    aliases: dict[Hashable, str] = {k: its for k, its in keys.items() if _is_said(its, settings)}
    others: dict[Hashable, str] = {key: key for key in settings.loads if key not in keys}
    return replace(
        model, homes=(replace(home, aliases=aliases),), aliases={**others, **model.aliases}
    )


def _with_own_keys(model: Model, marked: Sequence[str], settings: Settings) -> Model:
    """Keep only the aliases that join two keys. A marked appliance stays what it was marked as."""
    (home,) = model.homes
    for key in (key for key in marked if key in model.aliases):
        was = settings.name_of(model.aliases[key])
        if was and spelling_key(was) != spelling_key(settings.name_of(key)):
            warn(f"What you named {was!r} is what you marked as {key!r}, and now goes by that.")
    shared = {
        key: alias
        for key, alias in model.aliases.items()
        if alias != key and key not in marked and not settings.is_dismissed(alias)
    }
    aliases = {key: alias for key, alias in home.aliases.items() if alias != key}
    return replace(model, homes=(replace(home, aliases=aliases),), aliases=shared)


def _with_lost_loads(model: Model, settings: Settings) -> Model:
    """Give the key of a named load that the model lacks to an unnamed one of its description."""
    (home,) = model.homes
    held = {*home.load_keys, *home.aliases.values(), *model.aliases.values()}
    lost = {key: its for key, its in settings.loads.items() if key not in held}
    loads = stored_estimator(model, replace(home, fitter=None)).summary().loads
    free = loads[[not _is_said(key, settings) and key in home.load_keys for key in loads.index]]
    pairs = sorted(
        (abs(math.log(load["watts"] / max(its.watts, 1))), str(key), wanted)
        for key, load in free.iterrows()
        for wanted, its in lost.items()
        if list(load["phases"]) == its.phases and is_load_name(wanted)
    )
    numbers: dict[str, int] = {}
    for distance, key, wanted in pairs:
        if distance < SAME_SIZE and key not in numbers and wanted in lost:
            del lost[wanted]
            numbers[key] = int(wanted.split()[1])
    shown = {spelling_key(settings.name_of(key)) for key in keys_of(model)}
    for name in {settings.name_of(key) for key in lost} - {""}:
        if spelling_key(name) not in shown:
            warn(f"No load is like the one that you named {name!r}. Its name is kept for it.")
    return _renumbered(model, numbers)


def _renumbered(model: Model, numbers: dict[str, int]) -> Model:
    (home,) = model.homes
    assert home.inventory is not None
    loads = (replace(x, number=numbers.get(load_name(x.number), x.number)) for x in home.loads)
    inventory = replace(home.inventory, loads=tuple(loads))
    return replace(model, homes=(replace(home, inventory=inventory),))
