"""Labels a large marked load by the load network, asked for the step that begins its marks.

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


def trace_marked_load(
    network: Network, residual: ResidualMains, activations: Array, covered: Array
) -> Array | None:
    """Trace a steady load that runs in the marks, if they are long and begin with a large step.

    Parameters
    ----------
    network : Network
        The load network.
    residual : ResidualMains
        T rows.
    activations : (n, 2) int array
        The first row of each mark and the row after its last.
    covered : (T,) bool array
        The rows in which the appliance is taken to be off unless it is marked.

    Returns
    -------
    (T,) array or None
        Watts, and NaN where the marks and the network disagree. None if they mostly do.
    """
    usual_seconds = np.median(np.diff(activations)) * residual.mains.period
    if usual_seconds < 60 * thresholds.LONG_MINUTES:
        return None
    is_marked = np.zeros(len(covered), bool)
    for start, stop in activations:
        is_marked[start:stop] = True

    candidates = []
    for probe in _probes_for_steps(residual, activations[:, 0]):
        trace = probe.trace(network, residual).median
        if trace[is_marked].sum() > thresholds.MARKED_SHARE * trace[covered].sum():
            candidates.append(trace)
    if not candidates:
        return None
    watts = max(candidates, key=lambda trace: trace[is_marked].sum())

    missed = [
        slice(start, stop)
        for start, stop in activations
        if np.mean(watts[start:stop] > 0) < thresholds.FILLED_SHARE
    ]
    if len(missed) > len(activations) / 2:
        return None
    agrees_with_marks = is_marked | (watts == 0)
    labels = np.where(covered & whole_rows(residual.measured) & agrees_with_marks, watts, np.nan)
    for rows in missed:
        labels[rows] = np.nan
    return labels


def _probes_for_steps(residual: ResidualMains, starts: Array) -> list[Probe]:
    """Make a probe for each set of phases on which the marks begin with a large step."""
    loads = residual.mains.loads
    last_row = len(loads) - 1
    slack = rows_in(thresholds.STEP_SLACK_MINUTES, residual.mains.period)
    step_rows = rows_in(thresholds.STEP_MINUTES, residual.mains.period)
    before = np.clip(starts[:, None] + np.arange(-slack, slack), 0, last_row)
    after = np.minimum(before + step_rows, last_row)
    # The shape is (marks, phases, rows near the start).
    steps = np.nan_to_num(loads[after] - loads[before]).swapaxes(1, 2)

    probes = []
    for n_phases in range(1, residual.n_phases + 1):
        for phases in combinations(range(residual.n_phases), n_phases):
            step_of_each_mark = least(steps, np.array(phases)).max(axis=1)
            size = float(np.median(step_of_each_mark))
            if size >= thresholds.LARGE_WATTS / n_phases:
                probes.append(Probe(phases, size, FLAT))
    return probes
