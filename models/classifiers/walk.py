"""The compiled inner loops of tree scoring.

Pruned trees are three arrays over nodes: the `view` that a node tests, its `limit`, and `below`, the first of its two
adjacent children. A leaf has an infinite limit and is its own `below`, so a row that reaches it stays there. View 2j
is the j-th moving feature with −inf in place of NaN, and view 2j + 1 has +inf there instead. Indices are
unsigned, which spares the compiled code its checks for negative ones.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from models.arrays import Array

_LANES = 16  # rows walked side by side, which hides memory latency
_TILE = 128  # groups of lanes that go through a tree while it is in the cache
_HUGE = np.finfo(np.float64).max


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder for the cache can be written
        return numba.njit(nogil=True)(function)


@_compiled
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


@_compiled
def walk(
    x: Array,
    low: Array,
    high: Array,
    view: Array,
    limit: Array,
    below: Array,
    value: Array,
    outputs: Array,
    sums: Array,
) -> None:
    """Adds each row's leaves to `sums` `[outputs, groups, lanes]`.

    `x` is `[groups, views, lanes]`; `low` and `high` `[groups, views]` bound each group.
    """
    at = np.empty(_LANES, np.uint32)
    for first in range(0, len(x), _TILE):
        for tree in range(len(outputs)):
            for position in range(first, min(first + _TILE, len(x))):
                group, node = np.uint64(position), np.uint32(tree)
                # Neighbouring rows are alike, so they go down together until a test parts them.
                while below[node] != node:
                    if high[group, view[node]] <= limit[node]:
                        node = below[node]
                    elif low[group, view[node]] > limit[node]:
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
                    sums[outputs[tree], group, lane] += value[at[lane]]


def grouped(columns: list[Array]) -> tuple[Array, Array, Array]:
    """`m` columns, each `[n]`, as the `x`, `low` and `high` of `walk`. The last row fills up the last group."""
    size = len(columns[0])
    groups = -(-size // _LANES)
    flat = np.empty((len(columns), 2, groups * _LANES))
    for slot, column in enumerate(columns):
        flat[slot, :, :size], flat[slot, :, size:] = column, column[-1]
    if (blank := np.isnan(flat[:, 0])).any():
        flat[:, 0][blank], flat[:, 1][blank] = -np.inf, np.inf
    x = flat.reshape(-1, groups, _LANES).transpose(1, 0, 2).copy()
    lanes = x.transpose(2, 0, 1).copy()
    return x, lanes.min(axis=0), lanes.max(axis=0)
