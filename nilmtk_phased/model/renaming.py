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


def parse_renamings(texts: Sequence[str], names: Sequence[Hashable]) -> dict[Hashable, str]:
    """Read texts of the form "OLD=NEW", where either name may hold a = too."""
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
        if not new or new == "time":
            raise PhasedError(f"{text!r} gives no name that a column can have. Choose another.")
        if renamings.setdefault(old, new) != new:
            raise PhasedError(f"{display_name(old)!r} is given two names. Keep one.")
    return renamings


def renamed(model: Model, renamings: Mapping[Hashable, str]) -> Model:
    """Rename columns, given by the names that they have now."""

    def updated(keys: Sequence[Hashable], aliases: Mapping[Hashable, str]) -> dict[Hashable, str]:
        names = {key: aliases.get(key, key) for key in keys}
        return {
            key: str(renamings.get(name, name))
            for key, name in names.items()
            if key in aliases or name in renamings
        }

    homes = [replace(home, aliases=updated(_load_keys(home), home.aliases)) for home in model.homes]
    aliases = updated([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)


def with_names_of(model: Model, named: Model, mains: Table) -> Model:
    """Name each found load of a one-home model as the column of `named` that holds its energy.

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
    places = [now.keys.index(key) for key in _load_keys(home) if key in now.keys]
    held = owners(
        now.by_key(grid, ["median"]).watts[0][:, places], before.by_name(grid, ["median"]).watts[0]
    )
    aliases = {
        now.keys[place]: str(before.names[owner])
        for place, owner in zip(places, held, strict=True)
        if owner is not None and before.names[owner] in before.aliases.values()
    }
    shared = {k: name for k, name in before.aliases.items() if k in (*model.labelled, *model.types)}
    taken = {*aliases.values(), *shared.values(), *model.labelled}
    inventory = home.inventory
    assert inventory is not None
    for earlier in (earlier for earlier in named.homes if earlier.name == before.name):
        for load in earlier.inventory.loads if earlier.inventory else ():
            alias = earlier.aliases.get(load_name(load.number))
            if earlier.inventory and alias and alias not in taken:
                inventory = inventory.with_loads_of(earlier.inventory, [load])
                aliases[load_name(inventory.loads[-1].number)] = alias
    home = replace(home, inventory=inventory, aliases=aliases)
    return replace(model, homes=(home,), aliases=shared)


def _load_keys(home: TrainedHome) -> list[str]:
    return [load_name(load.number) for load in home.inventory.loads] if home.inventory else []
