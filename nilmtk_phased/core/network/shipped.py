"""The pretrained weights in this folder. docs/model-card.md says what they learned from."""

from functools import cache
from pathlib import Path

import numpy as np

from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.network.kinds import LEVELS

SHIPPED = Path(__file__).with_name("pretrained.npz")


@cache
def pretrained(path: Path = SHIPPED) -> Network:
    with np.load(path, allow_pickle=False) as stored:
        network = Network.of(stored)
    network.check(LEVELS.size)
    return network
