"""Grows and applies one decision tree over byte codes, with a value per state in each leaf.

A tree is a list of splits (leaf, feature, threshold): split s moves the rows of that leaf whose
code is above the threshold to leaf s + 1. So a tree holds no pointers, and is applied to many
rows at once without a branch. `codes` always has the shape (features, rows).

Splits are found from *histograms*, as in LightGBM. A histogram is a flat array of shape
(drawn features, BINS, 8), which sums the rows' gradient vectors in each bin of each feature.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.simd import WIDTH, add_vector, side_norms

# The bins that a feature's codes are put in, while a tree is grown.
BINS = 32
# The rows that pass through all trees together, which are few enough to stay in the cache.
BLOCK_ROWS = 2048
# A row's gradient vector has seven gradients, and in this last lane its weight: the Hessians' sum.
WEIGHT_LANE = WIDTH - 1
# No code is above this threshold, so it marks the unused splits at the end of a tree.
NO_SPLIT = 255
# A split that gains no more than this is not made.
MIN_GAIN = 1e-3


@kernel
def assign_leaves(codes: Array, start: int, splits: Array, leaves: Array) -> None:
    """Fill the uint8 array `leaves` with the leaf of each row from `start` on, in one tree."""
    leaves[:] = 0
    for number in range(len(splits)):
        leaf = splits[number, 0]
        feature = splits[number, 1]
        threshold = splits[number, 2]
        new_leaf = np.uint8(number + 1)
        if threshold == NO_SPLIT:
            break
        feature_codes = codes[feature][start : start + len(leaves)]
        for row in range(len(leaves)):
            current = leaves[row]
            moves = (current == leaf) & (feature_codes[row] > threshold)
            leaves[row] = new_leaf if moves else current


@kernel
def add_trees(codes: Array, splits: Array, values: Array, scores: Array) -> None:
    """Add each tree's leaf `values`, (trees, leaves, width), to `scores`, (rows, width)."""
    buffer = np.empty(BLOCK_ROWS, np.uint8)
    for start in range(0, len(scores), BLOCK_ROWS):
        leaves = buffer[: min(BLOCK_ROWS, len(scores) - start)]
        for tree in range(len(splits)):
            assign_leaves(codes, start, splits[tree], leaves)
            add_leaves(leaves, values[tree], start, scores)


@kernel
def add_leaves(leaves: Array, values: Array, start: int, scores: Array) -> None:
    """Add the `values`, (leaves, 8 or 16), of each row's leaf to `scores`, from row `start` on."""
    width = scores.shape[1]
    for row in range(len(leaves)):
        row_offset = (start + row) * width
        leaf_offset = leaves[row] * width
        add_vector(scores, row_offset, values, leaf_offset)
        if width > WIDTH:
            add_vector(scores, row_offset + WIDTH, values, leaf_offset + WIDTH)


@kernel
def _bin_features(codes: Array, features: Array, threshold_rows: Array) -> tuple[Array, Array]:
    """Put some features in bins, which end at the codes that they have in `threshold_rows`.

    Returns each row's bins, (rows, features), and each bin's highest code, (features, BINS).
    """
    binned = np.empty((codes.shape[1], len(features)), np.uint8)
    thresholds = np.full((len(features), BINS), NO_SPLIT, np.uint8)
    ends_bin = np.empty(256, np.uint8)
    bin_of_code = np.empty(256, np.uint8)
    for slot in range(len(features)):
        feature_codes = codes[features[slot]]
        ends_bin[:] = 0
        n_thresholds = 0
        for row in threshold_rows:
            if n_thresholds < BINS - 1 and not ends_bin[feature_codes[row]]:
                ends_bin[feature_codes[row]] = 1
                n_thresholds += 1

        bin_number = 0
        for code in range(256):
            bin_of_code[code] = bin_number
            if ends_bin[code]:
                thresholds[slot, bin_number] = code
                bin_number += 1

        for row in range(len(feature_codes)):
            binned[row, slot] = bin_of_code[feature_codes[row]]
    return binned, thresholds


@kernel
def _fill_histogram(binned: Array, rows: Array, gradients: Array, histogram: Array) -> None:
    """Set `histogram` to the sums of these rows' gradient vectors."""
    histogram[:] = 0
    for row in rows:
        bins = binned[row]
        for slot in range(len(bins)):
            add_vector(histogram, (slot * BINS + bins[slot]) * WIDTH, gradients, row * WIDTH)


@kernel
def best_split(histogram: Array, l2: float, least_weight: float) -> tuple[float, int, int]:
    """Find the split of a leaf that most raises the sum of |gradient|² / (weight + l2) over sides.

    Returns its gain, its feature's slot in the histogram, and the last bin of its left side. The
    gain is 0 if no split leaves `least_weight` on both sides.
    """
    total = np.zeros(WIDTH, np.float32)
    left = np.zeros(WIDTH, np.float32)
    for bin_number in range(BINS):
        add_vector(total, 0, histogram, bin_number * WIDTH)
    total_weight = total[WEIGHT_LANE]
    if total_weight < 2 * least_weight:
        return 0.0, 0, 0

    penalty = np.float32(l2)
    total_norm, _ = side_norms(total, 0, total, 0)
    unsplit_score = total_norm / (total_weight + penalty)
    best_score = unsplit_score
    best_slot = 0
    best_bin = 0
    for slot in range(len(histogram) // (BINS * WIDTH)):
        left[:] = 0
        for bin_number in range(BINS - 1):
            add_vector(left, 0, histogram, (slot * BINS + bin_number) * WIDTH)
            left_weight = left[WEIGHT_LANE]
            right_weight = total_weight - left_weight
            if right_weight < least_weight:
                break
            if left_weight >= least_weight:
                left_norm, right_norm = side_norms(left, 0, total, 0)
                score = left_norm / (left_weight + penalty) + right_norm / (right_weight + penalty)
                if score > best_score:
                    best_score = score
                    best_slot = slot
                    best_bin = bin_number
    return best_score - unsplit_score, best_slot, best_bin


@kernel
def _partition(rows: Array, binned: Array, slot: int, last_left_bin: int, scratch: Array) -> int:
    """Reorder `rows` so that a split's left side comes first, and return the count of that side."""
    n_left = 0
    n_right = 0
    for position in range(len(rows)):
        row = rows[position]
        goes_right = binned[row, slot] > last_left_bin
        # Writing to both sides, and counting only one, avoids a branch that cannot be predicted.
        rows[n_left] = row
        scratch[n_right] = row
        n_left += 1 - goes_right
        n_right += goes_right
    for position in range(n_right):
        rows[n_left + position] = scratch[position]
    return n_left


@kernel
def _split_histogram(
    binned: Array, rows: Array, n_left: int, gradients: Array, parent: Array, child: Array
) -> None:
    """Turn the histogram `parent` into that of the left side, and fill `child` with the right's.

    Only the smaller side is counted. The larger is what remains of the parent.
    """
    if len(rows) - n_left <= n_left:
        _fill_histogram(binned, rows[n_left:], gradients, child)
        for cell in range(len(child)):
            parent[cell] -= child[cell]
    else:
        _fill_histogram(binned, rows[:n_left], gradients, child)
        for cell in range(len(child)):
            left_sum = child[cell]
            child[cell] = parent[cell] - left_sum
            parent[cell] = left_sum


@kernel
def grow_tree(
    codes: Array,
    gradients: Array,
    features: Array,
    threshold_rows: Array,
    l2: float,
    least_weight: float,
    splits: Array,
) -> None:
    """Grow a tree, always splitting the leaf that gains most.

    Parameters
    ----------
    codes : numpy.ndarray
        Shape (features, rows), as uint8.
    gradients : numpy.ndarray
        Shape (rows, 8), as float32: each row's seven gradients and its weight.
    features : numpy.ndarray
        The numbers of the features that it may split on.
    threshold_rows : numpy.ndarray
        The numbers of some rows, whose codes are the thresholds that it may split at.
    l2 : float
        The L2 penalty on a leaf's values.
    least_weight : float
        The least weight that a leaf may have.
    splits : numpy.ndarray
        Shape (leaves - 1, 3), as uint8. It is filled with the tree.
    """
    binned, thresholds = _bin_features(codes, features, threshold_rows)
    n_leaves = len(splits) + 1
    # The rows, in an order that keeps each leaf's together, between its start and its stop.
    order = np.arange(len(binned)).astype(np.uint32)
    scratch = np.empty_like(order)
    starts = np.zeros(n_leaves, np.int64)
    stops = np.zeros(n_leaves, np.int64)
    # Each leaf's histogram, and its best split.
    histograms = np.empty((n_leaves, len(features) * BINS * WIDTH), np.float32)
    gains = np.zeros(n_leaves)
    slots = np.zeros(n_leaves, np.int64)
    bins = np.zeros(n_leaves, np.int64)

    stops[0] = len(order)
    _fill_histogram(binned, order, gradients, histograms[0])
    gains[0], slots[0], bins[0] = best_split(histograms[0], l2, least_weight)
    splits[:] = 0
    splits[:, 2] = NO_SPLIT
    for new_leaf in range(1, n_leaves):
        leaf = np.argmax(gains)
        threshold = thresholds[slots[leaf], bins[leaf]]
        if gains[leaf] <= MIN_GAIN or threshold == NO_SPLIT:
            break
        splits[new_leaf - 1, 0] = leaf
        splits[new_leaf - 1, 1] = features[slots[leaf]]
        splits[new_leaf - 1, 2] = threshold

        rows = order[starts[leaf] : stops[leaf]]
        n_left = _partition(rows, binned, slots[leaf], bins[leaf], scratch)
        starts[new_leaf] = starts[leaf] + n_left
        stops[new_leaf] = stops[leaf]
        stops[leaf] = starts[new_leaf]

        _split_histogram(binned, rows, n_left, gradients, histograms[leaf], histograms[new_leaf])
        for side in (leaf, new_leaf):
            gains[side], slots[side], bins[side] = best_split(histograms[side], l2, least_weight)
