"""Maps the parts of a model to their schema and back, for `files`.

Whatever is read is checked for its shape here, before a compiled kernel indexes it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from nilmtk_phased import limits
from nilmtk_phased.core.decoding.states import States
from nilmtk_phased.core.discovery.inventory import DiscoveryNetworks, Inventory
from nilmtk_phased.core.discovery.loads.grouping import Load
from nilmtk_phased.core.discovery.loads.probe import Probe
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.discovery.types.activations import ActivationPrior, TypeEvidence
from nilmtk_phased.core.discovery.types.search import DetectedType
from nilmtk_phased.core.learned.appliance import ApplianceModel, Blend
from nilmtk_phased.core.learned.features import sets as feature_sets
from nilmtk_phased.core.learned.features.sets import FeatureSet
from nilmtk_phased.core.learned.home import LearnedHome
from nilmtk_phased.core.learned.home_network import HomeNetwork
from nilmtk_phased.core.network import architecture, sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.inputs import N_INPUTS
from nilmtk_phased.core.supply.solar import Generation
from nilmtk_phased.core.transfer.matching import KnownAppliance
from nilmtk_phased.core.transfer.tuned import TunedAppliance, TunedNetworks
from nilmtk_phased.core.trees.boosting import Forest
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.storage import schema
from nilmtk_phased.model.trained_home import FoundAppliance, FoundTraces
from nilmtk_phased.model.trust import Trust
from nilmtk_phased.paper.method import PaperHome

# The classes that have the same fields as their schema.
SCHEMAS: dict[Any, Any] = {
    States: schema.States,
    Forest: schema.Forest,
    Blend: schema.Blend,
    ApplianceModel: schema.Appliance,
    Generation: schema.Generation,
    PaperHome: schema.PaperHome,
    Signature: schema.Signature,
    Probe: schema.Probe,
    Load: schema.Load,
    ActivationPrior: schema.ActivationPrior,
    TypeEvidence: schema.TypeEvidence,
    DetectedType: schema.DetectedType,
    FoundAppliance: schema.FoundAppliance,
    Trust: schema.Trust,
    KnownAppliance: schema.KnownAppliance,
    TunedAppliance: schema.TunedAppliance,
}
CLASSES = {stored: part for part, stored in SCHEMAS.items()}


def to_schema(part: Any) -> Any:
    """Copy one of the classes in SCHEMAS, or a list or tuple of them, into its stored form."""
    return _copied(part, SCHEMAS)


def from_schema(stored: Any) -> Any:
    """Undo `to_schema`."""
    return _copied(stored, CLASSES)


def _copied(value: Any, targets: Mapping[Any, Any]) -> Any:
    """Copy a value field by field into the class that `targets` has for its own, at any depth."""
    if isinstance(value, list | tuple):
        return type(value)(_copied(item, targets) for item in value)
    if (target := targets.get(type(value))) is None:
        return value
    fields = SCHEMAS.get(target, target).__struct_fields__
    return target(**{name: _copied(getattr(value, name), targets) for name in fields})


class NetworkList:
    """The networks of one model file, to which its other parts refer by number.

    A file holds each network once and whole, so no later release's weights can change it.
    """

    def __init__(self, stored: Sequence[schema.Network] = ()) -> None:
        for network in stored:
            _require_known(network.layers, (architecture.NAME,), "network")
        self.held = [Network(network.weights) for network in stored]

    def number(self, network: Network | None) -> Any:
        """Give a network's place in the list, and add it if it is new. None stays None."""
        if network is None:
            return None
        if network not in self.held:
            self.held.append(network)
        return self.held.index(network)

    def get(self, number: int | None, n_outputs: int, n_inputs: int = N_INPUTS) -> Any:
        """Give the network at that place, once its shapes are checked. None stays None."""
        if number is None:
            return None
        self.held[number].check(n_outputs, n_inputs)
        return self.held[number]

    def load_network(self, number: int | None) -> Network | None:
        """Give a load network, of today's design or of an earlier one."""
        if number is None:
            return None
        network = self.held[number]
        if network.n_inputs not in sized.CLASSES_BY_INPUTS:
            raise ValueError("a network's weights do not fit its layers")
        network.check(2 * sized.CLASSES_BY_INPUTS[network.n_inputs], network.n_inputs)
        return network

    def home_network(self, number: int | None, n_appliances: int) -> HomeNetwork | None:
        """Give the network that high effort trained for so many appliances, or None."""
        network = self.get(number, n_appliances * limits.STATES)
        return HomeNetwork(network) if network else None

    def stored(self) -> list[schema.Network]:
        """List all networks in their stored form."""
        return [schema.Network(architecture.NAME, dict(network.weights)) for network in self.held]


def write_features(features: FeatureSet, networks: NetworkList) -> schema.Features:
    """Store a feature set's name, and add its networks to `networks`."""
    return schema.Features(
        name=features.name,
        other_phases=features.other_phases,
        network=networks.number(features.network),
        load_network=networks.number(features.load_network),
    )


def read_features(stored: schema.Features, generation: bool, networks: NetworkList) -> FeatureSet:
    """Restore a feature set. `generation` says whether its home had unmeasured solar power."""
    _require_known(stored.name, feature_sets.NAMES, "feature set")
    network = networks.get(stored.network, LEVELS.size)
    loads = networks.load_network(stored.load_network)
    features = FeatureSet(network, stored.other_phases, generation, loads)
    if features.name != stored.name:
        raise ValueError("a feature set lacks its network")
    return features


def write_learned(home: LearnedHome, n_shown: int, networks: NetworkList) -> schema.LearnedHome:
    """Store the default method's fit. Its appliances after the first `n_shown` are not output."""
    return schema.LearnedHome(
        weights=home.weights,
        appliances=to_schema(home.appliances),
        capped=home.capped,
        density=home.density,
        base=home.base,
        solar=to_schema(home.solar),
        features=write_features(home.features, networks),
        network=networks.number(home.network.network if home.network else None),
        rivals=len(home.appliances) - n_shown,
        on_minutes=write_learned(home.on_minutes, n_shown, networks) if home.on_minutes else None,
    )


def read_learned(stored: schema.LearnedHome, networks: NetworkList) -> LearnedHome:
    """Restore the default method's fit of one home, and check its shapes."""
    home = LearnedHome(
        weights=stored.weights,
        appliances=from_schema(stored.appliances),
        capped=stored.capped,
        density=stored.density,
        base=stored.base,
        solar=from_schema(stored.solar),
        features=read_features(stored.features, stored.solar is not None, networks),
        network=networks.home_network(stored.network, len(stored.appliances)),
        on_minutes=read_learned(stored.on_minutes, networks) if stored.on_minutes else None,
    )
    home.check()
    return home


def read_paper(stored: schema.PaperHome) -> PaperHome:
    """Restore the published method's fit of one home, and check its shapes."""
    home: PaperHome = from_schema(stored)
    home.check()
    return home


def write_tuned(tuned: TunedNetworks, networks: NetworkList) -> schema.TunedNetworks:
    """Store the networks that were tuned on several homes, adding them to `networks`."""
    numbers = [networks.number(network) for network in tuned.networks]
    return schema.TunedNetworks(numbers, to_schema(list(tuned.appliances)))


def read_tuned(
    stored: schema.TunedNetworks, networks: NetworkList, known: Sequence[schema.KnownAppliance]
) -> TunedNetworks:
    """Restore the tuned networks, and check that they have outputs for each of `known`."""
    held = tuple(networks.held[number] for number in stored.networks)
    tuned = TunedNetworks(held, from_schema(tuple(stored.appliances)))
    tuned.check(len(known))
    return tuned


def write_inventory(inventory: Inventory) -> schema.Inventory:
    """Store the types and loads that were found in a home. Their networks are stored apart."""
    return schema.Inventory(
        large_probes=to_schema(list(inventory.large_probes)),
        types=to_schema(list(inventory.types)),
        small_probes=to_schema(list(inventory.small_probes)),
        loads=to_schema(list(inventory.loads)),
        overlaps_labels=inventory.overlaps_labels,
    )


def read_inventory(
    stored: schema.Inventory, networks: DiscoveryNetworks | None, n_phases: int
) -> Inventory:
    """Restore the types and loads that were found in a home, and check their phases."""
    if networks is None or networks.loads is None:
        raise ValueError("a home's loads lack their network")
    inventory = Inventory(
        networks,
        large_probes=from_schema(tuple(stored.large_probes)),
        types=from_schema(tuple(stored.types)),
        small_probes=from_schema(tuple(stored.small_probes)),
        loads=from_schema(tuple(stored.loads)),
        overlaps_labels=stored.overlaps_labels,
    )
    inventory.check(n_phases)
    return inventory


def write_found(found: FoundTraces) -> schema.FoundTraces:
    """Store the labelled appliances that keep a found load's trace."""
    inventory = write_inventory(found.inventory)
    return schema.FoundTraces(inventory, to_schema(found.appliances), found.taken_out)


def read_found(
    stored: schema.FoundTraces, networks: DiscoveryNetworks | None, n_phases: int, n_appliances: int
) -> FoundTraces:
    """Restore the labelled appliances that keep a found load's trace, and check their numbers."""
    inventory = read_inventory(stored.inventory, networks, n_phases)
    found = FoundTraces(inventory, from_schema(stored.appliances), stored.taken_out)
    found.check(n_appliances)
    return found


def _require_known(name: str, known: tuple[str, ...], what: str) -> None:
    if name not in known:
        raise PhasedError(
            f"The model needs the {what} {name[:40]!r}, which this release lacks. "
            "Upgrade nilmtk-phased."
        )
