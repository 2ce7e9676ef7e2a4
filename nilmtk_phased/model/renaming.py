"""Gives a model's columns the names that a user chose, and carries them over to a new fit."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.model.inputs.frames import Table, display_name
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.inputs.names import load_name
from nilmtk_phased.model.inputs.timeline import Timeline
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.sampling import days_to_search
from nilmtk_phased.model.trained_home import TrainedHome

DISMISSED = "\n"


def parse_renamings(texts: Sequence[str], names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Read texts of the form "OLD=NEW", where either name may hold a = too.

    An empty NEW dismisses a column. A NEW that differs from another name only by case becomes it.
    """
    known = {display_name(name).casefold(): name for name in names}
    known |= {display_name(name): name for name in names}
    renamings: dict[Hashable, str] = {}
    for text in texts:
        cuts = [(text[:at].strip(), text[at + 1 :]) for at, mark in enumerate(text) if mark == "="]
        if not cuts:
            raise PhasedError(f"Write {text!r} as OLD=NEW, as in 'load 1=water heater'.")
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
    return {old: spellings.setdefault(new.casefold(), new) for old, new in renamings.items()}


def renamed_by(model: Model, texts: Sequence[str]) -> Model:
    """Apply texts of the form "OLD=NEW". A dismissed column goes by its first name."""
    if model.discovers and not model.homes:
        raise PhasedError(
            "'auto' has no loads before it has seen a home. Rename the model that 'report auto' "
            "writes beside its page, or one from 'fit --discover'."
        )
    estimators = [*map(model.estimator_of, model.homes)] or [model.estimator_of()]
    names = [name for estimator in estimators for name in estimator.names]
    names += [key for e in estimators for key, alias in e.aliases.items() if alias == ""]
    named = renamed(model, parse_renamings(texts, list(dict.fromkeys(names))))
    if not named.names:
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

    homes = [replace(home, aliases=updated(_load_keys(home), home.aliases)) for home in model.homes]
    aliases = updated([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)


def with_names_of(model: Model, named: Model, mains: Table) -> Model:
    """Name each column of a one-home model as the found load of `named` that it now is.

    A named load that none of them is, such as an air conditioner in winter, is kept as it was.
    """
    if named.method != AUTO and named.period != model.period:
        raise PhasedError(
            f"The named model is at {named.period:g} s. Fit with --period {named.period:g}."
        )
    (home,), readings = model.homes, model.read(mains)
    line = Timeline.of(readings.times, model.period)
    grid = days_to_search(Grid.of(readings, line, model.period))
    named = replace(named, period=model.period, params=replace(model.params, home="same"))
    before, now = named.adapt_to_grid(readings, grid), model.estimator_of(home)
    # A dismissed load must be known again too, so for now it has a name that no user can give.
    before = replace(before, aliases={k: name or DISMISSED for k, name in before.aliases.items()})
    (earlier,), (later,) = (
        before.by_name(grid, ["median"]).watts,
        now.by_key(grid, ["median"]).watts,
    )
    given = [str(name) if name in before.aliases.values() else None for name in before.names]
    loads = [key for key in _load_keys(home) if key in now.keys]
    held = owners(later[:, [now.keys.index(key) for key in loads]], earlier)
    aliases: dict[Hashable, str] = {
        key: name
        for key, n in zip(loads, held, strict=True)
        if n is not None and (name := given[n])
    }
    shared = {k: name for k, name in before.aliases.items() if k in (*model.labelled, *model.types)}
    # A plug or marks on a named load take over its name.
    for name, owner in zip(given, owners(earlier, later), strict=True):
        if name and name != DISMISSED and owner is not None and now.keys[owner] in model.labelled:
            shared.setdefault(now.keys[owner], name)
    taken = {str(n).casefold() for n in (*aliases.values(), *shared.values(), *model.labelled)}
    inventory = home.inventory
    assert inventory is not None
    for source in (source for source in named.homes if source.name == before.name):
        for load in source.inventory.loads if source.inventory else ():
            alias = source.aliases.get(load_name(load.number))
            if source.inventory and alias and alias.casefold() not in taken:
                inventory = inventory.with_loads_of(source.inventory, [load])
                aliases[load_name(inventory.loads[-1].number)] = alias
    spelt = {str(key).casefold(): str(key) for key in model.labelled if key not in shared}
    aliases, shared = (
        {
            key: "" if name == DISMISSED else spelt.get(name.casefold(), name)
            for key, name in names.items()
        }
        for names in (aliases, shared)
    )
    home = replace(home, inventory=inventory, aliases=aliases)
    return replace(model, homes=(home,), aliases=shared)


def _load_keys(home: TrainedHome) -> list[str]:
    return [load_name(load.number) for load in home.inventory.loads] if home.inventory else []
