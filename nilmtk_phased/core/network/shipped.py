"""Loads the pretrained weights in this folder. docs/model-card.md says what they learned from."""

from functools import cache
from pathlib import Path

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.inputs import N_INPUTS

TYPES_FILE = Path(__file__).with_name("pretrained.npz")
LOADS_FILE = Path(__file__).with_name("loads.npz")
NAMING_FILE = Path(__file__).with_name("naming.npz")
FILES = [TYPES_FILE, LOADS_FILE, NAMING_FILE]


@cache
def pretrained() -> Network:
    """Load the types' network, which also gives the trees' features and starts any training."""
    network = Network.of(_read(TYPES_FILE))
    network.check(LEVELS.size, N_INPUTS)
    return network


@cache
def load_network() -> Network:
    """Load the network that traces a load of any given size."""
    network = Network.of(_read(LOADS_FILE))
    network.check(sized.N_OUTPUTS, sized.N_INPUTS)
    return network


@cache
def naming_weights() -> dict[str, Array]:
    """Load the classifier that suggests what a found load is."""
    return _read(NAMING_FILE)


def _read(path: Path) -> dict[str, Array]:
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)
