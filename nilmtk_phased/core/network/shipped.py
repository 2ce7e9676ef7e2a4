"""Loads the pretrained weights in this folder. docs/model-card.md says what they learned from."""

import re
from functools import cache
from pathlib import Path

import numpy as np

from nilmtk_phased.core.network import sized
from nilmtk_phased.core.network.appliance_types import LEVELS
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.inputs import N_INPUTS

SHIPPED = Path(__file__).with_name("pretrained.npz")
SHIPPED_LOADS = SHIPPED.with_name("loads.npz")
# The recorded homes in the types' library, by their datasets' names in lower-case letters.
LIBRARY_HOMES = {"ukdale": (2,), "refit": (2,), "eco": (1, 2, 4)}


def was_pretrained_on(home: str | None) -> bool:
    """Say whether a datastore's home, named as in "UK-DALE, building 2", is in the library."""
    found = re.match(r"(uk.?dale|refit|eco)(?![a-z]).*, building (\d+)\b", home or "", re.I)
    return bool(found and int(found[2]) in LIBRARY_HOMES[re.sub("[^a-z]", "", found[1].lower())])


@cache
def pretrained(path: Path = SHIPPED) -> Network:
    return _read(path, LEVELS.size, N_INPUTS)


@cache
def load_network(path: Path = SHIPPED_LOADS) -> Network:
    return _read(path, sized.N_OUTPUTS, sized.N_INPUTS)


def _read(path: Path, n_outputs: int, n_inputs: int) -> Network:
    with np.load(path, allow_pickle=False) as stored:
        network = Network.of(stored)
    network.check(n_outputs, n_inputs)
    return network
