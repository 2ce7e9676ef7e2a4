"""A model's parts to and from the model file, checked before any kernel sees them.

The field names of these dataclasses are the file's keys, and the trees index the feature banks
of core/views.py. A change to either needs a new format version and a migration here.
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.boosting import Forest
from nilmtk_phased.core.evidence import Behaviour
from nilmtk_phased.core.fingerprint import SIZES
from nilmtk_phased.core.learned import LearnedHome
from nilmtk_phased.core.paper import PaperHome
from nilmtk_phased.core.solar import Generation
from nilmtk_phased.core.states import States
from nilmtk_phased.core.transfer import Kind
from nilmtk_phased.model.archive import read_archive, write_archive
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.sites import TrainedHome

KIND = "Phased"


def save(path: PathLike, model: Mapping[str, Any]) -> None:
    state = {key: model[key] for key in ("method", "names", "period")}
    state["homes"] = [asdict(home) for home in model["homes"]]
    state["pooled"] = model["pooled"] and asdict(model["pooled"])
    state["kinds"] = [asdict(kind) for _, kind in sorted(model["kinds"].items())]
    write_archive(path, KIND, state)


def load(path: PathLike) -> dict[str, Any]:
    return read_archive(path, KIND, _model)


def _model(state: dict[str, Any]) -> dict[str, Any]:
    names, published = list(state["names"]), {"paper": True, "learned": False}[state["method"]]
    homes = [_home(home, published, len(names)) for home in state["homes"]]
    pooled = _paper(state["pooled"]) if published else None
    kinds = [Kind(**kind | {"behaviour": _behaviour(kind["behaviour"])}) for kind in state["kinds"]]
    for kind in kinds:
        kind.check()
    covered = pooled.weights.shape == (len(names), 1) if pooled else len(kinds) == len(names)
    if not (homes and covered and 0 < len(set(names)) == len(names) <= limits.APPLIANCES):
        raise ValueError("its parts do not fit its appliances")
    if not 1e-3 <= state["period"] <= 1e8:
        raise ValueError("its sample period is impossible")
    parts = {"names": names, "homes": homes, "pooled": pooled, "kinds": dict(enumerate(kinds))}
    return {"method": state["method"], "period": float(state["period"])} | parts


def _home(state: dict[str, Any], published: bool, n_names: int) -> TrainedHome:
    core = _paper(state.pop("core")) if published else _learned(state.pop("core"))
    home = TrainedHome(**state, core=core)
    if (
        home.core.weights.shape != (len(home.columns), len(home.phases))
        or home.fingerprint.shape != (len(home.phases), 2 * (len(SIZES) - 1))
        or home.phases != tuple(phase for phase in PHASE_NAMES if phase in home.phases)
        or home.columns != [column for column in range(n_names) if column in home.columns]
        or not isinstance(home.name, str)
    ):
        raise ValueError("a home does not fit its phases and appliances")
    return home


def _paper(state: dict[str, Any]) -> PaperHome:
    home = PaperHome(**state)
    home.check()
    return home


def _learned(state: dict[str, Any]) -> LearnedHome:
    behaviours = [_behaviour(behaviour) for behaviour in state.pop("behaviours")]
    solar = state.pop("solar")
    home = LearnedHome(**state, behaviours=behaviours, solar=Generation(**solar) if solar else None)
    home.check()
    return home


def _behaviour(state: dict[str, Any]) -> Behaviour:
    states, forest = States(**state["states"]), Forest(**state["forest"])
    return Behaviour(states, forest, state["moves"], float(state["prior_power"]))
