"""Decision trees over byte-coded features, with one value per state in each leaf.

A tree is a list of splits (leaf, feature, threshold): split s moves the rows of that leaf whose
code is above the threshold to leaf s + 1. So a tree holds no pointers, and is applied to many
rows at once without a branch. A threshold of 255 moves nothing.
"""

import numpy as np

from nilmtk_phased.core.arrays import Array, kernel
from nilmtk_phased.core.simd import WIDTH, add_vector, side_norms

BINS = 32
BLOCK = 2048
WEIGHT = WIDTH - 1


@kernel
def assign_leaves(codes: Array, start: int, splits: Array, leaves: Array) -> None:
    """Fill `leaves` for the rows of `codes`, (features, rows), from `start` on."""
    leaves[:] = 0
    for number in range(len(splits)):
        leaf, threshold, new = splits[number, 0], splits[number, 2], np.uint8(number + 1)
        if threshold == 255:
            break
        column = codes[splits[number, 1]][start : start + len(leaves)]
        for row in range(len(leaves)):
            held = leaves[row]
            leaves[row] = new if (held == leaf) & (column[row] > threshold) else held


@kernel
def add_trees(codes: Array, splits: Array, values: Array, scores: Array) -> None:
    """Add each tree's leaf values, (trees, leaves, width), to `scores`, (rows, width)."""
    buffer = np.empty(BLOCK, np.uint8)
    for start in range(0, len(scores), BLOCK):
        leaves = buffer[: min(BLOCK, len(scores) - start)]
        for tree in range(len(splits)):
            assign_leaves(codes, start, splits[tree], leaves)
            add_leaves(leaves, values[tree], start, scores)


@kernel
def add_leaves(leaves: Array, values: Array, start: int, scores: Array) -> None:
    """Add each row's leaf of `values`, (leaves, 8 or 16), to `scores` from row `start` on."""
    width = scores.shape[1]
    for row in range(len(leaves)):
        at, leaf = (start + row) * width, leaves[row] * width
        add_vector(scores, at, values, leaf)
        if width > WIDTH:
            add_vector(scores, at + WIDTH, values, leaf + WIDTH)


@kernel
def bin_features(codes: Array, features: Array, draws: Array) -> tuple[Array, Array]:
    """Bin at the codes of the rows `draws`: (rows, features) bins, and each bin's top code."""
    binned = np.empty((codes.shape[1], len(features)), np.uint8)
    tops = np.full((len(features), BINS), 255, np.uint8)
    table = np.empty(256, np.uint8)
    for slot in range(len(features)):
        column = codes[features[slot]]
        table[:] = 0
        found = 0
        for row in draws:
            if found < BINS - 1 and not table[column[row]]:
                table[column[row]] = 1
                found += 1
        number = 0
        for code in range(256):
            ends_bin = table[code]
            table[code] = number
            if ends_bin:
                tops[slot, number] = code
                number += 1
        for row in range(len(column)):
            binned[row, slot] = table[column[row]]
    return binned, tops


@kernel
def _fill_histogram(binned: Array, rows: Array, gradients: Array, histogram: Array) -> None:
    histogram[:] = 0
    for row in rows:
        bins = binned[row]
        for slot in range(len(bins)):
            add_vector(histogram, (slot * BINS + bins[slot]) * WIDTH, gradients, row * WIDTH)


@kernel
def best_split(histogram: Array, l2: float, least_weight: float) -> tuple[float, int, int]:
    """The (gain, slot, bin) that most raises the sum over sides of |gradient|² / (weight + l2)."""
    total, left = np.zeros(WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    for number in range(BINS):
        add_vector(total, 0, histogram, number * WIDTH)
    weight, ridge = total[WEIGHT], np.float32(l2)
    unsplit = side_norms(total, 0, total, 0)[0] / (weight + ridge)
    best, best_slot, best_bin = unsplit, 0, 0
    if weight < 2 * least_weight:
        return 0.0, 0, 0
    for slot in range(len(histogram) // (BINS * WIDTH)):
        left[:] = 0
        for number in range(BINS - 1):
            add_vector(left, 0, histogram, (slot * BINS + number) * WIDTH)
            here, there = left[WEIGHT], weight - left[WEIGHT]
            if there < least_weight:
                break
            if here >= least_weight:
                near, far = side_norms(left, 0, total, 0)
                score = near / (here + ridge) + far / (there + ridge)
                if score > best:
                    best, best_slot, best_bin = score, slot, number
    return best - unsplit, best_slot, best_bin


@kernel
def grow_tree(
    codes: Array,
    gradients: Array,
    features: Array,
    draws: Array,
    l2: float,
    least_weight: float,
    splits: Array,
) -> None:
    """Fill `splits`, best leaf first. `gradients` is (rows, 8): seven gradients and a weight."""
    binned, tops = bin_features(codes, features, draws)
    n_leaves = len(splits) + 1
    histograms = np.empty((n_leaves, len(features) * BINS * WIDTH), np.float32)
    order = np.arange(len(binned)).astype(np.uint32)
    moved = np.empty_like(order)
    spans = np.zeros((n_leaves, 2), np.int64)
    gains = np.zeros(n_leaves)
    choices = np.zeros((n_leaves, 2), np.int64)
    spans[0, 1] = len(order)
    _fill_histogram(binned, order, gradients, histograms[0])
    gains[0], choices[0, 0], choices[0, 1] = best_split(histograms[0], l2, least_weight)
    splits[:] = 0
    splits[:, 2] = 255
    for new in range(1, n_leaves):
        leaf = np.argmax(gains)
        slot, top = choices[leaf, 0], choices[leaf, 1]
        if gains[leaf] <= 1e-3 or tops[slot, top] == 255:
            break
        splits[new - 1, 0], splits[new - 1, 1] = leaf, features[slot]
        splits[new - 1, 2] = tops[slot, top]
        rows = order[spans[leaf, 0] : spans[leaf, 1]]
        n_stay = n_moved = 0
        for position in range(len(rows)):
            row = rows[position]
            above = binned[row, slot] > top
            rows[n_stay], moved[n_moved] = row, row
            n_stay += 1 - above
            n_moved += above
        for position in range(n_moved):
            rows[n_stay + position] = moved[position]
        spans[new, 0], spans[new, 1] = spans[leaf, 0] + n_stay, spans[leaf, 1]
        spans[leaf, 1] = spans[new, 0]
        # Count the smaller side; the larger is what remains of the parent.
        parent, child = histograms[leaf], histograms[new]
        if n_moved <= n_stay:
            _fill_histogram(binned, rows[n_stay:], gradients, child)
            for cell in range(len(child)):
                parent[cell] -= child[cell]
        else:
            _fill_histogram(binned, rows[:n_stay], gradients, child)
            for cell in range(len(child)):
                parent[cell], child[cell] = child[cell], parent[cell] - child[cell]
        for side in (leaf, new):
            gains[side], choices[side, 0], choices[side, 1] = best_split(
                histograms[side], l2, least_weight
            )
