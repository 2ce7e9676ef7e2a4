"""Loads the pretrained weights in this folder. docs/model-card.md says what they learned from."""

from functools import cache
from pathlib import Path

import numpy as np

from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.inputs import N_INPUTS

FILES = [Path(__file__).with_name(name) for name in ("pretrained.npz", "loads.npz")]


@cache
def pretrained() -> Network:
    """Load the types' network, which also gives the trees' features and starts any training."""
    return _read(FILES[0], LEVELS.size, N_INPUTS)


@cache
def load_network() -> Network:
    return _read(FILES[1], sized.N_OUTPUTS, sized.N_INPUTS)


def _read(path: Path, n_outputs: int, n_inputs: int) -> Network:
    with np.load(path, allow_pickle=False) as stored:
        network = Network.of(stored)
    network.check(n_outputs, n_inputs)
    return network
