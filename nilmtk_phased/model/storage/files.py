"""Saves a `Model` to a file, and loads one of any format version (see docs/formats.md)."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from nilmtk_phased import limits
from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.discovery.inventory import DiscoveryNetworks
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES, LEVELS
from nilmtk_phased.core.supply.fingerprint import SIZES
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.components.component import NewHomeMethod
from nilmtk_phased.model.components.published import PooledPublished
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.model import LABEL_FREE, Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage import home_folder, parts, schema
from nilmtk_phased.model.storage.container import read_archive, write_archive
from nilmtk_phased.model.storage.legacy.migrations import migrated
from nilmtk_phased.model.storage.legacy.new_homes import TreesForNewHomes
from nilmtk_phased.model.storage.legacy.seen_homes import warn_if_seen
from nilmtk_phased.model.storage.parts import NetworkList, from_schema, to_schema
from nilmtk_phased.model.trained_home import HomeFit, TrainedHome
from nilmtk_phased.paper.method import PaperHome
from nilmtk_phased.paper.solvers import check_can_be_saved

CLASS_NAME = "Phased"


def save_model(model: Model, path: PathLike) -> None:
    if isinstance(model.for_new_homes, PooledPublished):
        check_can_be_saved(model.for_new_homes.fitted.solver)
    networks, for_new_homes, discovery = NetworkList(), model.for_new_homes, None
    homes = [_write_home(home, networks) for home in model.homes]
    type_trees = (
        for_new_homes.write(networks) if isinstance(for_new_homes, TreesForNewHomes) else []
    )
    if model.networks:
        numbers = map(networks.number, (model.networks.types, model.networks.loads))
        discovery = schema.DiscoveryNetworks(*numbers)
    stored = schema.Model(
        method=model.method,  # type: ignore[arg-type]
        labelled=list(model.labelled),
        period=model.period,
        ac_types=list(model.ac_types),
        homes=homes,
        pooled=to_schema(for_new_homes.fitted)
        if isinstance(for_new_homes, PooledPublished)
        else None,
        known=to_schema(list(model.known)),
        tuned=parts.write_tuned(model.tuned, networks) if model.tuned else None,
        type_trees=type_trees,
        discovery=discovery,
        types=list(model.types),
        discovers=model.discovers,
        aliases=list(model.aliases.items()),
        networks=networks.stored(),
        saw_homes=model.warn_if_seen is not None,
    )
    write_archive(path, CLASS_NAME, stored)


def load_model(path: PathLike, params: Params) -> Model:
    """Load a file, or a home's folder with its owner's names.

    "pretrained" and "auto" stand for models, unless a file or a home has that name.
    """
    file = Path(path) / home_folder.MODEL if home_folder.is_home(Path(path)) else Path(path)
    if os.fspath(path) in LABEL_FREE and not file.is_file():
        return Model.without_labels(os.fspath(path), params)
    if file.name != home_folder.MODEL or not home_folder.is_home(file.parent):
        return read_model(path, params)
    settings = home_folder.read_settings(file.parent)
    if not file.exists():
        raise PhasedError(f"{file.parent} has no model yet. Run: nilmtk-phased home FOLDER FILE")
    return home_folder.with_names(read_model(file, params), settings)


def read_model(path: PathLike, params: Params) -> Model:
    return replace(read_archive(path, CLASS_NAME, _read), params=params, path=Path(path))


def _read(state: Any, version: int) -> Model:
    stored = msgspec.convert(migrated(state, version), schema.Model)
    networks, count, discovery = NetworkList(stored.networks), len(stored.labelled), None
    if stored.discovery:
        types = networks.get(stored.discovery.types, LEVELS.size)
        discovery = DiscoveryNetworks(types, networks.load_network(stored.discovery.loads))
    published = stored.method == "paper"
    for_new_homes: NewHomeMethod | None = None
    if published and stored.pooled:
        for_new_homes = PooledPublished(parts.read_paper(stored.pooled))
    elif stored.type_trees:
        for_new_homes = TreesForNewHomes.read(stored.type_trees, networks)
    homes = [_read_home(home, published, count, networks, discovery) for home in stored.homes]
    if published:
        covered = stored.pooled is not None and stored.pooled.weights.shape == (count, 1)
    else:
        covered = sorted([len(stored.known), len(stored.type_trees)]) == [0, count]
    columns = [*stored.labelled, *stored.types]
    distinct = 0 < len(set(columns)) == len(columns) <= limits.APPLIANCES + len(APPLIANCE_TYPES)
    if not (covered and distinct and (homes or not count)):
        raise ValueError("its parts do not fit its appliances")
    searches = bool(stored.types or stored.known or stored.discovers)
    if set(stored.types) - set(APPLIANCE_TYPES) or (searches and (published or not discovery)):
        raise ValueError("its pretrained types do not fit its appliances")
    return Model(
        method=stored.method,
        labelled=tuple(stored.labelled),
        period=stored.period,
        homes=tuple(homes),
        known=tuple(from_schema(stored.known)),
        tuned=parts.read_tuned(stored.tuned, networks, stored.known) if stored.tuned else None,
        for_new_homes=for_new_homes,
        ac_types=tuple(stored.ac_types),
        networks=discovery,
        types=tuple(stored.types),
        discovers=stored.discovers,
        aliases=dict(stored.aliases),
        warn_if_seen=warn_if_seen if stored.saw_homes else None,
    )


def _write_home(home: TrainedHome, networks: NetworkList) -> schema.Home:
    fit, fitted = home.fit, home.fit.fitted if home.fit else None
    learned = isinstance(fitted, LearnedHome) and parts.write_learned(
        fitted, len(home.appliances), networks
    )
    return schema.Home(
        name=home.name,
        named=home.named,
        phases=home.phases,
        appliances=list(home.appliances),
        fitted=learned or to_schema(fitted),
        fingerprint=home.fingerprint,
        trust=to_schema(list(fit.trust)) if fit else [],
        wired=list(fit.wired) if fit else [],
        inventory=parts.write_inventory(home.inventory) if home.inventory else None,
        aliases=list(home.aliases.items()),
        searched_days=home.searched_days,
        zone=fit.zone if fit else None,
        found=parts.write_found(fit.found) if fit and fit.found else None,
    )


def _read_home(
    stored: schema.Home,
    published: bool,
    n_names: int,
    networks: NetworkList,
    discovery: DiscoveryNetworks | None,
) -> TrainedHome:
    n_phases, count, hidden = len(stored.phases), len(stored.appliances), 0
    fitted: LearnedHome | PaperHome | None = None
    if stored.fitted is not None and published:
        fitted = parts.read_paper(msgspec.convert(stored.fitted, schema.PaperHome))
    elif stored.fitted is not None:
        learned = msgspec.convert(stored.fitted, schema.LearnedHome)
        fitted, hidden = parts.read_learned(learned, networks), learned.rivals
    shape = (len(fitted.levels) - hidden, fitted.weights.shape[1]) if fitted else (0, n_phases)
    if (
        shape != (count, n_phases)
        or stored.fingerprint.shape != (n_phases, 2 * (len(SIZES) - 1))
        or stored.phases != tuple(phase for phase in PHASE_NAMES if phase in stored.phases)
        or stored.appliances != [n for n in range(n_names) if n in stored.appliances]
        or not len(stored.trust) == len(stored.wired) == count
    ):
        raise ValueError("a home does not fit its phases and appliances")
    inventory, trust = stored.inventory, tuple(from_schema(stored.trust))
    found = parts.read_found(stored.found, discovery, n_phases, count) if stored.found else None
    return TrainedHome(
        name=stored.name,
        named=stored.named,
        phases=stored.phases,
        fingerprint=stored.fingerprint,
        appliances=tuple(stored.appliances),
        fitter=partial(HomeFit, fitted, trust, tuple(stored.wired), stored.zone, found)
        if fitted
        else None,
        inventory=parts.read_inventory(inventory, discovery, n_phases) if inventory else None,
        aliases=dict(stored.aliases),
        searched_days=stored.searched_days,
    )
