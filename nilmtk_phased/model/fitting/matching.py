"""Decides which of the columns that the search found are an appliance that has a few labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.discovery.inventory import Inventory
from nilmtk_phased.core.discovery.loads.signature import Signature, activations_of
from nilmtk_phased.core.discovery.loads.suggestions import HEATING
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.model import thresholds
from nilmtk_phased.model.fitting.appliance_labels import ApplianceLabels


@dataclass(frozen=True)
class FoundColumn:
    """An appliance type or a load that the search found.

    Attributes
    ----------
    number : int
        Its column in the inventory.
    watts : (T,) array
        Its median estimate.
    signature : Signature
    meaning : str
        Its type or its suggestion, which may be "".
    is_type : bool
    """

    number: int
    watts: Array
    signature: Signature
    meaning: str
    is_type: bool


def found_columns(inventory: Inventory, watts: Array, period: float) -> list[FoundColumn]:
    """Describe those of an inventory's columns that ever run in its (T, columns) watts."""
    meanings = [found.appliance_type for found in inventory.types]
    meanings += [load.suggestion for load in inventory.loads]
    columns = []
    for number, meaning in enumerate(meanings):
        trace = np.nan_to_num(watts[:, number])
        signature = Signature.of(trace, period)
        if signature is not None:
            is_type = number < len(inventory.types)
            columns.append(FoundColumn(number, trace, signature, meaning, is_type))
    return columns


def match_appliances(
    appliances: Mapping[int, ApplianceLabels], columns: Sequence[FoundColumn]
) -> dict[int, list[FoundColumn]]:
    """Give each appliance the found columns that add up to it, the largest first.

    Parameters
    ----------
    appliances : mapping
        The labels of each appliance, by its number.
    columns : sequence of FoundColumn
        What the search found in the same rows.

    Returns
    -------
    dict
        The columns of each appliance, which may be none. A column that fits several appliances goes
        to the one whose labels hold the largest share of it.
    """
    claims = {number: matching_columns(labels, columns) for number, labels in appliances.items()}
    owners: dict[int, int] = {}
    best_shares: dict[int, float] = {}
    for number, claimed in claims.items():
        for column in claimed:
            share = _share_in_labels(appliances[number], column)
            if share > best_shares.get(column.number, -1):
                best_shares[column.number] = share
                owners[column.number] = number
    return {
        number: [column for column in claimed if owners[column.number] == number]
        for number, claimed in claims.items()
    }


def matching_columns(labels: ApplianceLabels, columns: Sequence[FoundColumn]) -> list[FoundColumn]:
    """Choose the found columns that add up to one labelled appliance, the largest first.

    The search may have missed the labelled uses, or given them to another column. So a column with
    the appliance's name and size counts for more than one that runs with a use or two. Further
    columns are added only where they run with many.
    """
    named = [column for column in columns if _has_its_name(labels, column)]
    matched = [column for column in named if _confirms_name(labels, column)]
    matched = matched or _match_by_timing(labels, columns)
    matched = matched or _match_by_name_alone(labels, named)
    matched = matched or _match_by_signature(labels, columns)
    matched += _further_parts(labels, columns, matched)
    return sorted(matched, key=lambda column: -column.signature.mean_watts)


def _has_its_name(labels: ApplianceLabels, column: FoundColumn) -> bool:
    """Say whether a column has the appliance's name, and no plug shows that to be wrong."""
    return column.meaning in labels.meanings and not _is_contradicted(labels, column)


def _confirms_name(labels: ApplianceLabels, column: FoundColumn) -> bool:
    """Say whether a column with the appliance's name is of its size, or runs within its marks."""
    # A programme's stages differ so much that one use shows no size.
    if column.meaning in APPLIANCE_TYPES or _same_size(labels, column):
        return True
    # The watts of a mark also hold any load that started or stopped during it.
    return labels.marked and _share_near_uses(labels, column) >= thresholds.MARKED_SHARE


def _is_contradicted(labels: ApplianceLabels, column: FoundColumn) -> bool:
    """Say whether a column ran several times while the plug read little. Marks may be missing."""
    if labels.marked:
        return False
    while_plugged = np.where(labels.known, column.watts, 0)
    activations = activations_of(while_plugged, column.signature.watts, labels.period)
    ran_often = labels.count_uses(activations) >= thresholds.REPEATED_USES
    return ran_often and _share_in_labels(labels, column) < thresholds.LEAST_LABELLED_SHARE


def _match_by_timing(labels: ApplianceLabels, columns: Sequence[FoundColumn]) -> list[FoundColumn]:
    """Return the column, if any, that resembles the labels and runs when they do.

    Rows far from the labelled activations count for less, as a found load has false activations
    and an owner may mark only one of a day's uses.
    """
    if labels.signature is None:
        return []
    far_weight = 0.0 if labels.marked else thresholds.FAR_PLUG_WEIGHT
    weights = np.where(labels.near_activations, 1.0, far_weight)

    def gain(column: FoundColumn) -> float:
        return _error_removed(labels.above_standby, column.watts, weights) / labels.energy

    alike = [column for column in columns if _resembles(labels, column)]
    best = max(alike, key=gain, default=None)
    if best is None or gain(best) < thresholds.LEAST_MATCH_GAIN:
        return []
    return [best]


def _resembles(labels: ApplianceLabels, column: FoundColumn) -> bool:
    """Say whether a column's activations are like the labelled ones, or often are those."""
    same_length = _same_length(labels, column)
    if _shared_uses(labels, column) >= thresholds.REPEATED_USES:
        return same_length or _share_in_labels(labels, column) >= thresholds.PART_SHARE
    return same_length and _same_size(labels, column)


def _match_by_name_alone(
    labels: ApplianceLabels, named: Sequence[FoundColumn]
) -> list[FoundColumn]:
    """Return the named column that is nearest in size, unless it is far off."""
    nearest = min(named, key=lambda column: _size_ratio(labels, column), default=None)
    if nearest is None:
        return []
    # An inverter's speeds differ so much that one use shows no size.
    if nearest.meaning == HEATING or _size_ratio(labels, nearest) < thresholds.NAMED_SIZE_RATIO:
        return [nearest]
    return []


def _match_by_signature(
    labels: ApplianceLabels, columns: Sequence[FoundColumn]
) -> list[FoundColumn]:
    """Return the only load, if there is one, whose activations are just like the labelled ones."""
    if labels.signature is None:
        return []
    twins = [
        column
        for column in columns
        if not column.is_type
        and not (labels.meanings and column.meaning)
        and _size_ratio(labels, column) < thresholds.TWIN_SIZE_RATIO
        and _same_length(labels, column)
        and not _is_contradicted(labels, column)
    ]
    return twins if len(twins) == 1 else []


def _further_parts(
    labels: ApplianceLabels, columns: Sequence[FoundColumn], matched: Sequence[FoundColumn]
) -> list[FoundColumn]:
    """Return the other columns that are parts of it, such as a heat pump's backup heat."""
    if not matched:
        return []
    unexplained = labels.above_standby - sum(column.watts for column in matched)
    matched_numbers = {column.number for column in matched}
    parts = []
    for column in columns:
        if column.number in matched_numbers or not _same_length(labels, column):
            continue
        is_repeated = _shared_uses(labels, column) >= thresholds.REPEATED_USES
        is_labelled = _share_in_labels(labels, column) >= thresholds.PART_SHARE
        lowers_error = _error_removed(unexplained, column.watts, labels.known) > 0
        if is_repeated and is_labelled and lowers_error:
            parts.append(column)
            unexplained = unexplained - column.watts
    return parts


def _share_in_labels(labels: ApplianceLabels, column: FoundColumn) -> float:
    """Return the share of a column's energy in the labelled rows that the labels hold too."""
    shared = np.nansum(np.minimum(column.watts, labels.above_standby))
    return float(shared / max(column.watts[labels.known].sum(), 1))


def _share_near_uses(labels: ApplianceLabels, column: FoundColumn) -> float:
    """Return the same share, counting only the column's energy near the labelled activations."""
    near_watts = np.where(labels.near_activations, column.watts, 0)
    return _share_in_labels(labels, replace(column, watts=near_watts))


def _error_removed(labelled: Array, trace: Array, weights: Array) -> float:
    """Return by how much a trace lowers the weighted absolute error of 0 W. All are (T,)."""
    return float(np.nansum(weights * (np.abs(labelled) - np.abs(labelled - trace))))


def _shared_uses(labels: ApplianceLabels, column: FoundColumn) -> int:
    """Count the labelled uses of which a column holds a fair share."""
    is_shared = []
    for start, stop in labels.activations:
        labelled = labels.above_standby[start:stop]
        shared = np.nansum(np.minimum(labelled, column.watts[start:stop]))
        is_shared.append(shared >= thresholds.LEAST_LABELLED_SHARE * np.nansum(labelled))
    return labels.count_uses(labels.activations[np.array(is_shared, bool)])


def _size_ratio(labels: ApplianceLabels, column: FoundColumn) -> float:
    """Divide the larger usual power by the smaller. Labels that never ran fit any size."""
    if labels.signature is None:
        return 1.0
    return _ratio(labels.signature.watts, column.signature.watts)


def _same_size(labels: ApplianceLabels, column: FoundColumn) -> bool:
    return _size_ratio(labels, column) < thresholds.SAME_SIZE_RATIO


def _same_length(labels: ApplianceLabels, column: FoundColumn) -> bool:
    if labels.signature is None:
        return False
    ratio = _ratio(labels.signature.minutes, column.signature.minutes)
    return ratio < thresholds.SAME_LENGTH_RATIO


def _ratio(first: float, second: float) -> float:
    return max(first, second) / min(first, second)
