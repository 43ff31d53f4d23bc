"""The best-first search over boxes.

Shapes: `A` variables, `D` derived features, `I` = A + 1 + D inputs, `K` constraints, `T` trees, `R` starting boxes.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.assembler import Code
from models.compiled.jit import helper, kernel
from models.search.exact.additive import PASSING, relax, score_range
from models.search.exact.domains import Domains, cost_of, nearest, snap
from models.search.exact.heap import pop, push
from models.search.exact.intervals import enclose
from models.search.exact.trees import InputTrees, Leaves, best_sum, sum_at


class Instance(NamedTuple):
    """Find the cheapest point at which the score plus `base` reaches `need` and every constraint is at least 0."""

    domains: Domains
    pruned: InputTrees
    leaves: Leaves  # of no trees, if the score is additive
    code: Code  # from the variables and the month to the derived features, then the constraints
    depends: Array  # [D + K, A] whether each of those depends on each variable
    base: float
    need: float
    wait_price: float
    gap: float  # a box is dropped unless it may save this share of the best plan's cost


class _Scratch(NamedTuple):
    box: Array  # [2, I]
    point: Array  # [2, I] as a box
    costs: Array  # [I] of the box's nearest point
    outputs: Array  # [2, D + K]
    registers: Array
    work: Array  # [4, A]
    plan: Array  # [A + 2] the best so far: its values, month and cost


@kernel
def search(instance: Instance, roots: Array, plan: Array, most_nodes: int, greed: float) -> tuple[bool, int]:
    """Improves `plan` `[A + 2]` in place, within the boxes `roots` `[R, 2, I]`, each of which has one month.

    Gives whether the search was exhaustive, and the boxes that it bounded. They are taken in order of their bound plus
    `greed` times their shortfall in score, so any `greed` above 0 finds some plan sooner and the cheapest later.
    """
    count, inputs, trees = (
        len(instance.domains.variables),
        len(instance.domains.starts) - 1,
        len(instance.leaves.starts) - 1,
    )
    scratch = _Scratch(
        np.zeros((2, inputs)),
        np.zeros((2, inputs)),
        np.zeros(inputs),
        np.empty((2, len(instance.depends))),
        np.empty((instance.code.registers, 3)),
        np.empty((4, count)),
        plan,
    )
    # Every root is bounded, whatever the budget.
    room = max(most_nodes, 0) + len(roots) + 2
    keys, items, spare = np.empty(room), np.empty(room, np.int64), np.empty(room, np.int64)
    boxes, leaves, splits = np.empty((room, 2, inputs)), np.empty((room, trees), np.int32), np.empty((room, 3))
    size = nodes = spares = made = np.int64(0)
    box, is_exhaustive = scratch.box, True
    parent, side = -1, 1
    while True:
        # The next box: a root, the lower part of the best box in the queue, or its upper part.
        if nodes >= len(roots) and side == 1:
            if parent >= 0:
                spare[spares], spares, parent = parent, spares + 1, -1
            if not size:
                return is_exhaustive, int(nodes)
            parent, size = pop(keys, items, size), size - 1
            if splits[parent, 2] >= plan[-1] * (1 - instance.gap):
                continue
            if nodes >= most_nodes:
                return False, int(nodes)
        if spares:
            own, spares = spare[spares - 1], spares - 1
        else:
            own, made = made, made + 1
        source = roots[nodes] if nodes < len(roots) else boxes[parent]
        for slot in range(inputs):
            box[0, slot], box[1, slot] = source[0, slot], source[1, slot]
        if nodes < len(roots):
            for slot in range(count):
                box[0, slot] = snap(instance.domains, slot, box[0, slot], np.int64(1))
                box[1, slot] = snap(instance.domains, slot, box[1, slot], np.int64(-1))
            for tree in range(trees):
                leaves[own, tree] = instance.leaves.starts[tree]
        else:
            side, slot, split = 1 - side, int(splits[parent, 0]), splits[parent, 1]
            edge = math.nextafter(split, np.inf) if side else split
            box[1 - side, slot] = snap(instance.domains, slot, edge, 2 * side - 1) if slot < count else edge
            for tree in range(trees):
                leaves[own, tree] = leaves[parent, tree]
        nodes += 1
        bound, shortfall, slot, split = _bound(instance, scratch, leaves[own])
        if bound < plan[-1] * (1 - instance.gap):
            if slot >= 0:
                for at in range(inputs):
                    boxes[own, 0, at], boxes[own, 1, at] = box[0, at], box[1, at]
                splits[own, 0], splits[own, 1], splits[own, 2] = slot, split, bound
                push(keys, items, size, bound + greed * shortfall, own)
                size += 1
                continue
            is_exhaustive = False  # only rounding error can leave a box open with nothing to split
        spare[spares], spares = own, spares + 1


@helper
def _bound(instance: Instance, scratch: _Scratch, best: Array) -> tuple[float, float, int, float]:
    """Bounds `scratch.box` and tries its best point.

    Gives a lower bound on the cost of a plan in it, that point's shortfall in score, and where to split the box.
    """
    domains, box, point, costs = instance.domains, scratch.box, scratch.point, scratch.costs
    count = len(domains.variables)
    wait = (instance.wait_price * box[0, count]) ** domains.power
    cost, free = wait, domains.max_actions
    point[0, count] = box[0, count]
    for slot in range(count):
        point[0, slot] = nearest(domains, slot, box[0, slot], box[1, slot])
        costs[slot] = cost_of(domains, slot, point[0, slot]) if box[0, slot] <= box[1, slot] else np.inf
        cost, free = cost + costs[slot], free - (costs[slot] > 0)
    budget = scratch.plan[-1] * (1 - instance.gap) - cost
    if free < 0 or not budget > 0:
        return np.inf, 0.0, -1, 0.0
    _narrow(domains, box, costs, budget, free)
    if not _derive(instance, scratch):
        return np.inf, 0.0, -1, 0.0
    if not len(best):
        return _bound_additive(instance, scratch, wait)
    if best_sum(instance.leaves, box, costs, budget, free, best) + instance.base < instance.need:
        return np.inf, 0.0, -1, 0.0
    broken = _derive_at_point(instance, scratch)
    total, slot, split = sum_at(instance.pruned, instance.leaves, best, point[0])
    shortfall = instance.need - (total + instance.base)
    if shortfall <= 0 and broken < 0:
        _record(scratch, cost)
    elif shortfall <= 0 or (slot > count and not box[0, slot] <= split < box[1, slot]):
        # The point breaks a constraint, or lies outside the range to which a derived feature is already confined.
        slot, split = _bisect(instance, box, broken if shortfall <= 0 else slot - count - 1)
    return cost, max(shortfall, 0.0), slot, split


@helper
def _bound_additive(instance: Instance, scratch: _Scratch, wait: float) -> tuple[float, float, int, float]:
    domains, box, point = instance.domains, scratch.box, scratch.point[0]
    count, budget = len(domains.variables), scratch.plan[-1] * (1 - instance.gap) - wait
    least = most = widest = 0.0
    loosest = np.int64(-1)
    for slot in range(count + 1, box.shape[1]):
        low, high = score_range(domains, slot, box[0, slot], box[1, slot])
        least, most = least + low, most + high
        if high - low > widest:
            widest, loosest = high - low, np.int64(slot - count - 1)
    if most == np.inf:
        slot, split = _bisect(instance, box, loosest)
        return wait + _total(scratch.costs), 0.0, slot, split
    # With the derived features at their best, the bound; at their worst, a plan that is sure to pass the score.
    bound, multiplier, slot, split = relax(
        domains, box, instance.need - instance.base - most, budget, scratch.work, point
    )
    if bound >= budget:
        return np.inf, 0.0, -1, 0.0
    broken = _try(instance, scratch, wait)
    passing = 0.0
    for at in range(count):
        point[at] = scratch.work[PASSING, at]
        passing += cost_of(domains, at, point[at])
    _try(instance, scratch, wait)
    if widest and relax(domains, box, instance.need - instance.base - least, budget, scratch.work, point)[0] < budget:
        _try(instance, scratch, wait)
    if broken >= 0 or (widest and (slot < 0 or multiplier * widest > min(passing, budget) - bound)):
        other, middle = _bisect(instance, box, broken if broken >= 0 else loosest)
        slot, split = (other, middle) if other >= 0 else (slot, split)
    return wait + bound, 0.0, slot, split


@helper
def _try(instance: Instance, scratch: _Scratch, wait: float) -> int:
    """Records `scratch.point` if it passes an additive score. Gives the first constraint that it breaks, or -1."""
    domains, point = instance.domains, scratch.point[0]
    broken = _derive_at_point(instance, scratch)
    cost, score, actions = wait, instance.base, 0
    for slot in range(len(point)):
        score += score_range(domains, slot, point[slot], point[slot])[0]
    for slot in range(len(domains.variables)):
        cost += cost_of(domains, slot, point[slot])
        actions += point[slot] != domains.variables[slot].before
    if broken < 0 and score >= instance.need and actions <= domains.max_actions:
        _record(scratch, cost)
    return broken


@helper
def _narrow(domains: Domains, box: Array, costs: Array, budget: float, free: int) -> None:
    """Cuts from `box` the values that would take more than `budget`, or more than `free` further actions."""
    for slot in range(len(domains.variables)):
        before = domains.variables[slot].before
        if not free and not costs[slot]:
            box[0, slot] = box[1, slot] = before
        elif not domains.variables[slot].is_category:
            most = budget + costs[slot]
            reach = (math.sqrt(most) if domains.power == 2 else most) / domains.variables[slot].price * (1 + 1e-9)
            if box[0, slot] < before - reach:
                box[0, slot] = min(snap(domains, slot, before - reach, np.int64(1)), box[1, slot])
            if box[1, slot] > before + reach:
                box[1, slot] = max(snap(domains, slot, before + reach, np.int64(-1)), box[0, slot])


@helper
def _derive(instance: Instance, scratch: _Scratch) -> bool:
    """Narrows the derived features of `scratch.box` to what its variables allow. False if it then holds no plan."""
    box, first, outputs = scratch.box, len(instance.domains.variables) + 1, scratch.outputs
    enclose(instance.code, box, scratch.registers, outputs)
    for output in range(outputs.shape[1]):
        slot = first + output
        if slot < box.shape[1]:
            box[0, slot], box[1, slot] = max(box[0, slot], outputs[0, output]), min(box[1, slot], outputs[1, output])
            if box[0, slot] > box[1, slot]:
                return False
        elif outputs[1, output] < 0:
            return False
    return True


@helper
def _derive_at_point(instance: Instance, scratch: _Scratch) -> int:
    """Fills in the derived features of `scratch.point`. Gives the first output that is a broken constraint, or -1."""
    point, first, outputs = scratch.point, len(instance.domains.variables) + 1, scratch.outputs
    for slot in range(first):
        point[1, slot] = point[0, slot]
    enclose(instance.code, point, scratch.registers, outputs)
    for output in range(outputs.shape[1]):
        if first + output < point.shape[1]:
            point[0, first + output] = outputs[0, output]
        elif outputs[1, output] < 0:
            return output
    return -1


@helper
def _bisect(instance: Instance, box: Array, output: int) -> tuple[int, float]:
    """Halves the variable with the widest range, in cost, among those on which `output` depends.

    Its present value is parted from the rest first, as the limit on actions then fixes other variables.
    """
    chosen, widest = -1, 0.0
    for slot in range(len(instance.domains.variables)):
        width = (box[1, slot] - box[0, slot]) * instance.domains.variables[slot].price
        if instance.depends[output, slot] and width > widest:
            chosen, widest = slot, width
    if chosen < 0:
        return chosen, 0.0
    low, before, high = box[0, chosen], instance.domains.variables[chosen].before, box[1, chosen]
    if low <= before <= high and instance.domains.max_actions < len(instance.domains.variables):
        return chosen, before if before < high else math.nextafter(before, -np.inf)
    return chosen, (low + high) / 2 if (low + high) / 2 < high else low


@helper
def _record(scratch: _Scratch, cost: float) -> None:
    if cost < scratch.plan[-1]:
        for slot in range(len(scratch.plan) - 1):
            scratch.plan[slot] = scratch.point[0, slot]
        scratch.plan[-1] = cost


@helper
def _total(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
