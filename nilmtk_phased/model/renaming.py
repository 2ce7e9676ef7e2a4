"""Gives a model's columns the names that a user chose, and carries them over to a new fit.

`model/names` has the rules. This applies them to a `Model`, which stores names as `aliases`.
"""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

from nilmtk_phased.errors import AbsentApplianceWarning, PhasedError
from nilmtk_phased.model.adaptation.adapt import adapt, names_of, stored_estimator
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.components.component import medians
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import Table, display_name
from nilmtk_phased.model.metrics import owners
from nilmtk_phased.model.model import AUTO, Model
from nilmtk_phased.model.names.given import Names
from nilmtk_phased.model.names.matching import (
    CHANGED_LOAD_SHARE,
    WattsByKey,
    as_columns,
    largest_change,
    transfer_names,
)
from nilmtk_phased.model.names.spelling import name_key


def renamed_by(model: Model, texts: Sequence[str]) -> Model:
    """Rename a model's columns.

    Parameters
    ----------
    model : Model
        A model that has seen a home.
    texts : sequence of str
        Each of the form "OLD=NEW". An empty NEW dismisses a column, which then goes by the name
        that it had at first. Columns with one name are summed.
    """
    if model.discovers and not model.homes:
        raise PhasedError(
            "'auto' has no loads before it has seen a home. Rename the model that 'report auto' "
            "writes beside its page, or one from 'fit --discover'."
        )
    estimators = [stored_estimator(model, home) for home in model.homes]
    columns: list[Hashable] = []
    for estimator in estimators or [stored_estimator(model)]:
        columns += estimator.names
        columns += [key for key, alias in estimator.aliases.items() if alias == ""]
    named = renamed(model, parse_renamings(texts, list(dict.fromkeys(columns))))
    if not names_of(named):
        raise PhasedError("That dismisses every appliance of the model. Keep at least one.")
    return named


def parse_renamings(texts: Sequence[str], columns: Sequence[Hashable]) -> dict[Hashable, str]:
    """Read texts of the form "OLD=NEW", and give the new name of each column that is concerned.

    A NEW that differs from another column's name only by case becomes it. One that differs by
    spaces too, as "dishwasher" from "dish washer", renames that column as well.
    """
    by_name = {display_name(column): column for column in columns}
    keys = list(by_name)
    new_names = Names().new_names([Names().split_renaming(text, keys) for text in texts], keys)
    others = [key for key in keys if key not in new_names]
    by_case = {key.casefold(): key for key in others}
    new_names = {key: by_case.setdefault(new.casefold(), new) for key, new in new_names.items()}
    spellings = {name_key(new): new for new in new_names.values() if new}
    new_names |= {key: spellings[name_key(key)] for key in others if name_key(key) in spellings}
    return {by_name[key]: new for key, new in new_names.items()}


def renamed(model: Model, renamings: Mapping[Hashable, str]) -> Model:
    """Rename columns, given by the names that they have now."""

    def updated(keys: Sequence[Hashable], aliases: Mapping[Hashable, str]) -> dict[Hashable, str]:
        names = {}
        for key in keys:
            current = aliases.get(key) or key
            if current in renamings:
                names[key] = renamings[current]
            elif key in aliases:
                names[key] = aliases[key]
        return names

    homes = [replace(home, aliases=updated(home.load_keys, home.aliases)) for home in model.homes]
    aliases = updated([*model.labelled, *model.types], model.aliases)
    return replace(model, homes=tuple(homes), aliases=aliases)


@dataclass(frozen=True)
class Refit:
    """A new model of one home beside an earlier one, with both of their estimates.

    Attributes
    ----------
    model, earlier : Model
        The new model, and the earlier one with its names.
    earlier_estimator : HomeEstimator
        The earlier model, adapted to the new one's mains.
    now, before : dict of (T,) arrays
        The median watts by key that each of them estimates, on the days that a search takes.
    """

    model: Model
    earlier: Model
    earlier_estimator: HomeEstimator
    now: WattsByKey
    before: WattsByKey

    @classmethod
    def of(cls, model: Model, earlier: Model, mains: Table) -> "Refit":
        """Run both models on the mains, in watts, that the new one was fitted on."""
        if earlier.method != AUTO and earlier.period != model.period:
            raise PhasedError(
                f"The named model is at {earlier.period:g} s. Fit with --period {earlier.period:g}."
            )
        (home,) = model.homes
        readings = model.read(mains)
        # The earlier loads are wanted as they are, however few days they were found in.
        homes = tuple(replace(other, searched_days=None) for other in earlier.homes)
        params = replace(model.params, home="same")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AbsentApplianceWarning)
            as_found = replace(earlier, period=model.period, homes=homes, params=params)
            estimator = adapt(as_found, readings)
        grid = days_to_search(readings.on_axis(model.period)[1])
        threads = model.params.n_threads
        now = medians(stored_estimator(model, home).components, grid, threads)
        before = medians(estimator.components, grid, threads)
        return cls(model, earlier, estimator, now, before)

    def has_same_loads(self) -> bool:
        """Say whether the new model finds the same machines as the earlier one, much alike."""
        return largest_change(self.now, self.before) < CHANGED_LOAD_SHARE

    def named(self) -> Model:
        """Name and number each column of the new model as the earlier column that it is."""
        model = self.model
        (home,) = model.homes
        estimator = self.earlier_estimator
        shared = self._names_of_appliances()
        same_homes = (other for other in self.earlier.homes if other.name == estimator.name)
        earlier_home = next(same_homes, replace(home, inventory=None))
        taken = [*model.labelled, *shared.values()]
        home = transfer_names(home, self.now, earlier_home, self.before, estimator.aliases, taken)

        # A name that a label has too is spelt as the label is, so that the two are summed.
        labels = {name_key(key): str(key) for key in model.labelled if key not in shared}

        def spelt(names: Mapping[Hashable, str]) -> dict[Hashable, str]:
            return {key: labels.get(name_key(name), name) for key, name in names.items()}

        home = replace(home, aliases=spelt(home.aliases))
        return replace(model, homes=(home,), aliases=spelt(shared))

    def _names_of_appliances(self) -> dict[Hashable, str]:
        """Give the names of the labelled appliances and the types, by key."""
        model = self.model
        earlier_names = self.earlier_estimator.aliases
        keys = (*model.labelled, *model.types)
        names = {key: name for key, name in earlier_names.items() if key in keys}
        # A plug or marks on a named load take over its name.
        holders = owners(as_columns(self.before, self.before), as_columns(self.now, self.now))
        for key, holder in zip(self.before, holders, strict=True):
            if holder is None or not earlier_names.get(key):
                continue
            holder_key = list(self.now)[holder]
            if holder_key in model.labelled:
                names.setdefault(holder_key, earlier_names[key])
        return names


def with_names_of(model: Model, named: Model, mains: Table) -> Model:
    """Name and number each column of a one-home model as the column of `named` that it now is."""
    return Refit.of(model, named, mains).named()
