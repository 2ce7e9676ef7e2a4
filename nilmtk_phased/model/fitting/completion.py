"""Completes a large appliance's weak labels from the mains, before `training` fits them.

Weak labels cover a few days, and come from a plug or from marks. They lack the loads that run on
other days, and the trees would take those for the appliance. So the found loads that it turns out
to be label the other days.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from nilmtk_phased.core.arrays import Array, rows_in, whole_rows
from nilmtk_phased.core.discovery.inventory import DiscoveryNetworks, Inventory
from nilmtk_phased.core.discovery.loads.signature import Signature
from nilmtk_phased.core.levels import ON_WATTS, STANDBY_QUANTILE
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.adaptation.sampling import days_to_search
from nilmtk_phased.model.inputs.grid import Grid
from nilmtk_phased.model.metrics import owners


@dataclass(frozen=True)
class CompletedLabels:
    labels: Array  # (T, L) watts
    columns: tuple[int, ...] = ()  # those that were added to
    inventory: Inventory | None = None  # what the mains show beside the labelled appliances


def extent_of(labels: Array, period: float) -> tuple[float, int]:
    """Count the days and the activations in one appliance's (T,) labels."""
    days, signature = np.isfinite(labels).sum() * period / 86_400, _signature(labels, period)
    return days, round(signature.activations_per_day * days) if signature else 0


def completed_labels(
    grid: Grid,
    labels: Array,
    marked: Sequence[bool],
    meanings: Sequence[str],
    networks: DiscoveryNetworks,
) -> CompletedLabels:
    """Add to the (T, L) labels wherever they are few. `marked` ones were inferred from marks.

    `meanings` are the type or the suggestion that each appliance's name stands for.
    """
    read = whole_rows(grid.mains)
    wanting = [
        n for n, watts in enumerate(labels.T) if _wants_more(watts, read, marked[n], grid.period)
    ]
    if not wanting:
        return CompletedLabels(labels)
    whole, searched = grid.whole, days_to_search(grid).whole
    energy = float(np.nansum(searched.mains.loads, dtype=float))
    inventory = Inventory.search(networks, searched, APPLIANCE_TYPES, True, energy)
    (found,) = inventory.estimate(whole, ["median"], with_loads=True)
    standby = np.nanquantile(labels, STANDBY_QUANTILE, axis=0)
    above, n_types = np.maximum(labels - standby, 0), len(inventory.types)
    owner = np.array([-1 if n is None else n for n in owners(found, above)])
    unexplained = whole.mains.loads.sum(axis=1) - found[:, n_types:].sum(axis=1)
    suggested = np.array([*APPLIANCE_TYPES, *(load.suggestion for load in inventory.loads)])
    completed = labels.copy()
    for number in wanting:
        known, watts = np.isfinite(labels[:, number]), above[:, number]
        named = (suggested == meanings[number]) & (owner < 0) & bool(meanings[number])
        its_own = found[:, named | (owner == number)].sum(axis=1)
        if same := marked[number] and named.any() and _is_marked(its_own, watts, grid.period):
            # The mains alone call it by the same name, so what is unmarked was only forgotten.
            known, owner[named] = watts > 0, number
        else:
            # A plug cannot speak against a load of its name that never ran in its days.
            owner[named & ~found[known].any(axis=0) & (owner == number).any()] = number
        estimate = found[:, owner == number].sum(axis=1)
        skill = 1 - np.abs(estimate - watts)[known].sum() / watts[known].sum()
        rows = read & ~known
        if not (same or skill >= thresholds.COMPLETING_SKILL):
            # The search missed it, so all that is known is when the mains had no room for it.
            estimate, rows = 0 * estimate, rows & ~_has_room(unexplained + estimate, watts, grid)
            # A load that did not become its labels stays a load, or its energy would be lost.
            owner[owner == number] = -1
        completed[rows, number] = estimate[rows] + standby[number]
    taken = [load for load, n in zip(inventory.loads, owner[n_types:], strict=True) if n >= 0]
    return CompletedLabels(completed, tuple(wanting), inventory.without(taken))


def _is_marked(found: Array, marked: Array, period: float) -> bool:
    """Say whether (T,) found watts are the marked machine's.

    They hold most of what was marked, or else some of it at about the same size.
    """
    share = np.nansum(np.minimum(found, marked)) / np.nansum(marked)
    of_found, of_marked = _signature(found, period), _signature(marked, period)
    if of_found is None or of_marked is None:
        return False
    alike = abs(np.log(of_found.watts / of_marked.watts)) < thresholds.MARKED_SIZE
    return bool(share > (thresholds.SOME_MARKED_SHARE if alike else 0.5))


def _signature(labels: Array, period: float) -> Signature | None:
    above = labels - np.nanquantile(labels, STANDBY_QUANTILE)
    return Signature.of(above * (above >= ON_WATTS / 2), period)


def _wants_more(labels: Array, read: Array, marked: bool, period: float) -> bool:
    known = np.isfinite(labels)
    days, unlabelled = (rows.sum() * period / 86_400 for rows in (known, read & ~known))
    few = marked or days < thresholds.FEW_LABELLED_DAYS
    if not (known.any() and few and unlabelled >= thresholds.UNLABELLED_DAYS):
        return False
    signature = _signature(labels, period)
    return signature is not None and signature.watts >= thresholds.LARGE_WATTS


def _has_room(unexplained: Array, labels: Array, grid: Grid) -> Array:
    """Find the rows near which what the other loads leave of the mains could hold an appliance."""
    signature = _signature(labels, grid.period)
    assert signature is not None
    room = np.nan_to_num(unexplained - np.nanquantile(unexplained, STANDBY_QUANTILE))
    # Its pauses and ramps are near its peaks, and must not be labelled as idle.
    reach = 2 * rows_in(thresholds.ROOM_MINUTES, grid.period) + 1
    return np.asarray(maximum_filter1d(room, reach) > thresholds.ROOM_SHARE * signature.watts)
