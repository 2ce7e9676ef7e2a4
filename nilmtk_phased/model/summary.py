"""What users are told of a home, from its estimator's columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.model.components.component import Column
from nilmtk_phased.model.inputs.frames import name_index
from nilmtk_phased.model.trust import METERED, Trust

LOAD_COLUMNS = ["phases", "watts", "minutes", "uses_per_day", "confidence", "suggestion"]


@dataclass(frozen=True)
class HomeSummary:
    """What a model knows of one home. `Phased.homes_` holds one for each.

    Attributes
    ----------
    name : str
        The home's name.
    wiring : pandas.DataFrame
        Each appliance's share on each phase. A row sums to 1.
    levels : dict of numpy.ndarray
        Each appliance's power levels in watts, ascending.
    confidence : dict of float
        From 0 to 1, for each appliance that was inferred from the mains alone.
    trust : dict of Trust
        How far each appliance's estimate can be believed.
    unknown_wiring : list
        The appliances whose rows of `wiring` mean nothing.
    absent : list
        The appliances that the mains show no sign of. They read 0 W.
    loads : pandas.DataFrame
        The found loads, as in `Phased.loads_`.
    notes : list of str
        Why less was found than other readings might show.
    """

    name: str
    wiring: pd.DataFrame
    levels: dict[Hashable, Array]
    confidence: dict[Hashable, float]
    trust: dict[Hashable, Trust]
    unknown_wiring: list[Hashable]
    absent: list[Hashable]
    loads: pd.DataFrame
    notes: list[str]

    @property
    def known_wiring(self) -> pd.DataFrame:
        """The shares of `wiring`, with NaN in the rows that are unknown."""
        unknown = [name in self.unknown_wiring for name in self.wiring.index]
        return self.wiring.mask(pd.Series(unknown, self.wiring.index), axis=0)


def summary_of(
    home: str,
    phases: Sequence[str],
    members: Mapping[Hashable, Sequence[Column]],
    notes: Sequence[str],
) -> HomeSummary:
    """Summarise a home, given the columns that are summed under each name."""
    named = {name: _merged(columns) for name, columns in members.items() if columns}
    shares = [column.weights / (column.weights.sum() or np.nan) for column in named.values()]
    loads = {
        name: (
            tuple(phase for phase, share in zip(phases, column.weights, strict=True) if share),
            *(load.signature.watts, load.signature.minutes, load.signature.activations_per_day),
            *(load.confidence, load.suggestion),
        )
        for name, column in named.items()
        if (load := column.load)
    }
    return HomeSummary(
        name=home,
        wiring=pd.DataFrame(shares, name_index(list(named)), list(phases)),
        levels={name: column.levels.copy() for name, column in named.items()},
        confidence={
            name: column.confidence
            for name, column in named.items()
            if column.confidence is not None
        },
        trust={name: column.trust for name, column in named.items()},
        unknown_wiring=[name for name, column in named.items() if not column.wired],
        absent=[name for name, column in named.items() if column.absent],
        loads=pd.DataFrame(list(loads.values()), name_index(list(loads)), LOAD_COLUMNS),
        notes=list(notes),
    )


def _merged(columns: Sequence[Column]) -> Column:
    """Describe the sum of columns that were given one name. The largest load speaks for all."""
    present = [column for column in columns if not column.absent] or list(columns)
    if circuits := [column for column in present if column.metered_share is not None]:
        # A circuit has the trust of whatever fills the gaps in its readings.
        estimated = [column.trust for column in present if column.metered_share is None]
        whole = circuits[0].trust == METERED or not estimated
        return circuits[0] if whole else replace(circuits[0], trust=Trust.worst(estimated))
    if len(present) == 1:
        return present[0]
    return replace(
        max(present, key=lambda column: column.load.signature.mean_watts if column.load else 0),
        weights=np.sum([column.weights * column.levels[-1] for column in present], axis=0),
        levels=np.unique(np.concatenate([column.levels for column in present])),
        trust=Trust.worst([column.trust for column in present]),
        wired=all(column.wired for column in present),
    )
