"""Estimates a home's readings a fortnight at a time, and keeps each fortnight until it changes."""

import hashlib
import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from nilmtk_phased import __version__
from nilmtk_phased.atomic import replacing
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.errors import PhasedWarning
from nilmtk_phased.front.report.totals import Block
from nilmtk_phased.model.adaptation.adapt import adapt
from nilmtk_phased.model.components.metered import CircuitKey, Metered
from nilmtk_phased.model.estimator import OVERLAP_MINUTES, HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_table
from nilmtk_phased.model.inputs.names import spelling_key
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.storage.home_folder import Settings

SPAN = 14 * 86_400 * SECOND


def circuit_names(table: pd.DataFrame, settings: Settings) -> dict[str, str]:
    """Find the keys that the owner named as a metered circuit, so that they count only once."""
    circuits = {spelling_key(settings.name_of(name)): name for name in table}
    names = {key: spelling_key(settings.name_of(key)) for key in settings.names if key not in table}
    return {key: circuits[name] for key, name in names.items() if name and name in circuits}


def estimator_for(model: Model, table: pd.DataFrame, as_circuits: dict[str, str]) -> HomeEstimator:
    """Adapt the home's model to its circuits. Its columns go by their keys."""
    (home,) = model.homes
    keys = [*model.labelled, *model.types, *home.load_keys]
    joined = {key: home.aliases.get(key) or model.aliases.get(key) or str(key) for key in keys}
    linked = {key: as_circuits[name] for key, name in joined.items() if name in as_circuits}
    home = replace(home, aliases={**home.aliases, **linked})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Found no ", PhasedWarning)
        return adapt(replace(model, homes=(home,)), read_table(table))


@dataclass(frozen=True)
class Estimates:
    """All of a home's rows with their estimates, before the owner's names are given to them."""

    estimator: HomeEstimator
    table: pd.DataFrame  # the phases and the circuits
    watts: Array  # (T, the estimator's names)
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
        progress: Callable[[str, float], object],
    ) -> "Estimates":
        """Estimate every fortnight that the folder does not hold for this model and these rows."""
        metered = [part for part in estimator.components if isinstance(part, Metered)]
        maker = repr((__version__, model_digest, estimator.members, metered, list(table)))
        times, values = table.index.asi8, np.ascontiguousarray(table.to_numpy(np.float32))
        spans, overlap, parts = np.unique(times // SPAN) * SPAN, OVERLAP_MINUTES * 60 * SECOND, {}
        for number, start in enumerate(spans):
            edges = start + np.array([-overlap, 0, SPAN, SPAN + overlap])
            before, first, stop, after = np.searchsorted(times, edges)
            digest = hashlib.sha256(f"{maker} {start}".encode())
            digest.update(times[before:after].tobytes() + values[before:after].tobytes())
            path = folder / f"{digest.hexdigest()[:24]}.parquet"
            with suppress(OSError, pa.ArrowException), pq.ParquetFile(path) as file:
                parts[path] = np.column_stack(file.read(use_threads=False).columns)
            if path not in parts:
                progress("Estimating", number / len(spans))
                rows = _estimated(estimator, table.iloc[before:after])
                parts[path] = rows[first - before : stop - before]
                with replacing(path) as partial:
                    pq.write_table(
                        pa.table({str(n): c for n, c in enumerate(parts[path].T)}), partial
                    )
        for path in set(folder.glob("*.parquet")) - set(parts):
            path.unlink()
        joined = np.asfortranarray(np.concatenate(list(parts.values())))
        return cls(estimator, table, joined[:, :-1], joined[:, -1].astype(float), generated)

    def rows(self, which: slice) -> "Estimates":
        arrays = (values[which] for values in (self.watts, self.used, self.generated))
        return Estimates(self.estimator, self.table.iloc[which], *arrays)

    def named(self, settings: Settings) -> tuple[HomeEstimator, Block]:
        """Give the estimator and the rows by the owner's names, summing columns of one name."""
        aliases: dict[Hashable, str] = {}
        watts: dict[str, Array] = {}
        metered: dict[str, list[str]] = {}
        for (base, keys), column in zip(self.estimator.members.items(), self.watts.T, strict=True):
            circuits = [key.name for key in keys if isinstance(key, CircuitKey)]
            own = circuits[0] if circuits else display_name(base)
            given = (settings.given_name(display_name(key)) for key in (own, base, *keys))
            name = (
                "" if settings.is_dismissed(own) else settings.spelt(next(filter(None, given), own))
            )
            aliases |= dict.fromkeys(keys, name)
            if name:
                watts[name] = watts[name] + column if name in watts else column
                metered.setdefault(name, []).extend(circuits)
        table = self.table
        truth = {n: table[its].sum(axis=1, min_count=len(its)) for n, its in metered.items() if its}
        mains, measured = table[list(self.estimator.phases)], pd.DataFrame(truth, table.index)
        block = Block(mains, measured, pd.DataFrame(watts, table.index), self.used, self.generated)
        return replace(self.estimator, aliases=aliases), block


def _estimated(estimator: HomeEstimator, table: pd.DataFrame) -> Array:
    """Give each row's mean watts of every column, and last what the whole home used."""
    line, estimate = estimator.run(read_table(table), ["mean"])
    mains, none = table[list(estimator.phases)], pd.DataFrame()
    used = Block.measured(mains, none, none, estimator.period).used
    return np.column_stack([line.spread(estimate.watts[0]), used]).astype(np.float32)
