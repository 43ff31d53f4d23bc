"""The compiled inner loops of tree scoring.

Pruned trees are three arrays over nodes: the `view` that a node tests, its `limit`, and `below`, the first of its two
adjacent children. A leaf has an infinite limit and is its own `below`, so a row that reaches it stays there. View 2j
is the j-th moving feature with −inf in place of NaN, and view 2j + 1 has +inf there instead. Indices are
unsigned, which spares the compiled code its checks for negative ones.
"""

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel

_LANES = 16  # rows walked side by side, which hides memory latency
_TILE = 32  # groups of lanes that go through a tree while it is in the cache
_HUGE = np.finfo(np.float64).max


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
def walk(columns: Array, view: Array, limit: Array, below: Array, value: Array, outputs: Array, width: int) -> Array:
    """The sums `[width, n]` of the leaves that the rows reach. `columns` is `[moving features, n]`."""
    size = columns.shape[1]
    groups = (size + _LANES - 1) // _LANES
    sums, tile = np.zeros((width, groups * _LANES)), min(groups, _TILE)
    x, ends = np.empty((tile, 2 * len(columns), _LANES)), np.empty((tile, 2 * len(columns), 2))
    at = np.empty(_LANES, np.uint32)
    for first in range(0, groups, _TILE):
        count = min(_TILE, groups - first)
        _lay_out(columns, first, count, x, ends)
        for tree in range(len(outputs)):
            total = sums[outputs[tree], first * _LANES :]
            for group in range(np.uint64(count)):
                node = np.uint32(tree)
                # Neighbouring rows are alike, so they go down together until a test parts them.
                while below[node] != node:
                    if ends[group, view[node], 1] <= limit[node]:
                        node = below[node]
                    elif ends[group, view[node], 0] > limit[node]:
                        node = np.uint32(below[node] + 1)
                    else:
                        break
                for lane in range(_LANES):
                    at[lane] = node
                moved = below[node] != node
                while moved:
                    moved = False
                    for lane in range(_LANES):
                        node = at[lane]
                        at[lane] = np.uint32(below[node] + (x[group, view[node], lane] > limit[node]))
                        moved |= at[lane] != node
                for lane in range(_LANES):
                    total[group * np.uint64(_LANES) + np.uint64(lane)] += value[at[lane]]
    return sums[:, :size]


@helper
def _lay_out(columns: Array, first: int, count: int, x: Array, ends: Array) -> None:
    """Fills `x` `[groups, views, lanes]` and each group's extremes. The last row pads the last group."""
    for group in range(count):
        for view in range(2 * len(columns)):
            low, high, blank = np.inf, -np.inf, np.inf if view % 2 else -np.inf
            for lane in range(_LANES):
                value = columns[view // 2, min((first + group) * _LANES + lane, columns.shape[1] - 1)]
                x[group, view, lane] = value = value if value == value else blank
                low, high = min(low, value), max(high, value)
            ends[group, view, 0], ends[group, view, 1] = low, high
