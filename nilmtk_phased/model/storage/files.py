"""Saves a `Model` to a file, and loads one of any format version (see docs/formats.md).

A file's state is a `schema.Model`. Loading checks that its parts fit each other, as the kernels
check no index. A ValueError from those checks reaches the user as "the file is damaged".
"""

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
from nilmtk_phased.core.supply.fingerprint import N_BINS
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
HOME_MISFIT = "a home does not fit its phases and appliances"


def save_model(model: Model, path: PathLike) -> None:
    """Write a model to a file, in the newest format.

    Parameters
    ----------
    model : Model
    path : path-like
        The file, which is replaced only once the new one is whole.
    """
    pooled = None
    if isinstance(model.for_new_homes, PooledPublished):
        check_can_be_saved(model.for_new_homes.fitted.solver)
        pooled = to_schema(model.for_new_homes.fitted)

    # The networks are numbered in the order that the parts below are written.
    networks = NetworkList()
    homes = [_write_home(home, networks) for home in model.homes]
    type_trees = []
    if isinstance(model.for_new_homes, TreesForNewHomes):
        type_trees = model.for_new_homes.write(networks)
    discovery = None
    if model.networks:
        discovery = schema.DiscoveryNetworks(
            types=networks.number(model.networks.types),
            loads=networks.number(model.networks.loads),
        )
    tuned = parts.write_tuned(model.tuned, networks) if model.tuned else None

    stored = schema.Model(
        method=model.method,  # type: ignore[arg-type]
        labelled=list(model.labelled),
        period=model.period,
        ac_types=list(model.ac_types),
        homes=homes,
        pooled=pooled,
        known=to_schema(list(model.known)),
        tuned=tuned,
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
    """Load whatever a user may name as a model.

    Parameters
    ----------
    path : path-like
        A model file, or a home's folder, whose model then has its owner's names. Or "auto" or
        "pretrained", unless a file or a home has that name.
    params : Params
        The params to use it with.

    Returns
    -------
    Model
    """
    file = Path(path)
    if home_folder.is_home(file):
        file = file / home_folder.MODEL
    if os.fspath(path) in LABEL_FREE and not file.is_file():
        return Model.without_labels(os.fspath(path), params)
    is_model_of_a_home = file.name == home_folder.MODEL and home_folder.is_home(file.parent)
    if not is_model_of_a_home:
        return read_model(path, params)

    settings = home_folder.read_settings(file.parent)
    if not file.exists():
        raise PhasedError(f"{file.parent} has no model yet. Run: nilmtk-phased home FOLDER FILE")
    return home_folder.with_names(read_model(file, params), settings)


def read_model(path: PathLike, params: Params) -> Model:
    """Read a model file just as it is stored, and give it these params."""
    model = read_archive(path, CLASS_NAME, _build_model)
    return replace(model, params=params, path=Path(path))


def _build_model(state: Any, version: int) -> Model:
    """Migrate a file's state to the newest format, check it, and make the model."""
    stored = msgspec.convert(migrated(state, version), schema.Model)
    networks = NetworkList(stored.networks)
    discovery = None
    if stored.discovery:
        discovery = DiscoveryNetworks(
            networks.get(stored.discovery.types, LEVELS.size),
            networks.load_network(stored.discovery.loads),
        )
    for_new_homes = _read_new_home_method(stored, networks)
    homes = [_read_home(home, stored, networks, discovery) for home in stored.homes]
    _check_appliances(stored)
    _check_types(stored)
    tuned = parts.read_tuned(stored.tuned, networks, stored.known) if stored.tuned else None
    return Model(
        method=stored.method,
        labelled=tuple(stored.labelled),
        period=stored.period,
        homes=tuple(homes),
        known=tuple(from_schema(stored.known)),
        tuned=tuned,
        for_new_homes=for_new_homes,
        ac_types=tuple(stored.ac_types),
        networks=discovery,
        types=tuple(stored.types),
        discovers=stored.discovers,
        aliases=dict(stored.aliases),
        warn_if_seen=warn_if_seen if stored.saw_homes else None,
    )


def _read_new_home_method(stored: schema.Model, networks: NetworkList) -> NewHomeMethod | None:
    """Read what the published method, or a file of format 1 or 2, uses in a new home."""
    if stored.method == "paper" and stored.pooled:
        return PooledPublished(parts.read_paper(stored.pooled))
    if stored.type_trees:
        return TreesForNewHomes.read(stored.type_trees, networks)
    return None


def _check_appliances(stored: schema.Model) -> None:
    """Check that the names are distinct, and that each labelled one can be found in a new home."""
    n_labelled = len(stored.labelled)
    if stored.method == "paper":
        covers_all = stored.pooled is not None and stored.pooled.weights.shape == (n_labelled, 1)
    else:
        # One of these two has an entry for each appliance, and the other has none.
        covers_all = sorted([len(stored.known), len(stored.type_trees)]) == [0, n_labelled]
    names = [*stored.labelled, *stored.types]
    are_distinct = len(set(names)) == len(names)
    is_within_limit = 0 < len(names) <= limits.APPLIANCES + len(APPLIANCE_TYPES)
    has_its_homes = n_labelled == 0 or len(stored.homes) > 0
    if not (covers_all and are_distinct and is_within_limit and has_its_homes):
        raise ValueError("its parts do not fit its appliances")


def _check_types(stored: schema.Model) -> None:
    """Check that the pretrained types exist, and that the networks are there if they are needed."""
    are_known = set(stored.types) <= set(APPLIANCE_TYPES)
    needs_networks = bool(stored.types or stored.known or stored.discovers)
    has_networks = stored.method != "paper" and stored.discovery is not None
    if not are_known or (needs_networks and not has_networks):
        raise ValueError("its pretrained types do not fit its appliances")


def _write_home(home: TrainedHome, networks: NetworkList) -> schema.Home:
    fit = home.fit
    fitted = fit.fitted if fit else None
    if isinstance(fitted, LearnedHome):
        stored_fit = parts.write_learned(fitted, len(home.appliances), networks)
    else:
        stored_fit = to_schema(fitted)
    return schema.Home(
        name=home.name,
        named=home.named,
        phases=home.phases,
        appliances=list(home.appliances),
        fitted=stored_fit,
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
    stored_model: schema.Model,
    networks: NetworkList,
    discovery: DiscoveryNetworks | None,
) -> TrainedHome:
    n_phases = len(stored.phases)
    n_appliances = len(stored.appliances)
    fitted = _read_fitted(stored, stored_model.method, networks)
    _check_home(stored, len(stored_model.labelled))

    found = None
    if stored.found:
        found = parts.read_found(stored.found, discovery, n_phases, n_appliances)
    fitter = None
    if fitted:
        trust = tuple(from_schema(stored.trust))
        fitter = partial(HomeFit, fitted, trust, tuple(stored.wired), stored.zone, found)
    inventory = None
    if stored.inventory:
        inventory = parts.read_inventory(stored.inventory, discovery, n_phases)
    return TrainedHome(
        name=stored.name,
        named=stored.named,
        phases=stored.phases,
        fingerprint=stored.fingerprint,
        appliances=tuple(stored.appliances),
        fitter=fitter,
        inventory=inventory,
        aliases=dict(stored.aliases),
        searched_days=stored.searched_days,
    )


def _read_fitted(
    stored: schema.Home, method: str, networks: NetworkList
) -> LearnedHome | PaperHome | None:
    """Read what was fitted on a home's own labels, if it had any."""
    if stored.fitted is None:
        if stored.appliances:
            raise ValueError(HOME_MISFIT)
        return None

    fitted: LearnedHome | PaperHome
    # Rivals are fitted beside the labelled appliances, but are not shown.
    n_rivals = 0
    if method == "paper":
        fitted = parts.read_paper(msgspec.convert(stored.fitted, schema.PaperHome))
    else:
        learned = msgspec.convert(stored.fitted, schema.LearnedHome)
        fitted = parts.read_learned(learned, networks)
        n_rivals = learned.rivals
    n_appliances = len(fitted.levels) - n_rivals
    if n_appliances != len(stored.appliances) or fitted.weights.shape[1] != len(stored.phases):
        raise ValueError(HOME_MISFIT)
    return fitted


def _check_home(stored: schema.Home, n_labelled: int) -> None:
    """Check that a home's phases and appliances are valid and in order, and its parts fit them."""
    valid_phases = tuple(phase for phase in PHASE_NAMES if phase in stored.phases)
    valid_appliances = [number for number in range(n_labelled) if number in stored.appliances]
    fits = (
        stored.phases == valid_phases
        and stored.appliances == valid_appliances
        and stored.fingerprint.shape == (len(stored.phases), 2 * N_BINS)
        and len(stored.trust) == len(stored.appliances)
        and len(stored.wired) == len(stored.appliances)
    )
    if not fits:
        raise ValueError(HOME_MISFIT)
