"""Rounds actions to those that a plan may name: of each feature's type, on its step, in time, and short to read.

Shapes: `B` actions, `A` variables. To the kernels the wait is one more variable, the last.
"""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.search.grid import Grid, cost_of

# How a value is rounded. The last two first draw it back to the last of the classifier's splits that it crosses.
# Whether a split's own value lies beyond it depends on the classifier, so a search tries both.
NEAREST, INWARD, OUTWARD, ONTO_SPLIT, PAST_SPLIT = range(5)
# The last digit of a continuous value is worth at most this share of the plan's cost.
PRECISION = 0.002


def rounded(grid: Grid, actions: Array, mode: int = NEAREST, precision: float = PRECISION) -> tuple[Array, Array]:
    """A rounded copy of `actions`, and what `round_all` gives."""
    actions = np.array(actions, order="C")
    return actions, round_all(grid, actions, np.full(actions.shape, mode), precision, actions[:0])


@kernel
def round_all(grid: Grid, actions: Array, modes: Array, precision: float, known: Array) -> Array:
    """Rounds `actions` in place, by `modes` of the same shape, and gives their costs with the penalty for each target.

    That is infinite for an action that is not permitted, or that repeats an earlier or a `known` one.
    """
    costs, seen = np.empty(len(actions)), np.zeros(2 * (len(actions) + len(known)) + 1)
    for row in range(len(known)):
        _is_new(grid, known[row], seen)
    for row in range(len(actions)):
        size = _round_action(grid, actions[row], modes[row], precision * cost_of(grid, actions[row]))
        is_wanted = size <= grid.max_actions and _is_new(grid, actions[row], seen)
        costs[row] = cost_of(grid, actions[row]) * (1 + grid.penalty * size) if is_wanted else np.inf
    return costs


@helper
def _round_action(grid: Grid, action: Array, modes: Array, worth: float) -> int:
    """Also drops idle holds, and allows the time that each pace needs. Gives the size, or too much if it pins."""
    size, wait = 0, len(action) - 1
    action[wait] = _round(grid, wait, action[wait], modes[wait], worth) if grid.ages and action[wait] > 0 else 0.0
    months = action[wait]
    for slot in range(wait):
        if math.isnan(action[slot]):
            continue
        own, is_pushed = grid.variables[slot], False
        action[slot] = _round(grid, slot, action[slot], modes[slot], worth)
        for cause in range(len(action) if action[slot] == own.before or not own.holdable else 0):
            is_pushed |= grid.causes[cause, slot] and abs(action[cause] - grid.variables[cause].before) > 0
        if action[slot] == own.before and not is_pushed and own.redraws:
            # Where noise is drawn anew, even the least action changes what follows, so it is not idle.
            least = own.before + (1e-4 if own.high > own.before else -1e-4) * own.range
            action[slot] = _round(grid, slot, least, np.int64(OUTWARD), worth)
        if action[slot] == own.before and not is_pushed:
            action[slot] = np.nan
        else:
            size += 1 + len(action) * (is_pushed and not own.holdable)
            months = max(months, np.ceil(abs(action[slot] - own.before) / max(own.pace, 1e-300) - 1e-9))
    action[wait] = max(months, grid.least_months) if months else 0.0
    return size


@helper
def _round(grid: Grid, slot: int, value: float, mode: int, worth: float) -> float:
    """The last digit of a value with no step costs at most `worth`."""
    own = grid.variables[slot]
    edges, unit, heading = grid.splits[own.start : own.end], own.unit, 1.0 if value > own.before else -1.0
    while not own.has_step and unit * own.price > worth and unit > 1e-7 * own.range:
        unit /= 10
    if mode >= ONTO_SPLIT and len(edges) and value != own.before:
        index = (
            np.searchsorted(edges, np.nextafter(value, np.inf)) - 1 if heading > 0 else np.searchsorted(edges, value)
        )
        is_crossed = 0 <= index < len(edges) and heading * (edges[index] - own.before) >= 0
        value = edges[index] + heading * 1e-6 * unit * (mode == PAST_SPLIT) if is_crossed else own.before
    count, way = (value - own.origin) / unit, -heading if mode == INWARD else heading
    found = own.origin + unit * (np.rint(count) if mode == NEAREST else way * np.ceil(way * count - 1e-9))
    # The present value is a choice too, even where it is off the step.
    is_still = value == own.before or (mode == NEAREST and abs(value - own.before) <= abs(value - found))
    margin = grid.split_margin * abs(found)
    if margin > 0 and not own.has_step:
        index = np.searchsorted(edges, found - margin)
        if index < len(edges) and edges[index] <= found + margin:
            found += heading * unit * np.ceil(2 * margin / unit + 1e-9)
    if is_still or heading * (found - own.before) < 1e-6 * unit:
        found = own.before
    elif abs(found) * own.digits < 2**52:
        found = np.rint(found * own.digits) / own.digits
    found = min(max(found + 0.0, own.low), own.high)
    for entry in range(len(grid.barred)):
        if grid.barred[entry, 0] == slot and grid.barred[entry, 1] == found:
            return grid.barred[entry, 2]
    return found


@helper
def _is_new(grid: Grid, action: Array, seen: Array) -> bool:
    """Adds `action` to the hash table `seen`. Its key is a sum with irrational weights, which no other shares."""
    key = 1.0
    for slot in range(len(action)):
        if not math.isnan(action[slot]):
            key += (math.e + abs(action[slot] - grid.variables[slot].low) / grid.variables[slot].range) * math.sqrt(
                slot + math.pi
            )
    at = int(key % 1 * 1e12) % len(seen)
    while seen[at] != 0 and seen[at] != key:
        at = (at + 1) % len(seen)
    is_new, seen[at] = seen[at] == 0, key
    return is_new
