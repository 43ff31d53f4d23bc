"""Bounds a sum of trees over a box, by the best leaf of each tree that an affordable action reaches.

Shapes: `T` trees, `N` nodes after pruning to the applicant, `L` leaves, `C` conditions.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.search.exact.domains import Domains, cost_of, nearest, snap
from models.search.exact.heap import pop, push


class InputTrees(NamedTuple):
    """As in `models.compiled.walk`. Tree t has its root at node t."""

    input: Array  # [N]
    limit: Array  # [N]
    below: Array  # [N]
    value: Array  # [N] signed so that more is better


class Leaves(NamedTuple):
    """Tree t has the leaves `starts[t]` to `starts[t + 1]`, best first. A leaf has conditions on some inputs."""

    starts: Array  # [T + 1]
    value: Array  # [L]
    spans: Array  # [L, 2] where its conditions start and end
    input: Array  # [C]
    conditions: Array  # [C, 3] the least and greatest value, and the cost of the nearest


@kernel
def list_leaves(pruned: InputTrees, trees: int, domains: Domains, most_leaves: int) -> tuple[Leaves, bool]:
    """The leaves that some action reaches, and whether they are all there. Trees that share nodes may have too many."""
    inputs, count = len(domains.starts) - 1, len(domains.variables)
    room = most_leaves * min(inputs, 8)
    leaves = Leaves(
        np.zeros(trees + 1, np.int64),
        np.empty(most_leaves),
        np.empty((most_leaves, 2), np.int64),
        np.empty(room, np.int64),
        np.empty((room, 3)),
    )
    keys, items = np.empty(most_leaves), np.empty(most_leaves, np.int64)
    spans, values = np.empty((most_leaves, 2), np.int64), np.empty(most_leaves)
    box = np.empty((2, inputs))
    for slot in range(inputs):
        box[0, slot], box[1, slot] = -np.inf, np.inf
    # A depth-first walk. Each fork on the path has its node, the children done, and the range that it found.
    path, ranges = np.empty((len(pruned.below) + 1, 2), np.int64), np.empty((len(pruned.below) + 1, 2))
    used = np.int64(0)
    for tree in range(trees):
        depth, found, first, steps = 0, np.int64(0), leaves.starts[tree], 0
        path[0, 0], path[0, 1] = tree, 0
        while depth >= 0:
            node, side = path[depth, 0], path[depth, 1]
            slot, steps = pruned.input[node], steps + 1
            if first + found == most_leaves or used + inputs > room or steps > room:
                return leaves, False
            if pruned.below[node] == node:
                spans[found, 0], values[found], depth = used, pruned.value[node], depth - 1
                used = _write_conditions(domains, box, leaves, used)
                spans[found, 1] = used
                push(keys, items, found, -values[found], found)
                found += 1
                continue
            if side == 0:
                ranges[depth, 0], ranges[depth, 1] = box[0, slot], box[1, slot]
            low, high, limit = ranges[depth, 0], ranges[depth, 1], pruned.limit[node]
            if side == 0:
                high = min(high, snap(domains, slot, limit, np.int64(-1)) if slot < count else limit)
            elif side == 1:
                above = math.nextafter(limit, np.inf)
                low = max(low, snap(domains, slot, above, np.int64(1)) if slot < count else above)
            box[0, slot], box[1, slot], path[depth, 1] = low, high, side + 1
            if side == 2:
                depth -= 1
            elif low <= high and low < np.inf and high > -np.inf and _changes(domains, box) <= domains.max_actions:
                depth += 1
                path[depth, 0], path[depth, 1] = pruned.below[node] + side, 0
        for rank in range(found):
            leaf, at = pop(keys, items, found - rank), first + rank
            leaves.value[at], leaves.spans[at, 0], leaves.spans[at, 1] = values[leaf], spans[leaf, 0], spans[leaf, 1]
        leaves.starts[tree + 1] = first + found
    return leaves, True


@helper
def _changes(domains: Domains, box: Array) -> int:
    changes = 0
    for slot in range(len(domains.variables)):
        changes += not box[0, slot] <= domains.variables[slot].before <= box[1, slot]
    return changes


@helper
def _write_conditions(domains: Domains, box: Array, leaves: Leaves, used: int) -> int:
    for slot in range(box.shape[1]):
        low, high = box[0, slot], box[1, slot]
        if low > -np.inf or high < np.inf:
            cost = cost_of(domains, slot, nearest(domains, slot, low, high)) if slot < len(domains.variables) else 0.0
            leaves.input[used] = slot
            leaves.conditions[used, 0], leaves.conditions[used, 1], leaves.conditions[used, 2] = low, high, cost
            used += 1
    return used


@helper
def best_sum(leaves: Leaves, box: Array, costs: Array, budget: float, actions: int, best: Array) -> float:
    """The most that the trees can add up to in `box`, for at most `budget` and `actions` more than its nearest point.

    `costs` `[inputs]` are that point's. `best` `[T]` holds each tree's best leaf in a box around this one, and is
    moved on to its best here.
    """
    starts, value, spans, inputs, conditions = leaves
    total = 0.0
    for tree in range(len(best)):
        leaf, end = np.uint64(best[tree]), np.uint64(starts[tree + 1])
        while leaf < end:
            spent, changes, is_inside = 0.0, 0, True
            for at in range(np.uint64(spans[leaf, 0]), np.uint64(spans[leaf, 1])):
                slot = np.uint64(inputs[at])
                is_inside &= (conditions[at, 0] <= box[1, slot]) & (conditions[at, 1] >= box[0, slot])
                spent += max(conditions[at, 2] - costs[slot], 0.0)
                changes += (conditions[at, 2] > 0) & (costs[slot] == 0)
            if is_inside and spent < budget and changes <= actions:
                break
            leaf += np.uint64(1)
        if leaf == end:
            return -np.inf
        best[tree] = leaf
        total += value[leaf]
    return total


@helper
def sum_at(pruned: InputTrees, leaves: Leaves, best: Array, point: Array) -> tuple[float, int, float]:
    """The trees' sum at `point` `[inputs]`, and where to split the box: an input, and the last value of the lower part.

    The split parts the point from the leaf in `best` `[T]` that it falls furthest short of.
    """
    inputs, limit, below, value = pruned
    total, largest, chosen = 0.0, 0.0, -1
    for tree in range(len(best)):
        node = np.uint64(tree)
        while below[node] != node:
            node = np.uint64(below[node] + (point[np.uint64(inputs[node])] > limit[node]))
        total += value[node]
        if leaves.value[best[tree]] - value[node] > largest:
            largest, chosen = leaves.value[best[tree]] - value[node], best[tree]
    slot, split, dearest = -1, 0.0, -1.0
    for at in range(leaves.spans[chosen, 0], leaves.spans[chosen, 1]) if chosen >= 0 else range(0, 0):
        low, high, cost = leaves.conditions[at, 0], leaves.conditions[at, 1], leaves.conditions[at, 2]
        own = point[leaves.input[at]]
        if not low <= own <= high and cost > dearest:
            slot, split, dearest = leaves.input[at], high if own > high else math.nextafter(low, -np.inf), cost
    return total, slot, split
