"""Estimates a home's readings a fortnight at a time, and keeps each fortnight until it changes."""

import hashlib
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nilmtk_phased import __version__
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import AbsentApplianceWarning
from nilmtk_phased.front.home import cache
from nilmtk_phased.front.home.planning import Progress
from nilmtk_phased.front.report.totals import Block
from nilmtk_phased.model.adaptation.adapt import adapt
from nilmtk_phased.model.components.metered import CircuitKey, Metered
from nilmtk_phased.model.estimator import OVERLAP_MINUTES, HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_table
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.names.given import Names

FORTNIGHT = 14 * 86_400 * SECOND
OVERLAP = OVERLAP_MINUTES * 60 * SECOND


def estimator_for(model: Model, table: pd.DataFrame, links: Mapping[str, str]) -> HomeEstimator:
    """Adapt a home's model to its circuits.

    Parameters
    ----------
    model : Model
        The folder's own, without the owner's names.
    table : DataFrame
        The watts of the phases and the circuits that it was fitted on.
    links : mapping of str to str
        The circuit that each key is, where the owner gave both one name.
    """
    (home,) = model.homes
    aliases = dict(home.aliases)
    for key in [*model.labelled, *model.types, *home.load_keys]:
        joined_to = home.aliases.get(key) or model.aliases.get(key) or str(key)
        if joined_to in links:
            aliases[key] = links[joined_to]
    linked = replace(model, homes=(replace(home, aliases=aliases),))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AbsentApplianceWarning)
        return adapt(linked, read_table(table))


@dataclass(frozen=True)
class Estimates:
    """All of a home's T rows with their estimates, before the owner's names are given to them.

    Attributes
    ----------
    estimator : HomeEstimator
        What made the estimates.
    table : DataFrame
        The watts of the phases, with any generation added back, and of the circuits.
    watts : (T, N) array
        The mean estimate of each of the estimator's names.
    used : (T,) array
        The watts that the whole home used.
    generated : (T,) array
        The measured watts of any generation and battery.
    """

    estimator: HomeEstimator
    table: pd.DataFrame
    watts: Array
    used: Array
    generated: Array

    @classmethod
    def of(
        cls,
        estimator: HomeEstimator,
        model_digest: str,
        table: pd.DataFrame,
        generated: Array,
        folder: Path,
        progress: Progress,
    ) -> "Estimates":
        """Estimate each fortnight that the cache in `folder` lacks for this model and its rows."""
        metered = [part for part in estimator.components if isinstance(part, Metered)]
        method = repr((__version__, model_digest, estimator.members, metered, list(table)))
        times = table.index.asi8
        values = np.ascontiguousarray(table.to_numpy(np.float32))
        starts = np.unique(times // FORTNIGHT) * FORTNIGHT
        parts = {}
        for number, start in enumerate(starts):
            edges = start + np.array([-OVERLAP, 0, FORTNIGHT, FORTNIGHT + OVERLAP], np.int64)
            before, first, stop, after = np.searchsorted(times, edges)
            digest = hashlib.sha256(f"{method} {start}".encode())
            digest.update(times[before:after].tobytes())
            digest.update(values[before:after].tobytes())
            path = folder / digest.hexdigest()[:24]
            part = _load(path)
            if part is None:
                progress("Estimating", number / len(starts))
                with_overlap = _estimate(estimator, table.iloc[before:after])
                part = with_overlap[first - before : stop - before]
                _save(path, part)
            parts[path.name] = part
        cache.keep_only(folder, parts)
        columns = np.asfortranarray(np.concatenate(list(parts.values())))
        return cls(estimator, table, columns[:, :-1], columns[:, -1].astype(float), generated)

    def rows(self, span: slice) -> "Estimates":
        """Give some of the rows."""
        table = self.table.iloc[span]
        return Estimates(
            self.estimator, table, self.watts[span], self.used[span], self.generated[span]
        )

    def labels(self, names: Names) -> list[str]:
        """Give the name that each column of `watts` goes by, even if it is dismissed."""
        return [names.label_of(key) for key in self._naming_keys(names)]

    def circuits_by_name(self, names: Names) -> dict[str, list[str]]:
        """Give the metered circuits that each name stands for, if it stands for any."""
        circuits: dict[str, list[str]] = {}
        for label, keys in zip(self.labels(names), self.estimator.members.values(), strict=True):
            for circuit in _circuits_among(keys):
                circuits.setdefault(label, []).append(circuit)
        return circuits

    def named(self, names: Names) -> tuple[HomeEstimator, Block]:
        """Give the estimator and the rows under the owner's names, summing columns of one name."""
        aliases: dict[Hashable, str] = {}
        watts: dict[str, Array] = {}
        members = self.estimator.members.values()
        for key, keys, column in zip(self._naming_keys(names), members, self.watts.T, strict=True):
            name = names.name_of(key)
            aliases |= dict.fromkeys(keys, name)
            if name in watts:
                watts[name] = watts[name] + column
            elif name:
                watts[name] = column
        table = self.table
        metered = {
            name: table[circuits].sum(axis=1, min_count=len(circuits))
            for name, circuits in self.circuits_by_name(names).items()
            if name in watts
        }
        block = Block(
            table[list(self.estimator.phases)],
            pd.DataFrame(metered, table.index),
            pd.DataFrame(watts, table.index),
            self.used,
            self.generated,
        )
        return replace(self.estimator, aliases=aliases), block

    def _naming_keys(self, names: Names) -> list[str]:
        """Give the key whose name each column goes by.

        A column may stand for several keys, as when a plug meters a found load. The first that
        the owner has named then names it, and a circuit comes first.
        """
        chosen = []
        for column, keys in self.estimator.members.items():
            candidates = [*_circuits_among(keys), *map(display_name, [column, *keys])]
            named = [key for key in candidates if names.given_name(key)]
            if named and not names.is_dismissed(candidates[0]):
                chosen.append(named[0])
            else:
                chosen.append(candidates[0])
        return chosen


def _circuits_among(keys: list[Hashable]) -> list[str]:
    return [key.name for key in keys if isinstance(key, CircuitKey)]


def _estimate(estimator: HomeEstimator, table: pd.DataFrame) -> Array:
    """Give each row's mean watts of every column, and last what the whole home used."""
    timeline, estimate = estimator.run(read_table(table), ["mean"])
    mains = table[list(estimator.phases)]
    used = Block.measured(mains, pd.DataFrame(), pd.DataFrame(), estimator.period).used
    return np.column_stack([timeline.spread(estimate.watts[0]), used]).astype(np.float32)


def _load(path: Path) -> Array | None:
    parquet = cache.load(path, bytes)
    if parquet is None:
        return None
    with pq.ParquetFile(pa.BufferReader(parquet)) as file:
        return np.column_stack(file.read(use_threads=False).columns)


def _save(path: Path, watts: Array) -> None:
    columns = {str(number): column for number, column in enumerate(watts.T)}
    stream = pa.BufferOutputStream()
    pq.write_table(pa.table(columns), stream)
    cache.save(path, stream.getvalue().to_pybytes())
