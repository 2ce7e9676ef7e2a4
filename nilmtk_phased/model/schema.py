"""The stored form of a `Phased` model, key by key. docs/formats.md describes it for users.

Nothing here follows from a class's field names, so those may change freely. All that is read is
checked for its type, shape and range before a compiled kernel sees it.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.learned.decoding.appliance import ApplianceModel, Blend
from nilmtk_phased.core.learned.decoding.home_network import HomeNetwork
from nilmtk_phased.core.learned.decoding.states import States
from nilmtk_phased.core.learned.features import sets as feature_sets
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.architecture import NAME as LAYERS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.core.network.kinds import KINDS, LEVELS
from nilmtk_phased.core.published.method import PaperHome
from nilmtk_phased.core.supply.fingerprint import SIZES
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.trees.boosting import Forest
from nilmtk_phased.core.unlabelled.inventory import Finder
from nilmtk_phased.core.unlabelled.new_home.stored_kind import Kind
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.container import Stored, read_archive, write_archive
from nilmtk_phased.model.frames import PHASE_NAMES
from nilmtk_phased.model.migrations import migrated
from nilmtk_phased.model.parts import Parts
from nilmtk_phased.model.schema_unlabelled import (
    State,
    read_inventory,
    read_profile,
    write_inventory,
    write_profile,
)
from nilmtk_phased.model.trained_home import TrainedHome
from nilmtk_phased.model.trust import LEVELS as TRUST_LEVELS
from nilmtk_phased.model.trust import Trust

KIND = "Phased"


def save(path: PathLike, model: Parts) -> None:
    networks = _Networks()
    state = {
        "method": model.method,
        "names": model.labelled,
        "period": model.period,
        "ac_types": model.ac_types,
        "homes": [_write_home(home, networks) for home in model.homes],
        "pooled": model.pooled and _write_paper(model.pooled),
        "profiles": list(map(write_profile, model.profiles)),
        "kinds": [_write_kind(kind, networks) for kind in model.stored_kinds],
        "finder": model.finder
        and {key: networks.number(getattr(model.finder, key)) for key in ("kinds", "loads")},
        "shown_kinds": model.kinds,
        "discovers": model.discovers,
        "titles": list(model.titles.items()),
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

    def get(
        self, stored: Stored, key: str, n_outputs: int, n_inputs: int = N_INPUTS
    ) -> Network | None:
        number = stored.get(key, int | None)
        if number is not None:
            self.held[number].check(n_outputs, n_inputs)
        return None if number is None else self.held[number]


def _read(stored: Stored) -> Parts:
    method, names = stored.get("method", str), stored.get("names", list)
    period = float(stored.get("period", float | int))
    published = {"paper": True, "learned": False, "pretrained": False, "auto": False}[method]
    networks = _Networks([_read_network(network) for network in stored.parts("networks")])
    finder, count = _read_finder(stored.optional_part("finder"), networks), len(names)
    model = Parts(
        method=method,
        labelled=names,
        period=period,
        homes=[
            _read_home(own, published, count, networks, finder) for own in stored.parts("homes")
        ],
        pooled=_read_paper(stored.part("pooled")) if published else None,
        profiles=list(map(read_profile, stored.parts("profiles"))),
        stored_kinds=[_read_kind(kind, count, networks) for kind in stored.parts("kinds")],
        ac_types=stored.each("ac_types", str),
        finder=finder,
        kinds=stored.each("shown_kinds", str),
        discovers=stored.get("discovers", bool),
        titles=_read_titles(stored),
    )
    columns, ways = [*names, *model.kinds], sorted([len(model.profiles), len(model.stored_kinds)])
    covered = model.pooled.weights.shape == (count, 1) if model.pooled else ways == [0, count]
    distinct = 0 < len(set(columns)) == len(columns) <= limits.APPLIANCES + len(KINDS)
    searches = bool(model.kinds or model.profiles or model.discovers)
    if not (covered and distinct and (model.homes or not names)):
        raise ValueError("its parts do not fit its appliances")
    if not set(model.kinds) <= set(KINDS) or (searches and (published or finder is None)):
        raise ValueError("its pretrained kinds do not fit its appliances")
    if not 1e-3 <= period <= 1e8:
        raise ValueError("its sample period is impossible")
    return model


def _read_titles(stored: Stored) -> dict[Hashable, str]:
    titles = dict(stored.each("titles", tuple))
    if not all(isinstance(title, str) and title for title in titles.values()):
        raise ValueError("a column's name is no text")
    return titles


def _read_network(stored: Stored) -> Network:
    _require_known(stored.get("layers", str), (LAYERS,), "network")
    weights = stored.part("weights")
    return Network({name: weights.array(name) for name in weights.values})


def _read_finder(stored: Stored | None, networks: _Networks) -> Finder | None:
    if stored is None:
        return None
    kinds = networks.get(stored, "kinds", LEVELS.size)
    if kinds is None:
        raise ValueError("its pretrained kinds lack their network")
    return Finder(kinds, networks.get(stored, "loads", sized.N_OUTPUTS, sized.N_INPUTS))


def _write_home(home: TrainedHome, networks: _Networks) -> State:
    core = home.core
    return {
        "name": home.name,
        "named": home.named,
        "phases": home.phases,
        "columns": home.columns,
        "core": _write_paper(core)
        if isinstance(core, PaperHome)
        else core and _write_learned(core, networks),
        "fingerprint": home.fingerprint,
        "trust": [{"level": trust.level, "spread": trust.spread} for trust in home.trust],
        "wired": home.wired,
        "inventory": home.inventory and write_inventory(home.inventory),
        "titles": list(home.titles.items()),
    }


def _read_home(
    stored: Stored, published: bool, n_names: int, networks: _Networks, finder: Finder | None
) -> TrainedHome:
    core, inventory = stored.optional_part("core"), stored.optional_part("inventory")
    phases = tuple(stored.each("phases", str))
    home = TrainedHome(
        name=stored.get("name", str),
        named=stored.get("named", bool),
        phases=phases,
        columns=stored.each("columns", int),
        core=(_read_paper(core) if published else _read_learned(core, networks)) if core else None,
        fingerprint=stored.array("fingerprint"),
        trust=[
            Trust(level=own.get("level", str), spread=own.get("spread", float | None))
            for own in stored.parts("trust")
        ],
        wired=stored.each("wired", bool),
        inventory=read_inventory(inventory, finder, len(phases)) if inventory else None,
        titles=_read_titles(stored),
    )
    shape = (len(home.core.levels), home.core.weights.shape[1]) if home.core else (0, len(phases))
    if (
        shape != (len(home.columns), len(phases))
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
        "rivals": home.n_rivals,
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
        n_rivals=stored.get("rivals", int),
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
        "load_network": networks.number(features.load_network),
    }


def _read_features(stored: Stored, generation: bool, networks: _Networks) -> FeatureSet:
    name = stored.get("name", str)
    _require_known(name, feature_sets.NAMES, "feature set")
    network = networks.get(stored, "network", LEVELS.size)
    loads = networks.get(stored, "load_network", sized.N_OUTPUTS, sized.N_INPUTS)
    features = FeatureSet(network, stored.get("other_phases", bool), generation, loads)
    if features.name != name:
        raise ValueError("a feature set lacks its network")
    return features


def _write_appliance(appliance: ApplianceModel) -> State:
    states, forest, blend = appliance.states, appliance.forest, appliance.blend
    return {
        "states": {"centres": states.centres, "knots": states.knots, "means": states.means},
        "forest": {"prior": forest.prior, "splits": forest.splits, "values": forest.values},
        "moves": appliance.moves,
        "size": appliance.size,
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
        size=stored.get("size", float),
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
