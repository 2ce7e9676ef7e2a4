"""Large loads that have no labels, found in the mains, stand in as a large appliance's rivals."""

import numpy as np

from nilmtk_phased.core.arrays import Array, whole_rows
from nilmtk_phased.core.learned import thresholds
from nilmtk_phased.core.loads.grouping import loads_of
from nilmtk_phased.core.loads.residual import ResidualMains, shares_of
from nilmtk_phased.core.loads.search import Search
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import on_phases


def rivals_of(
    network: Network, residual: ResidualMains, labels: Array, weights: Array
) -> tuple[Array, Array]:
    """Find rivals in what the (T, L) labels leave, as (T, n) watts and (n, R) weights."""
    energy, known = float(np.nansum(residual.mains.loads, dtype=float)), whole_rows(labels)
    residual = residual.less(on_phases(labels, weights))
    search = Search(
        network,
        thresholds.RIVAL_WATTS,
        thresholds.RIVAL_SHARE * energy,
        thresholds.RIVAL_CONFIDENCE,
        thresholds.MOST_RIVALS,
        False,
    )
    probes, traces = search.run(residual)
    loads = loads_of(probes, traces, residual.mains)
    watts = np.zeros((len(labels), len(loads)))
    for column, load in enumerate(loads):
        watts[:, column] = np.where(known, sum(traces[n].median for n in load.probes), np.nan)
    shares = [shares_of(probes[load.probes[0]].phases, residual.n_phases) for load in loads]
    return watts, np.array(shares).reshape(-1, residual.n_phases)
