"""Infers labels from marks, which say roughly when an appliance ran but not what it drew."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in, runs
from nilmtk_phased.core.discovery.loads.residual import ResidualMains
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.core.learned.training.fitting import LabelledMains, fit_home
from nilmtk_phased.core.marks import thresholds
from nilmtk_phased.core.marks.large_loads import labels_of_load
from nilmtk_phased.core.network import shipped
from nilmtk_phased.core.supply.mains import Mains


@dataclass(frozen=True)
class MarkedActivations:
    activations: Array  # (n, 2) rows
    covered: Array  # (T,) whether every use in that row's day is meant to be marked


def labels_from_marks(
    mains: Mains, appliances: Sequence[MarkedActivations], design: Design, seed: int, threads: int
) -> Array:
    """Infer (T, L) watts, NaN where unknown. An appliance whose marks show no rise has none."""
    labels = np.column_stack([first_labels(mains, marked) for marked in appliances])
    network, whole, found = shipped.load_network(), ResidualMains(mains, None), []
    for number, marked in enumerate(appliances):
        traced = labels_of_load(network, whole, marked.activations, marked.covered)
        if traced is not None:
            labels[:, number] = traced
        elif len(marked.activations) >= 2 and np.isfinite(labels[:, number]).any():
            found.append(number)
    if len(found):
        marks = [appliances[number] for number in found]
        labels[:, found] = _second_pass(mains, labels[:, found], marks, design, seed, threads)
    return labels


def first_labels(mains: Mains, marked: MarkedActivations) -> Array:
    """Find an appliance's phases, and their rise over a line between each mark's ends."""
    labels, slack = (
        np.full(len(mains.loads), np.nan),
        rows_in(thresholds.SLACK_MINUTES, mains.period),
    )
    rises = [
        [_rise(phase, start, stop, slack)[1] for start, stop in marked.activations]
        for phase in mains.loads.T
    ]
    peaks = np.array([_usual(list(map(_peak, of_phase)), 0.35) for of_phase in rises])
    energies = np.array(
        [_usual([np.nansum(rise) for rise in of_phase], 0.35) for of_phase in rises]
    )
    if peaks.max() < thresholds.LEAST_RISE_WATTS:
        return labels
    lead = int((peaks * energies).argmax())
    on = (peaks >= thresholds.LEAST_PHASE_SHARE * peaks[lead]) & (
        energies >= thresholds.LEAST_PHASE_SHARE * energies[lead]
    )
    signal = mains.shared_by(on).astype(float)
    activations = [_rise(signal, start, stop, slack) for start, stop in marked.activations]
    if on.sum() > 1:
        # Each phase has its own line, as the least of them changes with every other load.
        for number, (start, rise) in enumerate(activations):
            span = start, start + len(rise)
            each = [_rise(phase, *span, slack, widen=False)[1] for phase in mains.loads.T[on]]
            activations[number] = start, np.min(each, axis=0)
    ceiling = thresholds.HEADROOM * _usual([_peak(rise) for _, rise in activations], 0.6)
    labels[marked.covered] = 0
    for start, rise in activations:
        labels[start : start + len(rise)] = on.sum() * np.minimum(_trimmed(rise, ceiling), ceiling)
    labels[np.isnan(signal)] = np.nan
    return labels


def _rise(
    signal: Array, start: int, stop: int, slack: int, widen: bool = True
) -> tuple[int, Array]:
    """Give a mark's first row and its watts over the line. An end that cuts it short moves out."""
    inside = signal[start:stop]
    top = np.nanmax(inside, initial=-np.inf)
    ends = []
    for outside in (signal[max(start - slack, 0) : start][::-1], signal[stop : stop + slack]):
        outside = outside[np.isfinite(outside)]
        if len(outside) == 0:
            ends.append((0, np.nanmin(inside, initial=np.inf)))
            continue
        low = outside <= outside.min() + 0.15 * max(top - outside.min(), 0)
        beyond = int(low.argmax()) if widen else 0
        ends.append((beyond, outside[beyond]))
    (earlier, before), (later, after) = ends
    watts = signal[start - earlier : stop + later]
    if not np.isfinite(before + after):
        return start - earlier, watts * np.nan
    # Where another load began or ended meanwhile, a line would cut through this one.
    line = np.linspace(before, after, len(watts))
    floor = min(before, after) if abs(before - after) > 0.25 * (top - min(before, after)) else line
    return start - earlier, np.maximum(watts - floor, 0)


def _peak(rise: Array) -> float:
    known = rise[np.isfinite(rise)]
    return float(np.quantile(known, 0.95, method="higher")) if len(known) else np.nan


def _usual(values: Sequence[float], share: float) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.quantile(known, share)) if known else 0.0


def _trimmed(rise: Array, ceiling: float) -> Array:
    """Zero a mark's margins, in which other small loads come and go."""
    running = np.flatnonzero(rise > 0.025 * ceiling)
    trimmed = np.zeros_like(rise)
    if len(running):
        trimmed[running[0] : running[-1] + 1] = rise[running[0] : running[-1] + 1]
    return trimmed


def _second_pass(
    mains: Mains,
    labels: Array,
    marks: Sequence[MarkedActivations],
    design: Design,
    seed: int,
    threads: int,
) -> Array:
    """Bound the labels, and find forgotten activations, by models that each lack some marks."""
    covered = np.flatnonzero(np.isfinite(labels).any(axis=1))
    rows = slice(covered[0], covered[-1] + 1)
    loads, ticks, first = mains.loads[rows].astype(float), mains.ticks[rows], labels[rows]
    folds = np.column_stack([_folds(marked, len(labels))[rows] for marked in marks])
    quick = replace(
        design, calibrated=False, minutes_too=False, training_rows=design.training_rows // 2
    )
    bounds = np.full((2, *first.shape), np.nan)
    for fold in range(thresholds.FOLDS):
        seen = np.where(folds == fold, np.nan, first)
        usable = np.flatnonzero((np.nan_to_num(seen) > 0).any(axis=0))
        if len(usable) == 0:
            continue
        data = LabelledMains(loads, seen[:, usable], mains.period, ticks)
        home, _ = fit_home(data, [design.n_states] * len(usable), quick, seed, threads)
        ends = home.estimate(
            ResidualMains.of(loads, mains.period, ticks), None, [0.25, 0.75], threads
        )
        bounds[:, :, usable] = np.where(folds[:, usable] == fold, ends, bounds[:, :, usable])
    result = labels.copy()
    for number, marked in enumerate(marks):
        low, high = bounds[:, :, number]
        activations = marked.activations - rows.start
        result[rows, number] = _corrected(first[:, number], low, high, activations, mains.period)
    return result


def _folds(marked: MarkedActivations, length: int) -> Array:
    """Give each row the fold of its nearest activation. Activations go to the folds in turn."""
    borders = (marked.activations[1:, 0] + marked.activations[:-1, 1]) // 2
    return np.searchsorted(borders, np.arange(length), side="right") % thresholds.FOLDS


def _corrected(labels: Array, low: Array, high: Array, activations: Array, period: float) -> Array:
    peak, slack = np.nanmax(labels), rows_in(thresholds.SLACK_MINUTES, period)
    bounded = np.where(np.isnan(low), labels, np.clip(labels, low, high))
    inside, result = np.zeros(len(labels), bool), labels.copy()
    for start, stop in activations:
        activation = slice(max(start - slack, 0), stop + slack)
        inside[activation] = True
        # A use that the model misses altogether is still a use.
        if np.nansum(high[activation]) >= 0.5 * np.nansum(labels[activation]):
            result[activation] = bounded[activation]
    unmarked = [slice(*span) for span in runs(~inside & (high > 0.02 * peak))]
    suspects = [rows for rows in unmarked if low[rows].max() > 0.3 * peak]
    suspects.sort(key=lambda rows: -low[rows].sum())
    for rows in suspects[: int(np.ceil(thresholds.FORGOTTEN_SHARE * len(activations)))]:
        result[max(rows.start - slack, 0) : rows.stop + slack] = np.nan
    return result
