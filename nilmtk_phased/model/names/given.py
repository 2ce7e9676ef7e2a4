"""The names that a user has given: renames, merges, dismissals and links to metered circuits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from nilmtk_phased.errors import PhasedError, nearest
from nilmtk_phased.model.names.spelling import is_reserved, name_key, same_name, tidy_name


class UnknownAppliance(PhasedError):
    """A name that should be changed belongs to no appliance."""


@dataclass(frozen=True)
class Names:
    """What a user calls each key. Nothing changes it: an edit gives a new one.

    Keys that share a name are merged, so their watts are summed. Each keeps its own entry, so a
    merge can be undone at any time. A key that shares its name with a metered circuit is that
    circuit, and counts only where the circuit has no reading.

    Attributes
    ----------
    given : dict of str to str
        The user's name for each key that has one. An empty name dismisses the key.
    dismissed : sequence of str
        The keys whose energy counts as unexplained. They keep their names for when they return.

    Examples
    --------
    >>> keys = ["load 1", "load 2", "dish washer"]
    >>> names = Names().renamed([("load 2", "Dishwasher")], keys)
    >>> names.groups(keys)
    {'load 1': ['load 1'], 'Dishwasher': ['load 2', 'dish washer']}
    """

    given: Mapping[str, str] = field(default_factory=dict)
    dismissed: Sequence[str] = ()

    def given_name(self, key: str) -> str | None:
        """Give the user's name for a key, or None if it has none."""
        entry = self._entry_of(key)
        if entry is None:
            return None
        return tidy_name(self.given[entry]) or None

    def is_dismissed(self, key: str) -> bool:
        """Say whether the user has dismissed a key."""
        entry = self._entry_of(key)
        if entry is not None and not self.given[entry].strip():
            return True
        return any(same_name(key, dismissed) for dismissed in self.dismissed)

    def mentions(self, key: str) -> bool:
        """Say whether the user has named or dismissed a key."""
        return self.given_name(key) is not None or self.is_dismissed(key)

    def label_of(self, key: str) -> str:
        """Give the name that a key goes by, even if it is dismissed."""
        name = self.given_name(key) or key
        # The user's first spelling holds for every key of that name.
        for spelling in self.given.values():
            if same_name(spelling, name):
                name = tidy_name(spelling)
                break
        if is_reserved(name):
            return f"{name} (appliance)"
        return name

    def name_of(self, key: str) -> str:
        """Give the name of the row that a key counts in, or "" if it is dismissed."""
        if self.is_dismissed(key):
            return ""
        return self.label_of(key)

    def groups(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Group keys by the name that they go by. A group of several is a merge."""
        groups: dict[str, list[str]] = {}
        spellings: dict[str, str] = {}
        for key in keys:
            label = self.label_of(key)
            name = spellings.setdefault(name_key(label), label)
            groups.setdefault(name, []).append(key)
        return groups

    def keys_called(self, name: str, keys: Sequence[str]) -> list[str]:
        """Find the keys that go by a name now, or else the key that had it at first."""
        exact = [key for key in keys if self.label_of(key) == tidy_name(name)]
        current = [key for key in keys if same_name(self.label_of(key), name)]
        return exact or current or [key for key in keys if same_name(key, name)]

    def find(self, name: str, keys: Sequence[str]) -> list[str]:
        """Do as `keys_called` does, but raise `UnknownAppliance` if there is no such key."""
        chosen = self.keys_called(name, keys)
        if not chosen:
            known = nearest(name, list(self.groups(keys)))
            raise UnknownAppliance(f"There is no appliance {name.strip()!r}.{known}")
        return chosen

    def circuit_links(self, keys: Iterable[str], circuits: Sequence[str]) -> dict[str, str]:
        """Give the metered circuit that each key is, for the keys that share a name with one."""
        by_name = {name_key(self.name_of(circuit)): circuit for circuit in circuits}
        links = {}
        for key in keys:
            name = name_key(self.name_of(key))
            if name and name in by_name and key not in circuits:
                links[key] = by_name[name]
        return links

    def split_renaming(self, text: str, keys: Sequence[str]) -> tuple[str, str]:
        """Read a text as OLD=NEW. Either name may hold a "=", so the cut follows a known OLD."""
        cuts = [(text[:at], text[at + 1 :]) for at, mark in enumerate(text) if mark == "="]
        if not cuts:
            raise PhasedError(f"Write {text!r} as OLD=NEW, as in 'load 1=water heater'.")
        known = [(old, new) for old, new in cuts if self.keys_called(old, keys)]
        return (known or cuts)[0]

    def new_names(
        self, renamings: Iterable[tuple[str, str]], keys: Sequence[str]
    ) -> dict[str, str]:
        """Work out which keys get which names, and refuse what cannot be done.

        Parameters
        ----------
        renamings : iterable of (str, str)
            Old and new names. They hold all at once, so two names can be swapped. An empty new
            name dismisses.
        keys : sequence of str
            All keys that can be named.

        Returns
        -------
        dict of str to str
            The new name of each key that is concerned.
        """
        new_names: dict[str, str] = {}
        for old, typed in renamings:
            chosen = self.find(old, keys)
            new = tidy_name(typed)
            check_name(new)
            for key in chosen:
                if new_names.setdefault(key, new) != new:
                    raise PhasedError(f"{old.strip()!r} is given two names. Keep one.")
        return new_names

    def renamed(self, renamings: Iterable[tuple[str, str]], keys: Sequence[str]) -> "Names":
        """Apply renamings, as `new_names` takes them. A dismissed key that is named returns."""
        given = dict(self.given)
        dismissed = list(self.dismissed)
        for key, new in self.new_names(renamings, keys).items():
            if new:
                given[self._entry_of(key) or key] = new
                dismissed = [other for other in dismissed if not same_name(other, key)]
            elif key not in dismissed:
                dismissed.append(key)
        return Names(given, dismissed)

    def restored(self, keys: Sequence[str]) -> "Names":
        """Take back the dismissal of some keys."""
        wanted = {name_key(key) for key in keys}
        given = {
            key: name
            for key, name in self.given.items()
            if name.strip() or name_key(key) not in wanted
        }
        return Names(given, [key for key in self.dismissed if name_key(key) not in wanted])

    def parted(self, key: str, keys: Sequence[str]) -> "Names":
        """Take one key out of a merge.

        It gets back the name that it had at first. If that is the merge's name, the others get
        back theirs.
        """
        leaving = [key]
        if same_name(key, self.label_of(key)):
            leaving = [other for other in self.keys_called(key, keys) if other != key]
        entries = {self._entry_of(other) for other in leaving}
        given = {entry: name for entry, name in self.given.items() if entry not in entries}
        return Names(given, self.dismissed)

    def _entry_of(self, key: str) -> str | None:
        """Find a key in `given`, where it may have been typed in another spelling."""
        if key in self.given:
            return key
        return next((entry for entry in self.given if same_name(entry, key)), None)


def check_name(name: str) -> None:
    """Refuse a name that the outputs use for something else."""
    if is_reserved(name):
        raise PhasedError(
            f"No appliance can be called {name!r}, as the results use that name for something "
            "else. Choose another name."
        )
