"""The compiled inner loops of tree scoring.

Shapes: `T` trees, `N` nodes. Indices are unsigned, which spares the compiled code its checks for negative ones.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.compiled.masks import WIDTH, add_where, at_most

_TREES = 32  # walked side by side, which hides the latency of each step
_TILE = 16  # groups of rows that go through those trees while they are in the cache
_HUGE = np.finfo(np.float64).max


class Pruned(NamedTuple):
    """Trees that test only some features. Tree t has its root at node t."""

    view: Array  # [N] 2j tests the j-th of those features with NaN going left, and 2j + 1 with NaN going right
    limit: Array  # [N]
    below: Array  # [N] the first of two adjacent children; a leaf is its own
    value: Array  # [N] of a leaf
    outputs: Array  # [T] the sum that each tree adds to
    width: int  # the number of those sums


NO_TREES = Pruned(np.empty(0, np.uint32), np.empty(0), np.empty(0, np.uint32), np.empty(0), np.empty(0, np.int32), 0)


@kernel
def prune(
    roots: Array,
    column: Array,
    number: Array,
    left: Array,
    right: Array,
    missing_left: Array,
    applicant: Array,
    slots: Array,
    pair: Array,
    source: Array,
    view: Array,
    limit: Array,
    below: Array,
) -> int:
    """Resolves every test of a feature whose slot is −1 with the applicant's value, and returns the number of nodes.

    `pair` `[N]` starts at zero, and notes where a fork's children went, as forks may be shared. The rest is filled
    in, `source` with each node's origin; tree t has its root at node t.
    """
    size = len(roots)
    for tree in range(len(roots)):
        source[tree] = roots[tree]
        at, waiting = tree, size
        while at < size:
            node = source[at]
            while column[node] >= 0 and slots[column[node]] < 0:
                value = applicant[column[node]]
                node = left[node] if value <= number[node] or (value != value and missing_left[node]) else right[node]
            source[at] = node
            if column[node] < 0:
                view[at], limit[at], below[at] = 0, np.inf, at
            else:
                if pair[node] == 0:
                    pair[node], source[size], source[size + 1] = size, left[node], right[node]
                    size += 2
                view[at] = 2 * slots[column[node]] + (0 if missing_left[node] else 1)
                limit[at], below[at] = min(number[node], _HUGE), pair[node]
            at, waiting = waiting, waiting + 1
    return size


@kernel
def walk(columns: Array, pruned: Pruned) -> Array:
    """The sums `[width, n]` of the leaves that the rows reach. `columns` is `[features, n]`."""
    view, limit, below, value, outputs, width = pruned
    features, size = columns.shape
    groups = (size + WIDTH - 1) // WIDTH
    tile = min(groups, _TILE)
    sums = np.zeros((width * groups, WIDTH))
    # Whole cache lines, which a vector load needs in order to run at full speed.
    space = np.empty((tile * features + 1) * WIDTH)
    skip = (-np.int64(space.ctypes.data) % 64) // 8
    x, missing = (
        space[skip : skip + len(space) - WIDTH].reshape(tile * features, WIDTH),
        np.empty((tile, 2 * features), np.uint64),
    )
    # The rows at a tree's nodes of one depth, or at its leaves, are disjoint, so there are at most `WIDTH` such nodes.
    queues, leaves = np.empty((2, _TREES * WIDTH + 1, 3), np.uint64), np.empty((_TREES, WIDTH + 1, 2), np.uint64)
    counts = np.empty(_TREES, np.uint64)
    for first in range(0, groups, _TILE):
        count = min(_TILE, groups - first)
        _lay_out(columns, first, count, x, missing)
        for start in range(0, len(outputs), _TREES):
            trees = min(_TREES, len(outputs) - start)
            for group in range(count):
                own = x[group * features : (group + 1) * features]
                _descend(own, missing[group], view, limit, below, start, trees, queues, leaves, counts)
                # Tree by tree, so that a row's sum does not depend on the rows beside it.
                for tree in range(trees):
                    row = outputs[start + tree] * groups + first + group
                    for at in range(counts[tree]):
                        add_where(sums, row, leaves[tree, at, 1], value[leaves[tree, at, 0]])
    return sums.reshape(width, groups * WIDTH)[:, :size]


@helper
def _descend(
    x: Array,
    missing: Array,
    view: Array,
    limit: Array,
    below: Array,
    start: int,
    trees: int,
    queues: Array,
    leaves: Array,
    counts: Array,
) -> None:
    """Sends a group of rows down some trees, breadth first, and lists each leaf reached with the mask of its rows.

    Every child is written to both lists, and only the count of the right one moves on. A branch in its place would be
    mispredicted half of the time.
    """
    zero, one = np.uint64(0), np.uint64(1)
    size, now, later = zero, queues[0], queues[1]
    for tree in range(np.uint64(trees)):
        root = np.uint64(start) + tree
        now[size, 0], now[size, 1], now[size, 2] = root, ~zero, tree
        leaves[tree, 0, 0], leaves[tree, 0, 1], counts[tree] = root, ~zero, below[root] == root
        size += np.uint64(below[root] != root)
    while size:
        queued = zero
        for at in range(size):
            node, rows, tree = now[at, 0], now[at, 1], now[at, 2]
            left = rows & (at_most(x, view[node] >> one, limit[node]) | missing[view[node]])
            found, child = counts[tree], np.uint64(below[node])
            for mask in (left, rows ^ left):
                is_leaf, is_reached = below[child] == child, mask != zero
                later[queued, 0], later[queued, 1], later[queued, 2] = child, mask, tree
                leaves[tree, found, 0], leaves[tree, found, 1] = child, mask
                queued, found = queued + np.uint64(is_reached & ~is_leaf), found + np.uint64(is_reached & is_leaf)
                child += one
            counts[tree] = found
        size, now, later = queued, later, now


@helper
def _lay_out(columns: Array, first: int, count: int, x: Array, missing: Array) -> None:
    """Fills `x` `[groups × features, WIDTH]`, and the mask of the NaNs that go left in each view.

    The last row pads the last group.
    """
    for group in range(count):
        start = (first + group) * WIDTH
        for feature in range(len(columns)):
            row, source = group * len(columns) + feature, columns[feature, start : start + WIDTH]
            for lane in range(len(source)):
                x[row, lane] = source[lane]
            for lane in range(len(source), WIDTH):
                x[row, lane] = source[-1]
            missing[group, 2 * feature], missing[group, 2 * feature + 1] = ~at_most(x, row, np.inf), 0
