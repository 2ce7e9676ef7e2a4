"""A fitted model of one or more homes.

`fitting` makes a model and `storage` saves it. It is frozen: `adaptation` turns it into an
estimator for one home, and that does the predicting.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.discovery.inventory import DiscoveryNetworks
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.transfer.matching import KnownAppliance
from nilmtk_phased.core.transfer.tuned import TunedNetworks
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.components.component import NewHomeMethod
from nilmtk_phased.model.components.published import PooledPublished
from nilmtk_phased.model.inputs.frames import Readings, Table, read_frames
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, sample_period
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.trained_home import TrainedHome

PRETRAINED, AUTO = "pretrained", "auto"
# The methods that need no labels. Each is also a word that stands for a model file.
LABEL_FREE = (PRETRAINED, AUTO)
MINUTE = 60.0


@dataclass(frozen=True)
class Model:
    """All that was fitted. Every field but the last two is stored in a model file."""

    method: str
    labelled: tuple[Hashable, ...]
    period: float  # seconds
    homes: tuple[TrainedHome, ...] = ()
    # In a home never seen, a labelled appliance is found by what is `known` of it and by the
    # networks that were `tuned` on several homes. Other methods have a way of their own.
    known: tuple[KnownAppliance, ...] = ()
    tuned: TunedNetworks | None = None
    for_new_homes: NewHomeMethod | None = None
    ac_types: tuple[str, ...] = ()  # of the training mains, where they were stated
    networks: DiscoveryNetworks | None = None
    types: tuple[str, ...] = ()  # the pretrained ones that it shows
    discovers: bool = False  # whether it shows found loads too
    aliases: Mapping[Hashable, str] = field(default_factory=dict)  # of the labelled and the types
    # An old model's networks saw some public homes. This warns if it is given one of their names.
    warn_if_seen: Callable[[str | None], None] | None = None
    params: Params = field(default_factory=Params)  # those of use: estimate, threads and home
    path: Path | None = None  # of its file, if it was loaded from one

    @classmethod
    def without_labels(cls, method: str, params: Params) -> "Model":
        return cls(
            method,
            labelled=(),
            period=MINUTE,
            networks=discovery_networks(),
            types=APPLIANCE_TYPES,
            discovers=method == AUTO,
            params=params,
        )

    @property
    def ac_type(self) -> str:
        """The AC type to read, where a meter has several."""
        return self.ac_types[0] if self.ac_types else "active"

    @property
    def unmetered(self) -> bool:
        """Whether it is the published method with each phase's residual as an appliance."""
        pooled = self.for_new_homes
        return isinstance(pooled, PooledPublished) and bool(pooled.fitted.unmetered)

    @property
    def has_no_fit(self) -> bool:
        return self.method in LABEL_FREE and not self.homes

    @property
    def adaptation_seconds(self) -> float:
        """How much of a home's first readings it is recognised from, and its types inferred."""
        return min(thresholds.ADAPTATION_DAYS * 86_400, thresholds.ADAPTATION_ROWS * self.period)

    def read(self, mains: Table) -> Readings:
        """Check a frame of mains. Numbered rows are `sample_period` apart, or as in training."""
        numbered = len(mains) and pd.api.types.is_integer_dtype(getattr(mains, "index", None))
        if numbered and self.has_no_fit and self.params.sample_period is None:
            warn("Numbered rows are taken as 60 s apart. If they are not, give 'sample_period'.")
        return read_frames(mains, period=self.params.sample_period or self.period)

    def at_period_of(self, readings: Readings) -> "Model":
        """With no fit, `auto` takes readings that are coarser than a minute as they are."""
        if not (self.has_no_fit and self.discovers and len(readings.times) > 3):
            return self
        period = sample_period(readings.times) or MINUTE
        return replace(self, period=period if period > SAME_PERIOD * MINUTE else MINUTE)

    def lacking(self, home: TrainedHome) -> dict[int, Hashable]:
        """List, by number, the labelled appliances that had no labels in this home."""
        return {n: key for n, key in enumerate(self.labelled) if n not in home.appliances}

    def following(self, found: TrainedHome | None, period: float) -> "Model":
        """Give a model that follows the loads which were `found` at `period` seconds, if any."""
        if found is None:
            return self
        others = [home for home in self.homes if home.name != found.name]
        return replace(self, period=period, homes=(*others, found), path=None)


def discovery_networks() -> DiscoveryNetworks:
    return DiscoveryNetworks(shipped.pretrained(), shipped.load_network())


def interval_ends(coverage: float) -> list[Statistic]:
    if not 0 < coverage < 1:
        raise PhasedError(f"The interval's coverage is {coverage}. Give a share such as 0.9.")
    return [(1 - coverage) / 2, (1 + coverage) / 2]
