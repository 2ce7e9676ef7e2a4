"""Gives a model's columns the names that a user chose, and carries them over to a new fit."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from nilmtk_phased.errors import PhasedError, PhasedWarning, nearest
from nilmtk_phased.model.adaptation.adapt import adapt, names_of, stored_estimator
from nilmtk_phased.model.adaptation.inheritance import as_columns, inheriting
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.components.component import medians
from nilmtk_phased.model.inputs.frames import Table, display_name
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.model import AUTO, Model


def old_and_new(text: str) -> list[tuple[str, str]]:
    """List every way to read a text as OLD=NEW, as either name may hold a = too."""
    cuts = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == "="]
    if not cuts:
        raise PhasedError(f"Write {text!r} as OLD=NEW, as in 'load 1=water heater'.")
    return cuts


def parse_renamings(texts: Sequence[str], names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Read texts of the form "OLD=NEW", where either name may hold a = too.

    An empty NEW dismisses a column. A NEW that differs from another name only by case becomes it.
    One that differs by spaces too, as "dishwasher" from "dish washer", renames that column as well.
    """
    known = {display_name(name).casefold(): name for name in names}
    known |= {display_name(name): name for name in names}
    renamings: dict[Hashable, str] = {}
    for text in texts:
        cuts = [(old.strip(), new) for old, new in old_and_new(text)]
        fitting = [(known.get(old, known.get(old.casefold())), new) for old, new in cuts]
        old, new = next((pair for pair in fitting if pair[0] is not None), (None, ""))
        if old is None:
            shown = list(map(display_name, names))
            raise PhasedError(f"The model has no {cuts[0][0]!r}.{nearest(cuts[0][0], shown)}")
        new = " ".join(new.split())
        if new.casefold() == "time":
            raise PhasedError(f"{text!r} gives no name that a column can have. Choose another.")
        if renamings.setdefault(old, new) != new:
            raise PhasedError(f"{display_name(old)!r} is given two names. Keep one.")
    spellings = {display_name(n).casefold(): display_name(n) for n in names if n not in renamings}
    renamings = {old: spellings.setdefault(new.casefold(), new) for old, new in renamings.items()}
    spelt = {spelling_key(new): new for new in renamings.values() if new}
    alike = (n for n in names if n not in renamings and spelling_key(display_name(n)) in spelt)
    return renamings | {name: spelt[spelling_key(display_name(name))] for name in alike}


def renamed_by(model: Model, texts: Sequence[str]) -> Model:
    """Apply texts of the form "OLD=NEW". A dismissed column goes by its first name."""
    if model.discovers and not model.homes:
        raise PhasedError(
            "'auto' has no loads before it has seen a home. Rename the model that 'report auto' "
            "writes beside its page, or one from 'fit --discover'."
        )
    estimators = [stored_estimator(model, home) for home in model.homes] or [
        stored_estimator(model)
    ]
    names = [name for estimator in estimators for name in estimator.names]
    names += [key for e in estimators for key, alias in e.aliases.items() if alias == ""]
    named = renamed(model, parse_renamings(texts, list(dict.fromkeys(names))))
    if not names_of(named):
        raise PhasedError("That dismisses every appliance of the model. Keep at least one.")
    return named


def renamed(model: Model, renamings: Mapping[Hashable, str]) -> Model:
    """Rename columns, given by the names that they have now."""

    def updated(keys: Sequence[Hashable], aliases: Mapping[Hashable, str]) -> dict[Hashable, str]:
        names = {key: aliases.get(key) or key for key in keys}
        return {
            key: renamings[name] if name in renamings else aliases[key]
            for key, name in names.items()
            if key in aliases or name in renamings
        }

    homes = [replace(home, aliases=updated(home.load_keys, home.aliases)) for home in model.homes]
    aliases = updated([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)


def with_names_of(model: Model, named: Model, mains: Table) -> Model:
    """Name and number each column of a one-home model as the column of `named` that it now is."""
    if named.method != AUTO and named.period != model.period:
        raise PhasedError(
            f"The named model is at {named.period:g} s. Fit with --period {named.period:g}."
        )
    (home,), readings, threads = model.homes, model.read(mains), model.params.n_threads
    # The earlier loads are wanted as they are, however few days they were found in.
    as_found = tuple(replace(earlier, searched_days=None) for earlier in named.homes)
    same_home = replace(model.params, home="same")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Found no ", PhasedWarning)
        earlier = adapt(
            replace(named, period=model.period, homes=as_found, params=same_home), readings
        )
    grid = days_to_search(readings.on_axis(model.period)[1])
    now, before = (
        medians(e.components, grid, threads) for e in (stored_estimator(model, home), earlier)
    )
    shared = {
        k: name for k, name in earlier.aliases.items() if k in (*model.labelled, *model.types)
    }
    # A plug or marks on a named load take over its name.
    for key, owner in zip(
        before, owners(as_columns(before, before), as_columns(now, now)), strict=True
    ):
        if earlier.aliases.get(key) and owner is not None and list(now)[owner] in model.labelled:
            shared.setdefault(list(now)[owner], earlier.aliases[key])
    source = next((s for s in named.homes if s.name == earlier.name), replace(home, inventory=None))
    taken = [*model.labelled, *shared.values()]
    home = inheriting(home, now, source, before, earlier.aliases, taken)
    spelt = {str(key).casefold(): str(key) for key in model.labelled if key not in shared}
    aliases, shared = (
        {key: spelt.get(name.casefold(), name) for key, name in names.items()}
        for names in (home.aliases, shared)
    )
    return replace(model, homes=(replace(home, aliases=aliases),), aliases=shared)
