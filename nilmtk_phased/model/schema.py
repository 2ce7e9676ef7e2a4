"""The stored form of a `Phased` model, key by key. docs/formats.md describes it for users.

Nothing here follows from a class's field names, so those may change freely. All that is read is
checked for its type, shape and range before a compiled kernel sees it.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned import feature_sets
from nilmtk_phased.core.learned.appliance import ApplianceModel
from nilmtk_phased.core.learned.feature_sets import FeatureSet
from nilmtk_phased.core.learned.fingerprint import SIZES
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.kinds import Kind
from nilmtk_phased.core.learned.solar import Generation
from nilmtk_phased.core.learned.states import States
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.trees.boosting import Forest
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.archive import Stored, read_archive, write_archive
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.migrations import migrated
from nilmtk_phased.model.trained_home import TrainedHome

KIND = "Phased"
State = dict[str, Any]


@dataclass(frozen=True)
class Parts:
    method: str
    names: list[Hashable]
    period: float
    homes: list[TrainedHome]
    pooled: PaperHome | None
    kinds: dict[int, Kind]
    ac_types: list[str]


def save(path: PathLike, model: Parts) -> None:
    state = {
        "method": model.method,
        "names": model.names,
        "period": model.period,
        "ac_types": model.ac_types,
        "homes": [_write_home(home) for home in model.homes],
        "pooled": model.pooled and _write_paper(model.pooled),
        "kinds": [_write_kind(kind) for _, kind in sorted(model.kinds.items())],
    }
    write_archive(path, KIND, state)


def load(path: PathLike) -> Parts:
    return read_archive(path, KIND, lambda state, version: _read(Stored(migrated(state, version))))


def _read(stored: Stored) -> Parts:
    method, names = stored.get("method", str), stored.get("names", list)
    period = float(stored.get("period", float | int))
    published = {"paper": True, "learned": False}[method]
    homes = [_read_home(home, published, len(names)) for home in stored.parts("homes")]
    pooled = _read_paper(stored.part("pooled")) if published else None
    kinds = [_read_kind(kind) for kind in stored.parts("kinds")]
    covered = pooled.weights.shape == (len(names), 1) if pooled else len(kinds) == len(names)
    if not (homes and covered and 0 < len(set(names)) == len(names) <= limits.APPLIANCES):
        raise ValueError("its parts do not fit its appliances")
    if not 1e-3 <= period <= 1e8:
        raise ValueError("its sample period is impossible")
    return Parts(
        method, names, period, homes, pooled, dict(enumerate(kinds)), stored.each("ac_types", str)
    )


def _write_home(home: TrainedHome) -> State:
    core = home.core
    return {
        "name": home.name,
        "named": home.named,
        "phases": home.phases,
        "columns": home.columns,
        "core": _write_paper(core) if isinstance(core, PaperHome) else _write_learned(core),
        "fingerprint": home.fingerprint,
    }


def _read_home(stored: Stored, published: bool, n_names: int) -> TrainedHome:
    core = stored.part("core")
    home = TrainedHome(
        name=stored.get("name", str),
        named=stored.get("named", bool),
        phases=tuple(stored.each("phases", str)),
        columns=stored.each("columns", int),
        core=_read_paper(core) if published else _read_learned(core),
        fingerprint=stored.array("fingerprint"),
    )
    if (
        home.core.weights.shape != (len(home.columns), len(home.phases))
        or home.fingerprint.shape != (len(home.phases), 2 * (len(SIZES) - 1))
        or home.phases != tuple(phase for phase in PHASE_NAMES if phase in home.phases)
        or home.columns != [column for column in range(n_names) if column in home.columns]
    ):
        raise ValueError("a home does not fit its phases and appliances")
    return home


def _write_paper(home: PaperHome) -> State:
    return {
        "weights": home.weights,
        "levels": home.levels,
        "smoothness": home.smoothness,
        "solver": home.solver,
        "max_passes": home.max_passes,
        "seed": home.seed,
    }


def _read_paper(stored: Stored) -> PaperHome:
    home = PaperHome(
        weights=stored.array("weights"),
        levels=stored.each("levels", np.ndarray),
        smoothness=stored.array("smoothness"),
        solver=stored.get("solver", str),
        max_passes=stored.get("max_passes", int),
        seed=stored.get("seed", int),
    )
    home.check()
    return home


def _write_learned(home: LearnedHome) -> State:
    return {
        "weights": home.weights,
        "appliances": [_write_appliance(appliance) for appliance in home.appliances],
        "capped": home.capped,
        "density": home.density,
        "base": home.base,
        "solar": home.solar and {"fed": home.solar.fed, "base": home.solar.base},
        "features": home.features.name,
        "other_phases": home.features.other_phases,
    }


def _read_learned(stored: Stored) -> LearnedHome:
    solar = stored.optional_part("solar")
    home = LearnedHome(
        weights=stored.array("weights"),
        appliances=[_read_appliance(appliance) for appliance in stored.parts("appliances")],
        capped=stored.array("capped"),
        density=stored.array("density"),
        base=stored.array("base"),
        solar=solar and Generation(fed=solar.array("fed"), base=solar.array("base")),
        features=FeatureSet(
            name=_feature_set_name(stored),
            other_phases=stored.get("other_phases", bool),
            generation=solar is not None,
        ),
    )
    home.check()
    return home


def _write_kind(kind: Kind) -> State:
    return {
        "appliance": _write_appliance(kind.appliance),
        "features": "edges-1",
        "spans": kind.spans,
        "duty": kind.duty,
        "most_watts": kind.most_watts,
    }


def _read_kind(stored: Stored) -> Kind:
    kind = Kind(
        appliance=_read_appliance(stored.part("appliance")),
        spans=stored.each("spans", int),
        duty=stored.get("duty", float),
        most_watts=stored.get("most_watts", float),
    )
    kind.check()
    return kind


def _write_appliance(appliance: ApplianceModel) -> State:
    states, forest = appliance.states, appliance.forest
    return {
        "states": {"centres": states.centres, "knots": states.knots, "means": states.means},
        "forest": {"prior": forest.prior, "splits": forest.splits, "values": forest.values},
        "moves": appliance.moves,
        "prior_power": appliance.prior_power,
    }


def _read_appliance(stored: Stored) -> ApplianceModel:
    states, forest = stored.part("states"), stored.part("forest")
    return ApplianceModel(
        states=States(
            centres=states.array("centres"),
            knots=states.array("knots"),
            means=states.array("means"),
        ),
        forest=Forest(
            prior=forest.array("prior"),
            splits=forest.array("splits"),
            values=forest.array("values"),
        ),
        moves=stored.array("moves"),
        prior_power=stored.get("prior_power", float),
    )


def _feature_set_name(stored: Stored) -> str:
    name: str = stored.get("features", str)
    if name not in feature_sets.NAMES:
        raise PhasedError(
            f"The model was fitted on the features {name[:40]!r}, which this release lacks. "
            "Upgrade nilmtk-phased."
        )
    return name
