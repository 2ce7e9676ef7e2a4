"""A model's parts to and from the model file, checked before any kernel sees them.

The field names of these dataclasses are the file's keys, and the trees index the feature banks
of core/views.py. A change to either needs a new format version and a migration here.
"""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.fingerprint import SIZES
from nilmtk_phased.core.learned import LearnedHome
from nilmtk_phased.core.paper import PaperHome
from nilmtk_phased.core.transfer import Kind
from nilmtk_phased.model.archive import read_archive, write_archive
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.sites import TrainedHome

KIND = "Phased"
Part = TypeVar("Part", PaperHome, LearnedHome, Kind)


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
    pooled = _checked(PaperHome, state["pooled"]) if published else None
    kinds = [_checked(Kind, kind) for kind in state["kinds"]]
    covered = pooled.weights.shape == (len(names), 1) if pooled else len(kinds) == len(names)
    if not (homes and covered and 0 < len(set(names)) == len(names) <= limits.APPLIANCES):
        raise ValueError("its parts do not fit its appliances")
    if not 1e-3 <= state["period"] <= 1e8:
        raise ValueError("its sample period is impossible")
    parts = {"names": names, "homes": homes, "pooled": pooled, "kinds": dict(enumerate(kinds))}
    return {"method": state["method"], "period": float(state["period"])} | parts


def _home(state: dict[str, Any], published: bool, n_names: int) -> TrainedHome:
    stored = state["core"]
    core = _checked(PaperHome, stored) if published else _checked(LearnedHome, stored)
    home: TrainedHome = _typed(TrainedHome, state | {"core": core})
    if (
        home.core.weights.shape != (len(home.columns), len(home.phases))
        or home.fingerprint.shape != (len(home.phases), 2 * (len(SIZES) - 1))
        or home.phases != tuple(phase for phase in PHASE_NAMES if phase in home.phases)
        or home.columns != [column for column in range(n_names) if column in home.columns]
    ):
        raise ValueError("a home does not fit its phases and appliances")
    return home


def _checked(kind: type[Part], state: dict[str, Any]) -> Part:
    part: Part = _typed(kind, state)
    part.check()
    return part


def _typed(hint: Any, value: Any) -> Any:
    """`value` as the annotation `hint` describes it, with dicts made into their dataclasses."""
    kind, parts = get_origin(hint) or hint, get_args(hint)
    if kind is UnionType:
        return value if isinstance(value, hint) else _typed(parts[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{key: _typed(hints[key], item) for key, item in value.items()})
    if type(value) is not kind:
        raise TypeError(f"a {type(value).__name__} stands for a {kind.__name__}")
    return kind(_typed(parts[0], item) for item in value) if kind in (list, tuple) else value
