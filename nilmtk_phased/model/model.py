"""`Model`: all that was fitted on one or more homes.

`fitting/` makes a model and `storage/` saves it. It is frozen, and does not predict by itself:
`adaptation/` turns it into a `HomeEstimator` for one home, and that does.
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
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECONDS_PER_DAY, sample_period
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.trained_home import TrainedHome

PRETRAINED = "pretrained"
AUTO = "auto"
# The methods that need no labels. Each is also accepted in place of a model file's path.
LABEL_FREE = (PRETRAINED, AUTO)
# In seconds. It is the sample period that the shipped networks were trained at.
MINUTE = 60.0
# Rows that readings must exceed before their spacing is taken as their sample period.
TOO_FEW_ROWS_FOR_A_PERIOD = 3


@dataclass(frozen=True)
class Model:
    """A fitted model. Every field but `params` and `path` is stored in a model file.

    Attributes
    ----------
    method : str
        "learned", "paper", "pretrained" or "auto".
    labelled : tuple
        The names of the appliances that had labels. An appliance's *number* is its place here.
    period : float
        The seconds between the rows that it reads.
    homes : tuple of TrainedHome
        The homes for which it has labels or found loads.
    known : tuple of KnownAppliance
        By number, what the labels say of each appliance, so that it can be found in a new home.
    tuned : TunedNetworks or None
        Networks that help with that. Only a fit on several homes has them.
    for_new_homes : NewHomeMethod or None
        What the published method, and old model files, use in place of `known` and `tuned`.
    ac_types : tuple of str
        The AC types of the training mains, where they were stated.
    networks : DiscoveryNetworks or None
        The pretrained networks, which find appliance types and loads with no labels.
    types : tuple of str
        The pretrained appliance types that are among its columns.
    discovers : bool
        Whether found loads are among its columns too.
    aliases : mapping
        The user's names for the labelled appliances and the types. Each home has its loads'.
    warn_if_seen : callable or None
        Only for old model files, whose networks were trained on some public homes. It takes a
        home's name, and warns if that is one of them.
    params : Params
        The params of the present use, of which `estimate`, `threads` and `home` matter.
    path : pathlib.Path or None
        The file that it was loaded from, if any.
    """

    method: str
    labelled: tuple[Hashable, ...]
    period: float
    homes: tuple[TrainedHome, ...] = ()
    known: tuple[KnownAppliance, ...] = ()
    tuned: TunedNetworks | None = None
    for_new_homes: NewHomeMethod | None = None
    ac_types: tuple[str, ...] = ()
    networks: DiscoveryNetworks | None = None
    types: tuple[str, ...] = ()
    discovers: bool = False
    aliases: Mapping[Hashable, str] = field(default_factory=dict)
    warn_if_seen: Callable[[str | None], None] | None = None
    params: Params = field(default_factory=Params)
    path: Path | None = None

    @classmethod
    def without_labels(cls, method: str, params: Params) -> "Model":
        """Create a model that needs no fit, from the shipped networks.

        Parameters
        ----------
        method : {"auto", "pretrained"}
            "pretrained" shows the appliance types, and "auto" shows found loads too.
        params : Params
            The params of its use.

        Returns
        -------
        Model
            A model of no home, at a period of one minute.
        """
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
        """The AC type to read from a meter that has several."""
        return self.ac_types[0] if self.ac_types else "active"

    @property
    def unmetered(self) -> bool:
        """Whether it is the published method, with each phase's residual as one more appliance."""
        if not isinstance(self.for_new_homes, PooledPublished):
            return False
        return bool(self.for_new_homes.fitted.unmetered)

    @property
    def has_no_fit(self) -> bool:
        """Whether it is only the shipped networks, and knows no home."""
        return self.method in LABEL_FREE and not self.homes

    @property
    def first_home(self) -> TrainedHome | None:
        """The first training home, which stands in where there are no mains to recognise."""
        return self.homes[0] if self.homes else None

    @property
    def adaptation_seconds(self) -> float:
        """The span of a home's first readings that is used to recognise it and infer its types."""
        limit_by_days = thresholds.ADAPTATION_DAYS * SECONDS_PER_DAY
        limit_by_rows = thresholds.ADAPTATION_ROWS * self.period
        return min(limit_by_days, limit_by_rows)

    def read(self, mains: Table) -> Readings:
        """Check a frame of mains, and turn it into arrays.

        Parameters
        ----------
        mains : pandas.DataFrame or pandas.Series
            Watts, with a column for each phase. If its index holds row numbers, they are taken to
            be the param ``sample_period`` apart, or else as far apart as in training.

        Returns
        -------
        Readings
        """
        index = getattr(mains, "index", None)
        has_row_numbers = len(mains) > 0 and pd.api.types.is_integer_dtype(index)
        if has_row_numbers and self.has_no_fit and self.params.sample_period is None:
            warn("Numbered rows are taken as 60 s apart. If they are not, give 'sample_period'.")
        return read_frames(mains, period=self.params.sample_period or self.period)

    def at_period_of(self, readings: Readings) -> "Model":
        """Give "auto" the sample period of the readings, if that is longer than a minute.

        Parameters
        ----------
        readings : Readings
            The mains to be disaggregated.

        Returns
        -------
        Model
            Unchanged, unless it is "auto" with no fit. A fit fixes a model's period.
        """
        is_unfitted_auto = self.has_no_fit and self.discovers
        if not is_unfitted_auto or len(readings.times) <= TOO_FEW_ROWS_FOR_A_PERIOD:
            return self
        period = sample_period(readings.times)
        if period and period > SAME_PERIOD * MINUTE:
            return replace(self, period=period)
        return replace(self, period=MINUTE)

    def lacking(self, home: TrainedHome) -> dict[int, Hashable]:
        """List the model's labelled appliances that had no labels in this home.

        Parameters
        ----------
        home : TrainedHome
            A training home, or a new one, which lacks them all.

        Returns
        -------
        dict
            Their names, by their numbers.
        """
        return {
            number: name
            for number, name in enumerate(self.labelled)
            if number not in home.appliances
        }

    def following(self, found: TrainedHome | None, period: float) -> "Model":
        """Add a home's found loads to the model, which then follows them and does not search again.

        Parameters
        ----------
        found : TrainedHome or None
            The `found` of a `HomeEstimator`. It replaces any home of the same name.
        period : float
            The seconds between the rows that were searched.

        Returns
        -------
        Model
            The new model, or this one if `found` is None.
        """
        if found is None:
            return self
        other_homes = [home for home in self.homes if home.name != found.name]
        return replace(self, period=period, homes=(*other_homes, found), path=None)


def discovery_networks() -> DiscoveryNetworks:
    """Load the two shipped networks: one for the appliance types, and one for any other load."""
    return DiscoveryNetworks(shipped.pretrained(), shipped.load_network())


def interval_ends(coverage: float) -> list[Statistic]:
    """Turn the coverage of a central interval into its two quantiles.

    Parameters
    ----------
    coverage : float
        The share of the probability inside the interval, between 0 and 1.

    Returns
    -------
    list of float
        The low quantile and the high one, such as 0.05 and 0.95 for a coverage of 0.9.
    """
    if not 0 < coverage < 1:
        raise PhasedError(
            f"The interval's coverage is {coverage}. Give a share between 0 and 1, such as 0.9."
        )
    return [(1 - coverage) / 2, (1 + coverage) / 2]
