"""Which features of which signals the trees of an appliance see.

Stored trees index features by position, so a released set never changes. A new feature is a new
set under a new name, and each model records the name that it was fitted with.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.features import sized
from nilmtk_phased.core.learned.features.bank import FeatureBank
from nilmtk_phased.core.learned.features.network import N_FEATURES, network_codes
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import Mains, least

# The features of an appliance's own phases, of a difference of two signals, and of another phase.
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

# The names that model files store.
EDGES = "edges-1"
WITH_NETWORK = "edges-1+unet-1"
WITH_SIZES = "edges-1+unet-1+sized-1"
NAMES = (EDGES, WITH_NETWORK, WITH_SIZES)


@dataclass(frozen=True)
class Signals:
    """The signals that one appliance is recognised in. Each is (T,) watts.

    All are NaN where one of its own phases is missing.

    Attributes
    ----------
    mains : Mains
    on : (R,) bool array
        The phases that the appliance is on.
    base : (R,) array
        The watts that fill in another phase where that is missing.
    """

    mains: Mains
    on: Array
    base: Array

    @cached_property
    def shared(self) -> Array:
        """The watts that its own phases have in common."""
        return self.mains.shared_by(self.on)

    @cached_property
    def filled(self) -> Array:
        """Every phase as (T, R) watts, with the missing ones filled in."""
        loads = self.mains.loads
        filled = np.where(np.isnan(loads), self.base.astype(np.float32), loads)
        filled[np.isnan(self.shared)] = np.nan
        return filled

    def own_phases(self) -> Array:
        return self.shared

    def phase(self, phase: int) -> Array:
        return self.filled[:, phase]

    def contrast(self) -> Array:
        """Give a difference of phases, in which a load between two of them, or solar, cancels."""
        own = np.flatnonzero(self.on)
        compared = np.flatnonzero(~self.on) if len(own) == 1 else own[1:]
        return self.filled[:, own[0]] - least(self.filled, compared)

    def above_phase(self, phase: int) -> Array:
        return self.shared - self.filled[:, phase]

    def above_lowest_phase(self) -> Array:
        return self.shared - self.filled.min(axis=1)

    def generation(self) -> Array:
        assert self.mains.generation is not None
        # Adding 0 times the signal copies its gaps.
        return self.mains.generation + 0 * self.shared

    def less_generation(self) -> Array:
        return self.shared - self.generation()


@dataclass(frozen=True)
class Block:
    """Some features: their number, and a function that computes their (size, T) codes."""

    size: int
    codes: Callable[[Signals], Array]


@dataclass(frozen=True)
class FeatureSet:
    """The features of one home's appliances.

    Attributes
    ----------
    network : Network or None
        The pretrained network, as it was when the trees were grown.
    other_phases : bool
        Whether an appliance also gets features of the phases that it is not on.
    generation : bool
        Whether the home has solar power that was estimated and added back.
    load_network : Network or None
        The load network, if some appliance is large enough for size features.
    """

    network: Network | None = None
    other_phases: bool = True
    generation: bool = False
    load_network: Network | None = None

    @property
    def name(self) -> str:
        """The one of `NAMES` that a model file stores for it."""
        if self.network is None:
            return EDGES
        return WITH_SIZES if self.load_network else WITH_NETWORK

    def count(self, on: Array, size: float = 0) -> int:
        """Count an appliance's features. The arguments are as for `with_size_features`."""
        count = sum(block.size for block in self._blocks(on))
        if size and self.load_network:
            count += sized.N_FEATURES
        return count

    def codes(self, mains: Mains, on: Array, base: Array) -> Array:
        """Compute the features that all appliances on the same phases share.

        Parameters
        ----------
        mains : Mains
            T rows of R phases.
        on : (R,) bool array
            The phases that the appliances are on.
        base : (R,) array
            The watts that fill in another phase where that is missing.

        Returns
        -------
        (features, T) uint8 array
        """
        signals = Signals(mains, on, base)
        return np.concatenate([block.codes(signals) for block in self._blocks(on)])

    def with_size_features(
        self, codes: Array, residual: ResidualMains, on: Array, size: float
    ) -> Array:
        """Append the features of one large appliance's size.

        Parameters
        ----------
        codes : (features, T) uint8 array
            What `codes` gave for its phases.
        residual : ResidualMains
            The same mains.
        on : (R,) bool array
            Its phases.
        size : float
            Its watts on each of them. If this is 0, nothing is appended.

        Returns
        -------
        (features, T) uint8 array
        """
        if not size or self.load_network is None:
            return codes
        return np.concatenate([codes, sized.sized_codes(self.load_network, residual, on, size)])

    def _blocks(self, on: Array) -> list[Block]:
        """List the blocks in the order that stored trees index them."""
        blocks = [_bank_block(OWN_PHASES, Signals.own_phases)]
        if self.other_phases and len(on) > 1:
            blocks += self._other_phase_blocks(on)
        if self.generation:
            blocks.append(_bank_block(CONTRAST, Signals.less_generation))
            blocks.append(_bank_block(OTHER, Signals.generation))
        if self.network is not None:
            blocks.append(_network_block(self.network))
        return blocks

    def _other_phase_blocks(self, on: Array) -> list[Block]:
        other_phases = np.flatnonzero(~on).tolist()
        # An appliance on several phases sees only their least, so it gets each of them here too.
        described_phases = other_phases if on.sum() == 1 else range(len(on))
        blocks = [_bank_block(CONTRAST, Signals.contrast)]
        for phase in described_phases:
            blocks.append(_bank_block(OTHER, partial(Signals.phase, phase=phase)))
        if self.generation:
            # These differences are free of any error in the generation that was added back.
            blocks.append(_bank_block(CONTRAST, Signals.above_lowest_phase))
            if len(other_phases) > 1:
                for phase in other_phases:
                    blocks.append(_bank_block(CONTRAST, partial(Signals.above_phase, phase=phase)))
        return blocks


def _bank_block(bank: FeatureBank, signal: Callable[[Signals], Array]) -> Block:
    return Block(bank.size, lambda signals: bank.codes(signal(signals), signals.mains.period))


def _network_block(network: Network) -> Block:
    return Block(
        N_FEATURES, lambda signals: network_codes(network, signals.shared, signals.mains.ticks)
    )
