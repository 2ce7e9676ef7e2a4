"""Every key of a `Phased` model file, with its type and range. msgspec checks a file against it.

Most classes are the stored form of a class of the same name in `core`, `paper` or `model`, whose
docstring explains the fields. `SCHEMAS` in `parts.py` pairs them.

`field(name=...)` gives a stored key that differs from today's word for it. A key never changes:
a new one needs a new format version, and a step in `legacy/migrations.py`.
"""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field
from numpy import ndarray

NotNegative = Annotated[float, Meta(ge=0)]
Positive = Annotated[float, Meta(gt=0)]
Share = Annotated[float, Meta(ge=0, le=1)]
Number = Annotated[int, Meta(ge=0)]
# A place in the file's list of networks, which holds each of them once.
NetworkNumber = Number | None
# Pairs of a column's first name, which is text or a (type, instance), and its name now. An
# empty name dismisses the column.
Aliases = list[tuple[Any, str]]


class Network(Struct):
    layers: str
    weights: dict[str, ndarray]


class States(Struct):
    centres: ndarray
    knots: ndarray
    means: ndarray


class Forest(Struct):
    prior: ndarray
    splits: ndarray
    values: ndarray


class Blend(Struct):
    network_share: Share
    evidence_power: Share
    prior_power: Share
    for_median: tuple[Share, Share, Share]
    for_mean: tuple[Share, Share, Share]


class Appliance(Struct):
    states: States
    forest: Forest
    transitions: ndarray = field(name="moves")
    size: float
    blend: Blend
    habit: ndarray | None


class Generation(Struct):
    fed: ndarray
    base: ndarray


class Features(Struct):
    name: str
    other_phases: bool
    network: NetworkNumber
    load_network: NetworkNumber


class LearnedHome(Struct):
    weights: ndarray
    appliances: list[Appliance]
    capped: ndarray
    density: ndarray
    base: ndarray
    solar: Generation | None
    features: Features
    network: NetworkNumber
    rivals: Number
    on_minutes: "LearnedHome | None"


class PaperHome(Struct):
    weights: ndarray
    levels: list[ndarray]
    smoothness: ndarray
    solver: str
    max_passes: int
    seed: int
    unmetered: list[ndarray]


class Signature(Struct):
    watts: Positive
    minutes: Positive
    activations_per_day: Positive = field(name="uses_per_day")
    mean_watts: Positive


class Probe(Struct):
    phases: Annotated[tuple[Number, ...], Meta(min_length=1)]
    size: Annotated[float, Meta(ge=1, le=1e10)]
    group: str = field(name="family")
    baseload: Annotated[float, Meta(ge=0, le=1e10)] | None


class Load(Struct):
    number: int
    probes: Annotated[tuple[Number, ...], Meta(min_length=1)]
    signature: Signature = field(name="portrait")
    confidence: float
    suggestion: str


class ActivationPrior(Struct):
    centres: ndarray
    spreads: ndarray
    weight: Share


class TypeEvidence(Struct):
    certainty: float
    activations: int = field(name="uses")
    likeness: float
    signature: Signature | None = field(name="portrait")


class DetectedType(Struct):
    appliance_type: str = field(name="kind")
    weights: ndarray
    levels: ndarray
    confidence: float
    prior: ActivationPrior | None = field(name="habit")
    evidence: TypeEvidence | None


class Inventory(Struct):
    large_probes: Annotated[list[Probe], Meta(max_length=256)] = field(name="early")
    types: list[DetectedType] = field(name="finds")
    small_probes: Annotated[list[Probe], Meta(max_length=256)] = field(name="late")
    loads: list[Load]
    overlaps_labels: bool


class FoundAppliance(Struct):
    appliance: Number
    columns: tuple[Number, ...]
    standby: NotNegative


class FoundTraces(Struct):
    inventory: Inventory
    appliances: tuple[FoundAppliance, ...]
    taken_out: tuple[Number, ...]


class Trust(Struct):
    level: Literal["high", "medium", "low", "guess", "unknown"]
    spread: float | None


class Home(Struct):
    name: str
    named: bool
    phases: tuple[str, ...]
    appliances: list[Number] = field(name="columns")
    fitted: Any = field(name="core")  # a PaperHome or a LearnedHome, by the model's method; or None
    fingerprint: ndarray
    trust: list[Trust]
    wired: list[bool]
    inventory: Inventory | None
    aliases: Aliases = field(name="titles")
    searched_days: NotNegative | None
    zone: Annotated[str, Meta(max_length=200)] | None
    found: FoundTraces | None


class KnownAppliance(Struct):
    meaning: str
    signatures: list[Signature] = field(name="portraits")
    standby: NotNegative
    usual: NotNegative


class TunedAppliance(Struct):
    states: States
    weight: Share


class TunedNetworks(Struct):
    networks: Annotated[list[Number], Meta(min_length=1, max_length=16)]
    appliances: list[TunedAppliance]


class TypeTrees(Struct):
    """Only models that were fitted under format version 1 or 2 have these."""

    appliance: Appliance
    features: Features
    spans: list[int]
    duty: float
    most_watts: float
    network: NetworkNumber
    output: Number


class DiscoveryNetworks(Struct):
    types: Number = field(name="kinds")
    loads: NetworkNumber


class Model(Struct):
    method: Literal["learned", "paper", "pretrained", "auto"]
    labelled: list[Any] = field(name="names")
    period: Annotated[float, Meta(ge=1e-3, le=1e8)]
    ac_types: list[str]
    homes: list[Home]
    pooled: PaperHome | None
    known: list[KnownAppliance] = field(name="profiles")
    tuned: TunedNetworks | None
    type_trees: list[TypeTrees] = field(name="kinds")
    discovery: DiscoveryNetworks | None = field(name="finder")
    types: list[str] = field(name="shown_kinds")
    discovers: bool
    aliases: Aliases = field(name="titles")
    networks: list[Network]
    saw_homes: bool  # whether its networks were pretrained on some public homes
