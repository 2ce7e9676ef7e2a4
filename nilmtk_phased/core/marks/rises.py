"""Labels a marked appliance by how far the mains rise over their level at each mark's two ends."""

from collections.abc import Sequence

import numpy as np

from nilmtk_phased.core.arrays import Array, rows_in
from nilmtk_phased.core.marks import thresholds
from nilmtk_phased.core.supply.mains import Mains


def labels_from_rises(mains: Mains, activations: Array, covered: Array) -> Array:
    """Find a marked appliance's phases, and take their rise during each mark as its power.

    Parameters
    ----------
    mains : Mains
        T rows.
    activations : (n, 2) int array
        The first row of each mark and the row after its last.
    covered : (T,) bool array
        The rows in which the appliance is taken to be off unless it is marked.

    Returns
    -------
    (T,) array
        Watts, and NaN where they are unknown. If no phase rises, all are.
    """
    labels = np.full(len(mains.loads), np.nan)
    slack = rows_in(thresholds.SLACK_MINUTES, mains.period)
    on = _rising_phases(mains, activations, slack)
    if not on.any():
        return labels

    signal = mains.shared_by(on).astype(float)
    starts = []
    rises = []
    for marked_start, marked_stop in activations:
        start, rise = _rise(signal, marked_start, marked_stop, slack)
        if on.sum() > 1:
            # Each phase has its own baseline, as the least of them changes with every other load.
            stop = start + len(rise)
            by_phase = [
                _rise(watts, start, stop, slack, widen=False) for watts in mains.loads.T[on]
            ]
            rise = np.min([phase_rise for _, phase_rise in by_phase], axis=0)
        starts.append(start)
        rises.append(rise)

    usual_peak = _quantile([_peak(rise) for rise in rises], thresholds.USUAL_PEAK_QUANTILE)
    ceiling = thresholds.HEADROOM * usual_peak
    labels[covered] = 0
    for start, rise in zip(starts, rises, strict=True):
        watts_on_each_phase = np.minimum(_without_margins(rise, ceiling), ceiling)
        labels[start : start + len(rise)] = on.sum() * watts_on_each_phase
    labels[np.isnan(signal)] = np.nan
    return labels


def _rising_phases(mains: Mains, activations: Array, slack: int) -> Array:
    """Say for each phase whether it rises in most of the marks. There may be none that does."""
    n_phases = mains.loads.shape[1]
    peaks = np.empty(n_phases)
    energies = np.empty(n_phases)
    for phase, watts in enumerate(mains.loads.T):
        rises = [_rise(watts, start, stop, slack)[1] for start, stop in activations]
        share = thresholds.PHASE_RISE_QUANTILE
        peaks[phase] = _quantile([_peak(rise) for rise in rises], share)
        energies[phase] = _quantile([np.nansum(rise) for rise in rises], share)
    if peaks.max() < thresholds.LEAST_RISE_WATTS:
        return np.zeros(n_phases, bool)

    strongest = int((peaks * energies).argmax())
    has_the_peak = peaks >= thresholds.LEAST_PHASE_SHARE * peaks[strongest]
    has_the_energy = energies >= thresholds.LEAST_PHASE_SHARE * energies[strongest]
    return np.asarray(has_the_peak & has_the_energy)


def _rise(
    signal: Array, start: int, stop: int, slack: int, widen: bool = True
) -> tuple[int, Array]:
    """Return a mark's first row, and its watts over a line between the levels at its ends.

    With `widen`, an end that cuts the activation short moves out, by up to `slack` rows.
    """
    inside = signal[start:stop]
    rows_before = signal[max(start - slack, 0) : start][::-1]
    rows_after = signal[stop : stop + slack]
    earlier, level_before = _level_beside(rows_before, inside, widen)
    later, level_after = _level_beside(rows_after, inside, widen)
    first = start - earlier
    watts = signal[first : stop + later]
    if not np.isfinite(level_before + level_after):
        return first, watts * np.nan

    lower_level = min(level_before, level_after)
    height = np.nanmax(inside, initial=-np.inf) - lower_level
    if abs(level_before - level_after) > thresholds.LEVEL_CHANGE_SHARE * height:
        # Another load began or ended meanwhile, so a line would cut through this one.
        return first, np.maximum(watts - lower_level, 0)
    line = np.linspace(level_before, level_after, len(watts))
    return first, np.maximum(watts - line, 0)


def _level_beside(outside: Array, inside: Array, widen: bool) -> tuple[int, float]:
    """Return how many rows past one end of a mark the mains settle, and their watts there.

    `outside` holds the watts past that end, the nearest first, and `inside` those of the mark.
    """
    outside = outside[np.isfinite(outside)]
    if len(outside) == 0:
        return 0, np.nanmin(inside, initial=np.inf)
    if not widen:
        return 0, outside[0]
    height = max(np.nanmax(inside, initial=-np.inf) - outside.min(), 0)
    is_settled = outside <= outside.min() + thresholds.SETTLED_SHARE * height
    distance = int(is_settled.argmax())
    return distance, outside[distance]


def _peak(rise: Array) -> float:
    known = rise[np.isfinite(rise)]
    if len(known) == 0:
        return np.nan
    return float(np.quantile(known, thresholds.PEAK_QUANTILE, method="higher"))


def _quantile(values: Sequence[float], share: float) -> float:
    """Take a quantile of the finite values, or 0 if there is none."""
    known = [value for value in values if np.isfinite(value)]
    return float(np.quantile(known, share)) if known else 0.0


def _without_margins(rise: Array, ceiling: float) -> Array:
    """Zero a mark's margins, in which other small loads come and go."""
    running = np.flatnonzero(rise > thresholds.MARGIN_SHARE * ceiling)
    trimmed = np.zeros_like(rise)
    if len(running):
        activation = slice(running[0], running[-1] + 1)
        trimmed[activation] = rise[activation]
    return trimmed
