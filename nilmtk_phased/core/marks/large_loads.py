"""Labels for a large load's marks, from the load network, asked for the step that begins them.

A car's rise over its marks would hold every cycle of the air conditioner too.
"""

from itertools import combinations

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, whole_rows
from nilmtk_phased.core.discovery.loads.probe import FLAT, Probe
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.marks import thresholds
from nilmtk_phased.core.network.forward import Network
from nilmtk_phased.core.supply.mains import least


def labels_of_load(
    network: Network, residual: ResidualMains, activations: Array, covered: Array
) -> Array | None:
    """Give (T,) watts, unknown where marks and network disagree, or None if they mostly do."""
    if np.median(np.diff(activations)) * residual.mains.period < 60 * thresholds.LONG_MINUTES:
        return None
    inside = np.zeros(len(covered), bool)
    for start, stop in activations:
        inside[start:stop] = True
    traces = [
        probe.trace(network, residual).median for probe in _probes(residual, activations[:, 0])
    ]
    meant = [
        trace
        for trace in traces
        if trace[inside].sum() > thresholds.MARKED_SHARE * trace[covered].sum()
    ]
    if not meant:
        return None
    watts = max(meant, key=lambda trace: trace[inside].sum())
    missed = [
        activation
        for activation in activations
        if np.mean(watts[slice(*activation)] > 0) < thresholds.FILLED_SHARE
    ]
    if 2 * len(missed) > len(activations):
        return None
    labels = np.where(
        covered & whole_rows(residual.measured) & (inside | (watts == 0)), watts, np.nan
    )
    for start, stop in missed:
        labels[start:stop] = np.nan
    return labels


def _probes(residual: ResidualMains, starts: Array) -> list[Probe]:
    """Make a probe for each wiring on which the activations begin with a large step."""
    loads, period = residual.mains.loads, residual.mains.period
    slack, span = rows_in(thresholds.STEP_SLACK_MINUTES, period), rows_in(3, period)
    rows = np.clip(starts[:, None] + np.arange(-slack, slack), 0, len(loads) - 1)
    steps = np.nan_to_num(loads[np.minimum(rows + span, len(loads) - 1)] - loads[rows])
    return [
        Probe(phases, size, FLAT)
        for count in range(1, residual.n_phases + 1)
        for phases in combinations(range(residual.n_phases), count)
        if (size := float(np.median(least(steps.swapaxes(1, 2), np.array(phases)).max(axis=1))))
        >= thresholds.LARGE_WATTS / count
    ]
