"""The stored form of a `Phased` model, key by key. docs/formats.md describes it for users.

Nothing here follows from a class's field names, so those may change freely. All that is read is
checked for its type, shape and range before a compiled kernel sees it.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned.decoding.appliance import ApplianceModel, Blend
from nilmtk_phased.core.learned.decoding.home_network import HomeNetwork
from nilmtk_phased.core.learned.decoding.states import States
from nilmtk_phased.core.learned.features import sets as feature_sets
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.network.architecture import NAME as LAYERS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.kinds import KINDS, LEVELS
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.fingerprint import SIZES
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.trees.boosting import Forest
from nilmtk_phased.core.unlabelled.kinds.search import PretrainedKinds
from nilmtk_phased.core.unlabelled.new_home.kind import Kind
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.container import Stored, read_archive, write_archive
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.migrations import migrated
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.trust import LEVELS as TRUST_LEVELS
from nilmtk_phased.model.trust import Trust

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
    pretrained: PretrainedKinds | None


def save(path: PathLike, model: Parts) -> None:
    networks = _Networks()
    state = {
        "method": model.method,
        "names": model.names,
        "period": model.period,
        "ac_types": model.ac_types,
        "homes": [_write_home(home, networks) for home in model.homes],
        "pooled": model.pooled and _write_paper(model.pooled),
        "kinds": [_write_kind(kind, networks) for _, kind in sorted(model.kinds.items())],
        "pretrained": model.pretrained
        and {"kinds": model.pretrained.kinds, "network": networks.number(model.pretrained.network)},
    }
    state["networks"] = [{"layers": LAYERS, "weights": dict(own.weights)} for own in networks.held]
    write_archive(path, KIND, state)


def load(path: PathLike) -> Parts:
    return read_archive(path, KIND, lambda state, version: _read(Stored(migrated(state, version))))


@dataclass
class _Networks:
    """A file holds each network once, whole, so that no later release's weights can change it."""

    held: list[Network] = field(default_factory=list)

    def number(self, network: Network | None) -> int | None:
        if network is not None and network not in self.held:
            self.held.append(network)
        return None if network is None else self.held.index(network)

    def get(self, stored: Stored, key: str, n_outputs: int) -> Network | None:
        number = stored.get(key, int | None)
        if number is not None:
            self.held[number].check(n_outputs)
        return None if number is None else self.held[number]


def _read(stored: Stored) -> Parts:
    method, names = stored.get("method", str), stored.get("names", list)
    period = float(stored.get("period", float | int))
    published = {"paper": True, "learned": False, "pretrained": False}[method]
    networks = _Networks([_read_network(network) for network in stored.parts("networks")])
    pretrained = _read_pretrained(stored.optional_part("pretrained"), networks, names)
    labelled = len(names) - len(pretrained.kinds if pretrained else ())
    homes = [_read_home(home, published, labelled, networks) for home in stored.parts("homes")]
    pooled = _read_paper(stored.part("pooled")) if published else None
    kinds = [_read_kind(kind, labelled, networks) for kind in stored.parts("kinds")]
    covered = pooled.weights.shape == (len(names), 1) if pooled else len(kinds) == labelled
    distinct = 0 < len(set(names)) == len(names) <= limits.APPLIANCES + len(KINDS)
    if not (covered and distinct and bool(homes) == bool(labelled)):
        raise ValueError("its parts do not fit its appliances")
    if not 1e-3 <= period <= 1e8:
        raise ValueError("its sample period is impossible")
    ac_types = stored.each("ac_types", str)
    return Parts(method, names, period, homes, pooled, dict(enumerate(kinds)), ac_types, pretrained)


def _read_network(stored: Stored) -> Network:
    _require_known(stored.get("layers", str), (LAYERS,), "network")
    weights = stored.part("weights")
    return Network({name: weights.array(name) for name in weights.values})


def _read_pretrained(
    stored: Stored | None, networks: _Networks, names: list[Hashable]
) -> PretrainedKinds | None:
    if stored is None:
        return None
    kinds, network = stored.each("kinds", str), networks.get(stored, "network", LEVELS.size)
    if network is None or not set(kinds) <= set(KINDS) or names[-len(kinds) :] != kinds:
        raise ValueError("its pretrained kinds do not fit its appliances")
    return PretrainedKinds(network, kinds)


def _write_home(home: TrainedHome, networks: _Networks) -> State:
    core = home.core
    return {
        "name": home.name,
        "named": home.named,
        "phases": home.phases,
        "columns": home.columns,
        "core": _write_paper(core)
        if isinstance(core, PaperHome)
        else _write_learned(core, networks),
        "fingerprint": home.fingerprint,
        "trust": [{"level": trust.level, "spread": trust.spread} for trust in home.trust],
        "wired": home.wired,
    }


def _read_home(stored: Stored, published: bool, n_names: int, networks: _Networks) -> TrainedHome:
    core = stored.part("core")
    home = TrainedHome(
        name=stored.get("name", str),
        named=stored.get("named", bool),
        phases=tuple(stored.each("phases", str)),
        columns=stored.each("columns", int),
        core=_read_paper(core) if published else _read_learned(core, networks),
        fingerprint=stored.array("fingerprint"),
        trust=[
            Trust(level=own.get("level", str), spread=own.get("spread", float | None))
            for own in stored.parts("trust")
        ],
        wired=stored.each("wired", bool),
    )
    if (
        home.core.weights.shape != (len(home.columns), len(home.phases))
        or home.fingerprint.shape != (len(home.phases), 2 * (len(SIZES) - 1))
        or home.phases != tuple(phase for phase in PHASE_NAMES if phase in home.phases)
        or home.columns != [column for column in range(n_names) if column in home.columns]
        or not len(home.trust) == len(home.wired) == len(home.columns)
        or any(trust.level not in TRUST_LEVELS for trust in home.trust)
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


def _write_learned(home: LearnedHome, networks: _Networks) -> State:
    return {
        "weights": home.weights,
        "appliances": [_write_appliance(appliance) for appliance in home.appliances],
        "capped": home.capped,
        "density": home.density,
        "base": home.base,
        "solar": home.solar and {"fed": home.solar.fed, "base": home.solar.base},
        "features": _write_features(home.features, networks),
        "network": networks.number(home.network.network if home.network else None),
    }


def _read_learned(stored: Stored, networks: _Networks) -> LearnedHome:
    solar, appliances = stored.optional_part("solar"), stored.parts("appliances")
    network = networks.get(stored, "network", len(appliances) * limits.STATES)
    home = LearnedHome(
        weights=stored.array("weights"),
        appliances=[_read_appliance(appliance) for appliance in appliances],
        capped=stored.array("capped"),
        density=stored.array("density"),
        base=stored.array("base"),
        solar=Generation(fed=solar.array("fed"), base=solar.array("base")) if solar else None,
        features=_read_features(stored.part("features"), solar is not None, networks),
        network=HomeNetwork(network) if network else None,
    )
    home.check()
    return home


def _write_kind(kind: Kind, networks: _Networks) -> State:
    return {
        "appliance": _write_appliance(kind.appliance),
        "features": _write_features(kind.features, networks),
        "spans": kind.spans,
        "duty": kind.duty,
        "most_watts": kind.most_watts,
        "network": networks.number(kind.network.network if kind.network else None),
        "output": kind.output,
    }


def _read_kind(stored: Stored, n_kinds: int, networks: _Networks) -> Kind:
    network = networks.get(stored, "network", n_kinds * limits.STATES)
    kind = Kind(
        appliance=_read_appliance(stored.part("appliance")),
        spans=stored.each("spans", int),
        duty=stored.get("duty", float),
        most_watts=stored.get("most_watts", float),
        features=_read_features(stored.part("features"), False, networks),
        network=HomeNetwork(network) if network else None,
        output=stored.get("output", int),
    )
    kind.check()
    if not 0 <= kind.output < n_kinds:
        raise ValueError("a kind does not fit its network")
    return kind


def _write_features(features: FeatureSet, networks: _Networks) -> State:
    return {
        "name": features.name,
        "other_phases": features.other_phases,
        "network": networks.number(features.network),
    }


def _read_features(stored: Stored, generation: bool, networks: _Networks) -> FeatureSet:
    name = stored.get("name", str)
    _require_known(name, feature_sets.NAMES, "feature set")
    network = networks.get(stored, "network", LEVELS.size)
    features = FeatureSet(network, stored.get("other_phases", bool), generation)
    if features.name != name:
        raise ValueError("a feature set lacks its network")
    return features


def _write_appliance(appliance: ApplianceModel) -> State:
    states, forest, blend = appliance.states, appliance.forest, appliance.blend
    return {
        "states": {"centres": states.centres, "knots": states.knots, "means": states.means},
        "forest": {"prior": forest.prior, "splits": forest.splits, "values": forest.values},
        "moves": appliance.moves,
        "blend": {
            "network_share": blend.network_share,
            "evidence_power": blend.evidence_power,
            "prior_power": blend.prior_power,
            "for_median": blend.for_median,
            "for_mean": blend.for_mean,
        },
    }


def _read_appliance(stored: Stored) -> ApplianceModel:
    states, forest, blend = (stored.part(key) for key in ("states", "forest", "blend"))
    return ApplianceModel(
        states=States(*(states.array(key) for key in ("centres", "knots", "means"))),
        forest=Forest(*(forest.array(key) for key in ("prior", "splits", "values"))),
        moves=stored.array("moves"),
        blend=Blend(
            network_share=blend.get("network_share", float),
            evidence_power=blend.get("evidence_power", float),
            prior_power=blend.get("prior_power", float),
            for_median=_read_shares(blend, "for_median"),
            for_mean=_read_shares(blend, "for_mean"),
        ),
    )


def _read_shares(stored: Stored, key: str) -> tuple[float, float, float]:
    of_chain, of_rows, of_prior = stored.each(key, float)
    return of_chain, of_rows, of_prior


def _require_known(name: str, known: tuple[str, ...], what: str) -> None:
    if name not in known:
        raise PhasedError(
            f"The model needs the {what} {name[:40]!r}, which this release lacks. "
            "Upgrade nilmtk-phased."
        )
