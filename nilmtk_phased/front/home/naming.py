"""Saves the owner's names, merges and dismissals in home.toml. `model/names` has the rules."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from nilmtk_phased.errors import PhasedError, listed, warn
from nilmtk_phased.front.home import loads
from nilmtk_phased.front.home.circuits import circuit_keys
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.marks import Marks
from nilmtk_phased.front.home.readings import held_archive
from nilmtk_phased.model.inputs.names import is_load_name
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.names.spelling import name_key
from nilmtk_phased.model.storage.home_folder import Settings

# What a key can be of: a metered circuit, marks, a found load or a pretrained type.
CIRCUIT = "circuit"
MARKED = "marked"
LOAD = "load"
TYPE = "type"


def current_keys(folder: Folder) -> dict[str, str]:
    """Give the key of each appliance that a home has now, and what it is of."""
    kinds = [(key, CIRCUIT) for key in circuit_keys(held_archive(folder))]
    kinds += [(mark.appliance, MARKED) for mark in Marks(folder).read()]
    if model := loads.own_model(folder):
        kinds += [(key, kind_of(key)) for key in loads.keys_of(model)]
    # The circuit "Fridge" and the type "fridge" have one key.
    first_spellings: dict[str, tuple[str, str]] = {}
    for key, kind in kinds:
        first_spellings.setdefault(name_key(key), (key, kind))
    return dict(first_spellings.values())


def kind_of(key: str) -> str:
    """Say what a key is of, if it is of no circuit and no marks."""
    return LOAD if is_load_name(key) else TYPE


def nameable_keys(keys: Iterable[str], settings: Settings) -> list[str]:
    """Add to the current keys those that home.toml mentions, such as a load's that rests."""
    first_spellings: dict[str, str] = {}
    for key in (*keys, *settings.names, *settings.dismissed):
        first_spellings.setdefault(name_key(key), key)
    return list(first_spellings.values())


def rename(folder: Folder, texts: Sequence[str]) -> None:
    """Apply the command's renamings, each of the form OLD=NEW, and warn of any merge."""
    settings = folder.settings()
    names = settings.given_names
    keys = nameable_keys(current_keys(folder), settings)
    renamings = []
    for text in texts:
        old, new = names.split_renaming(text, keys)
        if not names.keys_called(old, keys) and names.keys_called(new, keys):
            warn(f"There is no {old!r}, and {new!r} has its name already.")
        else:
            renamings.append((old, new))
    for name, merged in new_merges(folder, renamings).items():
        key = next(key for key in reversed(merged) if name_key(key) != name_key(name))
        warn(
            f"{name!r} is now one row for {listed(map(repr, merged))}. To part them again, give "
            f"--rename '{key}={key}'."
        )
    give_names(folder, renamings)


def new_merges(folder: Folder, renamings: Sequence[tuple[str, str]]) -> dict[str, list[str]]:
    """Give the keys that some renamings would newly bring together, by their shared name."""
    settings = folder.settings()
    names = settings.given_names
    keys = list(current_keys(folder))
    renamed = names.renamed(renamings, nameable_keys(keys, settings))
    keys = [key for key in keys if not renamed.is_dismissed(key)]
    earlier = [set(group) for group in names.groups(keys).values()]
    return {
        name: group
        for name, group in renamed.groups(keys).items()
        if not any(set(group) <= earlier_group for earlier_group in earlier)
    }


def give_names(folder: Folder, renamings: Sequence[tuple[str, str]]) -> None:
    """Give each old name a new one, all at once. An empty one dismisses the appliance."""
    with _editing_names(folder) as (settings, keys):
        names = settings.given_names
        renamed = names.renamed(renamings, keys)
        for key in keys:
            colour = settings.colours.get(names.label_of(key))
            if colour:
                settings.colours.setdefault(renamed.label_of(key), colour)
        settings.set_names(renamed)


def restore(folder: Folder, name: str) -> None:
    """Bring back an appliance that was dismissed."""
    with _editing_names(folder) as (settings, keys):
        names = settings.given_names
        settings.set_names(names.restored(names.find(name, keys)))


def part(folder: Folder, key: str) -> None:
    """Take one key out of a merge."""
    with _editing_names(folder) as (settings, keys):
        # Raises if there is no such key.
        Names().find(key, keys)
        settings.set_names(settings.given_names.parted(key, keys))


def set_all_marked(folder: Folder, appliances: Iterable[str], is_all_marked: bool = True) -> None:
    """Say whether the marks of some appliances are all of their uses."""
    with folder.editing() as settings:
        marked = list(dict.fromkeys(mark.appliance for mark in Marks(folder).read()))
        for name in appliances:
            chosen = settings.given_names.keys_called(name, marked)
            if not chosen:
                raise PhasedError(f"{name!r} has no marks, so they cannot be all of its uses.")
            if is_all_marked:
                settings.all_marked = list(dict.fromkeys([*settings.all_marked, *chosen]))
            else:
                settings.all_marked = [key for key in settings.all_marked if key not in chosen]


@contextmanager
def _editing_names(folder: Folder) -> Iterator[tuple[Settings, list[str]]]:
    """Yield the settings and all keys that can be named. Then check the names, and save them."""
    with folder.editing() as settings:
        keys = current_keys(folder)
        yield settings, nameable_keys(keys, settings)
        model = loads.own_model(folder)
        if model is None:
            return
        if all(map(settings.given_names.is_dismissed, keys)):
            raise PhasedError("That dismisses every appliance. Keep at least one.")
        settings.loads = loads.descriptions_to_keep(model, settings)
