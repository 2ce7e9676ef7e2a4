"""Which features of which signals the trees of an appliance see.

Stored trees index features by position, so a released set never changes. A new feature is a new
set under a new name, and each model records the name that it was fitted with.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.features import sized
from nilmtk_phased.core.learned.features.bank import FeatureBank
from nilmtk_phased.core.learned.features.network import N_FEATURES, network_codes
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, least

OWN_PHASES = FeatureBank(
    lags=(1, 2, 3, 5, 10, 20),
    widths=(5, 15, 45, 135, 405, 1215),
    sides=(10, 40, 160),
    edges=((15, np.inf), (60, np.inf), (400, np.inf)),
)
CONTRAST = FeatureBank(lags=(1, 2, 5), widths=(15, 45, 135, 405), edges=((40, np.inf),))
OTHER = FeatureBank(lags=(1,), widths=(45,))
# The widest opening looks this far, and the solar floor a little further.
REACH_MINUTES = 1215 + 180
EDGES, WITH_NETWORK, WITH_SIZES = "edges-1", "edges-1+unet-1", "edges-1+unet-1+sized-1"
NAMES = (EDGES, WITH_NETWORK, WITH_SIZES)


@dataclass(frozen=True)
class Signals:
    """The (T,) signals that an appliance on the phases `on` is recognised in."""

    mains: Mains
    on: Array  # (R,) bool
    base: Array  # (R,) watts that fill in a missing phase

    @cached_property
    def own_phases(self) -> Array:
        return self.mains.shared_by(self.on)

    @cached_property
    def filled(self) -> Array:
        """Every phase as (T, R) watts, wherever the appliance's own phases were read."""
        loads = self.mains.loads
        filled = np.where(np.isnan(loads), self.base.astype(np.float32), loads)
        filled[np.isnan(self.own_phases)] = np.nan
        return filled

    def contrast(self) -> Array:
        """Give a difference of phases, in which a load between two of them, or solar, cancels."""
        on, off = np.flatnonzero(self.on), np.flatnonzero(~self.on)
        return self.filled[:, on[0]] - least(self.filled, off if len(on) == 1 else on[1:])

    def generation(self) -> Array:
        assert self.mains.generation is not None
        return self.mains.generation + 0 * self.own_phases


@dataclass(frozen=True)
class Block:
    """Some features: how many, and their (size, T) codes."""

    size: int
    codes: Callable[[Signals], Array]


@dataclass(frozen=True)
class FeatureSet:
    network: Network | None = None  # the pretrained one, as it was when the trees were grown
    other_phases: bool = True
    generation: bool = False
    load_network: Network | None = None  # where an appliance is large

    @property
    def name(self) -> str:
        return EDGES if self.network is None else WITH_SIZES if self.load_network else WITH_NETWORK

    def count(self, on: Array, size: float = 0) -> int:
        for_size = sized.N_FEATURES if size and self.load_network else 0
        return sum(block.size for block in self._blocks(on)) + for_size

    def codes(self, mains: Mains, on: Array, base: Array) -> Array:
        """Encode (count, T) bytes for an appliance on the phases `on`."""
        signals = Signals(mains, on, base)
        return np.concatenate([block.codes(signals) for block in self._blocks(on)])

    def with_size_features(
        self, codes: Array, residual: ResidualMains, on: Array, size: float
    ) -> Array:
        """Append the features of a large appliance's size to the codes of its phases."""
        if not size or self.load_network is None:
            return codes
        return np.concatenate([codes, sized.sized_codes(self.load_network, residual, on, size)])

    def _blocks(self, on: Array) -> list[Block]:
        blocks = [_bank(OWN_PHASES, lambda signals: signals.own_phases)]
        if self.other_phases and len(on) > 1:
            off = np.flatnonzero(~on).tolist()
            blocks.append(_bank(CONTRAST, Signals.contrast))
            blocks += map(_phase, off if on.sum() == 1 else range(len(on)))
            if self.generation:
                # These differences are free of any error in the generation that was added back.
                blocks.append(_bank(CONTRAST, lambda s: s.own_phases - s.filled.min(axis=1)))
                blocks += map(_over_phase, off if len(off) > 1 else ())
        if self.generation:
            blocks.append(
                _bank(CONTRAST, lambda signals: signals.own_phases - signals.generation())
            )
            blocks.append(_bank(OTHER, Signals.generation))
        if (network := self.network) is not None:
            blocks.append(
                Block(N_FEATURES, lambda s: network_codes(network, s.own_phases, s.mains.ticks))
            )
        return blocks


def _bank(bank: FeatureBank, signal: Callable[[Signals], Array]) -> Block:
    return Block(bank.size, lambda signals: bank.codes(signal(signals), signals.mains.period))


def _phase(phase: int) -> Block:
    return _bank(OTHER, lambda signals: signals.filled[:, phase])


def _over_phase(phase: int) -> Block:
    return _bank(CONTRAST, lambda signals: signals.own_phases - signals.filled[:, phase])
