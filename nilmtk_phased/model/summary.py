"""`HomeSummary`: what users are told of a home, made from the columns of its estimator."""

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
        is_unknown = [name in self.unknown_wiring for name in self.wiring.index]
        return self.wiring.mask(pd.Series(is_unknown, index=self.wiring.index), axis=0)


def summarise_home(
    home: str,
    phases: Sequence[str],
    columns_by_name: Mapping[Hashable, Sequence[Column]],
    notes: Sequence[str],
) -> HomeSummary:
    """Describe a home's appliances to the user.

    Parameters
    ----------
    home : str
        The home's name.
    phases : sequence of str
        The names of its phases, in the order of each column's `weights`.
    columns_by_name : mapping
        The columns that are summed under each of the user's names. A name with none is left out.
    notes : sequence of str
        Why less was found than other readings might show.

    Returns
    -------
    HomeSummary
    """
    merged = {name: _merge(columns) for name, columns in columns_by_name.items() if columns}
    return HomeSummary(
        name=home,
        wiring=_wiring_table(merged, phases),
        levels={name: column.levels.copy() for name, column in merged.items()},
        confidence={
            name: column.confidence
            for name, column in merged.items()
            if column.confidence is not None
        },
        trust={name: column.trust for name, column in merged.items()},
        unknown_wiring=[name for name, column in merged.items() if not column.wired],
        absent=[name for name, column in merged.items() if column.absent],
        loads=_loads_table(merged, phases),
        notes=list(notes),
    )


def _wiring_table(columns: Mapping[Hashable, Column], phases: Sequence[str]) -> pd.DataFrame:
    """Tabulate each appliance's share on each phase. One that is on no phase gets NaN."""
    shares = [column.weights / (column.weights.sum() or np.nan) for column in columns.values()]
    return pd.DataFrame(shares, index=name_index(list(columns)), columns=list(phases))


def _loads_table(columns: Mapping[Hashable, Column], phases: Sequence[str]) -> pd.DataFrame:
    """Tabulate the columns that are found loads, under the headings `LOAD_COLUMNS`."""
    rows = {}
    for name, column in columns.items():
        if column.load is None:
            continue
        signature = column.load.signature
        rows[name] = (
            tuple(phase for phase, weight in zip(phases, column.weights, strict=True) if weight),
            signature.watts,
            signature.minutes,
            signature.activations_per_day,
            column.load.confidence,
            column.load.suggestion,
        )
    return pd.DataFrame(list(rows.values()), index=name_index(list(rows)), columns=LOAD_COLUMNS)


def _merge(columns: Sequence[Column]) -> Column:
    """Describe the sum of the columns that share a name, as one column."""
    present = [column for column in columns if not column.absent] or list(columns)
    circuits = [column for column in present if column.is_circuit]
    estimated = [column for column in present if not column.is_circuit]
    if circuits:
        circuit = circuits[0]
        if circuit.trust == METERED or not estimated:
            return circuit
        # A circuit with gaps in its readings has the trust of the estimates that fill them.
        return replace(circuit, trust=Trust.worst([column.trust for column in estimated]))
    if len(estimated) == 1:
        return estimated[0]

    # The signature and the suggestion are those of the largest load.
    largest = max(estimated, key=_mean_watts)
    peak_watts_by_phase = [column.weights * column.levels[-1] for column in estimated]
    return replace(
        largest,
        weights=np.sum(peak_watts_by_phase, axis=0),
        levels=np.unique(np.concatenate([column.levels for column in estimated])),
        trust=Trust.worst([column.trust for column in estimated]),
        wired=all(column.wired for column in estimated),
    )


def _mean_watts(column: Column) -> float:
    """Return a found load's mean power, and 0 for any other column."""
    return column.load.signature.mean_watts if column.load else 0
