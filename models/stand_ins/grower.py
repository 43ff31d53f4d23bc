"""A compiled histogram tree learner, for the thirty small ensembles that one fit needs.

scikit-learn's learners spend most of their time on Python overhead at this size, and cannot copy an upload's number
of leaves tree by tree. The method is the usual one: best-first growth on histograms of gradients, the larger child's
found by subtraction.

Shapes: `n` rows, `p` columns, `T` trees, `N` nodes in all.
"""

import numpy as np

from models.arrays import Array
from models.classifiers.trees import LEAF
from models.compiled.jit import kernel

BINS = 64
_GRADIENT, _HESSIAN, _COUNT = 0, 1, 2


@kernel
def _fill(histogram: Array, bins: Array, members: Array, gradient: Array, hessian: Array) -> None:
    histogram.fill(0.0)
    for row in members:
        g, h = gradient[row], hessian[row]
        for column in range(bins.shape[1]):
            place = bins[row, column]
            histogram[column, place, _GRADIENT] += g
            histogram[column, place, _HESSIAN] += h
            histogram[column, place, _COUNT] += 1.0


@kernel
def _best_split(
    histogram: Array, widths: Array, share: float, least_rows: float, penalty: float, best: Array
) -> tuple[float, float]:
    """Writes gain, column and last left bin to `best` `[3]`, and returns the node's gradient and hessian."""
    g = h = count = 0.0
    for place in range(widths[0]):
        g += histogram[0, place, _GRADIENT]
        h += histogram[0, place, _HESSIAN]
        count += histogram[0, place, _COUNT]
    unsplit = top = g * g / (h + penalty) + 1e-9
    wanted = max(1, round(share * len(widths))) if count >= 2 * least_rows else 0
    for column in range(len(widths)):
        # Selection sampling: exactly `wanted` columns, each as likely as another.
        if np.random.random() * (len(widths) - column) >= wanted:
            continue
        wanted -= 1
        left_g = left_h = left_count = 0.0
        for place in range(widths[column] - 1):
            left_g += histogram[column, place, _GRADIENT]
            left_h += histogram[column, place, _HESSIAN]
            left_count += histogram[column, place, _COUNT]
            if count - left_count < least_rows:
                break
            left, right = left_h + penalty, h - left_h + penalty
            product = left_g * left_g * right + (g - left_g) * (g - left_g) * left
            if product > top * left * right and left_count >= least_rows:
                top, best[1], best[2] = product / (left * right), column, place
    best[0] = top - unsplit
    return g, h


@kernel
def grow(
    bins: Array,
    widths: Array,
    labels: Array,
    leaves: Array,
    depth: int,
    least_rows: float,
    rate: float,
    column_share: float,
    start: float,
    is_forest: bool,
    seed: int,
) -> tuple[Array, Array, Array, Array]:
    """Boosts log-odds from `start`, or averages the labels of bootstrap samples, with `leaves` `[T]` in each tree.

    `bins` `[n, p]` are below `widths` `[p]`. The result is `roots` `[T]` and, each `[N]`: the column tested or LEAF;
    the last bin that goes left, or a leaf's value; and the left child, which the right one follows.
    """
    np.random.seed(seed)
    n, most, room = len(labels), leaves.max(), 2 * leaves.sum()
    roots, column, left = np.zeros(len(leaves), np.int32), np.zeros(room, np.int32), np.zeros(room, np.int32)
    number, size = np.zeros(room), 0
    scores, gradient, hessian = np.full(n, start), np.zeros(n), np.ones(n)
    members, spare = np.zeros(n, np.uint32), np.zeros(n, np.uint32)
    penalty = 1e-9 if is_forest else 1.0
    # For each leaf: its histogram, best split, value, node, depth and stretch of `members`.
    histograms, best, value = np.zeros((most, bins.shape[1], BINS, 3)), np.zeros((most, 3)), np.zeros(most)
    node, level, first, end = np.zeros((4, most), np.int64)
    flat = histograms.reshape(most, -1)
    for tree in range(len(leaves)):
        for row in range(n):
            if is_forest:
                members[row], gradient[row] = np.random.randint(n), labels[row]
            else:
                chance = 1 / (1 + np.exp(-scores[row]))
                members[row], gradient[row], hessian[row] = row, labels[row] - chance, chance * (1 - chance)
        roots[tree], node[0], level[0], first[0], end[0] = size, size, 0, 0, n
        size, count, parent, child = size + 1, 1, 0, 0
        _fill(histograms[0], bins, members, gradient, hessian)
        while True:
            for leaf in (parent, child):
                share = column_share if level[leaf] < depth and count < leaves[tree] else -1.0
                rows = least_rows if share > 0 else np.inf
                g, h = _best_split(histograms[leaf], widths, share, rows, penalty, best[leaf])
                value[leaf] = rate * g / (h + penalty)
            for leaf in range(count):
                parent = leaf if best[leaf, 0] > best[parent, 0] else parent
            if count == leaves[tree] or best[parent, 0] <= 0:
                break
            tested, last, middle, moved = int(best[parent, 1]), int(best[parent, 2]), first[parent], 0
            for place in range(first[parent], end[parent]):
                member = members[place]
                goes_left = bins[member, tested] <= last
                members[middle] = spare[moved] = member
                middle, moved = middle + goes_left, moved + 1 - goes_left
            for place in range(moved):
                members[middle + place] = spare[place]
            column[node[parent]], number[node[parent]], left[node[parent]] = tested, last, size
            # The smaller side becomes the new leaf, and the larger keeps the parent's histogram.
            child, level[parent] = count, level[parent] + 1
            level[child] = level[parent]
            if middle - first[parent] < moved:
                node[child], node[parent] = size, size + 1
                first[child], end[child], first[parent] = first[parent], middle, middle
            else:
                node[child], node[parent] = size + 1, size
                first[child], end[child], end[parent] = middle, end[parent], middle
            size, count = size + 2, count + 1
            _fill(histograms[child], bins, members[first[child] : end[child]], gradient, hessian)
            for cell in range(flat.shape[1]):
                flat[parent, cell] -= flat[child, cell]
        for leaf in range(count):
            column[node[leaf]], number[node[leaf]] = LEAF, value[leaf]
            for place in range(first[leaf], end[leaf]):
                scores[members[place]] += value[leaf]
    return roots, column[:size], number[:size], left[:size]


def warm_up() -> None:
    """Compiles the learner, or loads it from its cache, so that no fit waits for that."""
    grow(
        np.zeros((1, 1), np.uint8),
        np.ones(1, np.int64),
        np.ones(1),
        np.ones(1, np.int64),
        1,
        1.0,
        1.0,
        1.0,
        0.0,
        False,
        0,
    )
