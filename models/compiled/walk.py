"""The compiled inner loops of tree scoring.

Shapes: `T` trees, `N` nodes. Indices are unsigned, which spares the compiled code its checks for negative ones.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, inlined, kernel
from models.compiled.masks import WIDTH, add_where, at_most

_TILE = 16  # groups of rows that go down a tree together
_HUGE = np.finfo(np.float64).max


class Pruned(NamedTuple):
    """Trees that test only some features. Tree t has its root at node t."""

    view: Array  # [N] 2j tests the j-th of those features with NaN going left, and 2j + 1 with NaN going right
    limit: Array  # [N]
    below: Array  # [N] the first of two adjacent children; a leaf is its own
    value: Array  # [N] of a leaf
    outputs: Array  # [T] the sum that each tree adds to
    width: int  # the number of those sums


class _Rows(NamedTuple):
    x: Array  # [groups × features, WIDTH]
    missing: Array  # [groups, views] the mask of the NaNs that go left
    ranges: Array  # [views, 2] the least and the greatest value, where NaN is infinite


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
    features, size = columns.shape
    groups = (size + WIDTH - 1) // WIDTH
    tile = min(groups, _TILE)
    sums = np.zeros((pruned.width * groups, WIDTH))
    # Whole cache lines, which a vector load needs in order to run at full speed.
    space = np.empty((tile * features + 1) * WIDTH)
    skip = (-np.int64(space.ctypes.data) % 64) // 8
    x = space[skip : skip + len(space) - WIDTH].reshape(tile * features, WIDTH)
    rows = _Rows(x, np.empty((tile, 2 * features), np.uint64), np.empty((2 * features, 2)))
    # The rows at the nodes on the stack are disjoint, so there are no more such nodes than rows.
    stack = np.empty((tile * WIDTH + 1, tile + 2, 2), np.uint64)
    for first in range(0, groups, _TILE):
        count = min(_TILE, groups - first)
        _lay_out(columns, first, count, rows)
        for tree in range(len(pruned.outputs)):
            _descend(rows, count, pruned, tree, stack, sums, pruned.outputs[tree] * groups + first)
    return sums.reshape(pruned.width, groups * WIDTH)[:, :size]


@inlined
def _descend(rows: _Rows, count: int, pruned: Pruned, tree: int, stack: Array, sums: Array, start: int) -> None:
    """Sends `count` groups of rows down a tree, depth first, and adds its leaves to `sums` from row `start` on.

    A level of the `stack` holds a node and the number of groups that reach it, then each such group with its mask.
    """
    view, limit, below, value, _, _ = pruned
    x, missing, ranges = rows
    zero, one, features = np.uint64(0), np.uint64(1), np.uint64(missing.shape[1] // 2)
    stack[0, 0, 0], stack[0, 0, 1], depth = tree, count, one
    for group in range(np.uint64(count)):
        stack[0, group + one, 0], stack[0, group + one, 1] = group, ~zero
    while depth:
        depth -= one
        node, size = stack[depth, 0, 0], stack[depth, 0, 1]
        # The rows of a search are alike, so most tests are settled by their range.
        while below[node] != node and (ranges[view[node], 0] > limit[node]) | (ranges[view[node], 1] <= limit[node]):
            node = np.uint64(below[node]) + np.uint64(ranges[view[node], 0] > limit[node])
        if below[node] == node:
            for at in range(one, size + one):
                add_where(sums, np.uint64(start) + stack[depth, at, 0], stack[depth, at, 1], value[node])
            continue
        # Both children are written and only their counts depend on the masks, as a branch would be mispredicted.
        lefts, rights, tested, split = zero, zero, np.uint64(view[node]), limit[node]
        for at in range(one, size + one):
            group, mask = stack[depth, at, 0], stack[depth, at, 1]
            left = mask & (at_most(x, group * features + (tested >> one), split) | missing[group, tested])
            stack[depth, rights + one, 0], stack[depth, rights + one, 1] = group, mask ^ left
            stack[depth + one, lefts + one, 0], stack[depth + one, lefts + one, 1] = group, left
            lefts, rights = lefts + np.uint64(left != zero), rights + np.uint64(left != mask)
        stack[depth, 0, 0], stack[depth, 0, 1] = below[node] + one, rights
        stack[depth + one, 0, 0], stack[depth + one, 0, 1] = below[node], lefts
        if rights == zero:
            for at in range(lefts + one):
                stack[depth, at, 0], stack[depth, at, 1] = stack[depth + one, at, 0], stack[depth + one, at, 1]
        depth += np.uint64(lefts != zero) + np.uint64(rights != zero)


@helper
def _lay_out(columns: Array, first: int, count: int, rows: _Rows) -> None:
    """Fills `rows` with `count` groups from the `first` on. The last row pads the last group."""
    x, missing, ranges = rows
    for feature in range(len(columns)):
        low, high, has_nan = np.inf, -np.inf, False
        for group in range(count):
            start = (first + group) * WIDTH
            row, source = group * len(columns) + feature, columns[feature, start : start + WIDTH]
            for lane in range(len(source)):
                x[row, lane] = source[lane]
            for lane in range(len(source), WIDTH):
                x[row, lane] = source[-1]
            missing[group, 2 * feature], missing[group, 2 * feature + 1] = ~at_most(x, row, np.inf), 0
            has_nan |= missing[group, 2 * feature] != 0
            for value in source:
                low, high = value if value < low else low, value if value > high else high
        ranges[2 * feature, 0], ranges[2 * feature, 1] = -np.inf if has_nan else low, high
        ranges[2 * feature + 1, 0], ranges[2 * feature + 1, 1] = low, np.inf if has_nan else high
