"""Rounds actions to those that a plan may name: of each feature's type, on its step, in time, and short to read.

Shapes: `B` actions, `A` variables. To the kernels the wait is one more variable, the last.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
from models.search.problem import Problem
from models.search.variables import Variable

# How a value is rounded. The last two first draw it back to the last of the classifier's splits that it crosses.
# Whether a split's own value lies beyond it depends on the classifier, so a search tries both.
NEAREST, INWARD, OUTWARD, ONTO_SPLIT, PAST_SPLIT = range(5)
# The last digit of a continuous value is worth at most this share of the plan's cost.
PRECISION = 0.002
# One more thing to do must save at least this share of the cost, by the spec's `effort`.
ACTION_PENALTY = {"range": 0.002, "typical": 0.01}
# float32 and float64 may disagree on a value this close to a tree's split, relatively.
_SPLIT_MARGIN = 1e-6

_VARIABLE = np.dtype(
    [(name, float) for name in ("before", "low", "high", "origin", "price", "pace", "range", "unit", "digits")]
    + [(name, np.int64) for name in ("has_step", "is_number", "is_category", "holdable", "redraws", "start", "end")]
)


class Grid(NamedTuple):
    """An action space, as kernels read it."""

    variables: Array  # [A + 1] records. `unit` is the step, or else the coarsest power of ten
    causes: Array  # [A + 1, A + 1] whether the first would move the second
    splits: Array  # each variable's lie from its `start` to its `end`
    barred: Array  # [n, 3] a variable, a value on its step that no plan may name, and the one to name instead
    split_margin: float
    power: int  # of the norm
    max_actions: int
    penalty: float
    ages: bool


def grid_of(problem: Problem) -> Grid:
    if "grid" not in problem.memo:
        space, model, records, splits = problem.space, problem.model, list[tuple[float, ...]](), [np.empty(0)]
        redrawn = {n for n, (_, noise) in model.causal(problem.query.method).mechanisms.items() if noise == "redrawn"}
        end = 0
        for v, extent in zip(space.variables, space.range.tolist(), strict=True):
            splits.append(model.classifier.splits(v.node) if v.choices is None else splits[0])
            unit = v.step or 10.0 ** math.floor(math.log10(0.01 * extent))
            # Sums of decimals leave noise in the last bits, so values keep 13 digits of the variable's own size.
            digits = 10.0 ** min(max(12 - math.floor(math.log10(abs(v.before) + extent + v.step)), 0), 22)
            redraws = bool(redrawn) and v.choices is None and not redrawn.isdisjoint(model.graph.descendants([v.node]))
            kind = v.step > 0, v.choices is None, v.feature.type == "categorical", v.holdable, redraws
            start, end = end, end + len(splits[-1])
            records.append(
                (v.before, *_readable_ends(v), v.origin, v.price, v.pace, extent, unit, digits, *kind, start, end)
            )
        records.append((0, 0, space.max_months, 0, space.wait_price or 1, np.inf, 1, 1, 1, True, 0, 0, 0, 0, 0, 0))
        barred = [(slot, *pair) for slot, variable in enumerate(space.variables) for pair in _barred(variable)]
        problem.memo["grid"] = Grid(
            np.array(records, _VARIABLE),
            space.causes,
            np.concatenate(splits),
            np.array(barred, float).reshape(-1, 3),
            0.0 if model.blueprint.spec.classifier.kind == "scorecard" else _SPLIT_MARGIN,
            space.power,
            space.max_actions,
            ACTION_PENALTY[model.blueprint.spec.effort],
            space.ages,
        )
    return problem.memo["grid"]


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
def term_of(grid: Grid, action: Array, slot: int) -> float:
    """What one variable adds to the cost to the power of the norm."""
    own = grid.variables[slot]
    change = 0.0 if math.isnan(action[slot]) else abs(action[slot] - own.before)
    effort = own.price * (min(change, 1.0) if own.is_category else change)
    return effort * effort if grid.power == 2 else effort


@helper
def cost_of(grid: Grid, action: Array) -> float:
    total = 0.0
    for slot in range(len(action)):
        total += term_of(grid, action, slot)
    return math.sqrt(total) if grid.power == 2 else total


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
    action[wait] = months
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


def _readable_ends(variable: Variable) -> tuple[float, float]:
    """The end of a training range has many digits and no meaning, so it is rounded inwards."""
    low, high, width = variable.low, variable.high, variable.feature.high - variable.feature.low
    if variable.step or not width:
        return low, high
    decimals = 4 - math.floor(math.log10(width))
    half = 0.4999 * 10.0**-decimals
    if variable.ends[0] == "range" and low < variable.before:
        low = min(round(low + half, decimals), variable.before, high)
    if variable.ends[1] == "range" and high > variable.before:
        high = max(round(high - half, decimals), variable.before, low)
    return max(low, variable.low), min(high, variable.high)


def _barred(variable: Variable) -> list[tuple[float, float]]:
    """Each level that is not allowed, and each special code, with the nearest value that is: further out, if it can."""
    if variable.choices is not None:
        levels = sorted({variable.before, *range(int(variable.low), int(variable.high))} - {*variable.choices.tolist()})
        return [(level, variable.choices[np.abs(variable.choices - level).argmin()]) for level in levels]
    codes, found = {*variable.feature.special, *variable.feature.suspects}, list[tuple[float, float]]()
    for code in codes:
        if variable.low <= code <= variable.high:
            unit = variable.step or 10.0 ** math.floor(math.log10(1e-3 * variable.feature.scale))
            away = math.copysign(unit, code - variable.before)
            near = (code + way * count * away for way in (1, -1) for count in range(1, len(codes) + 1))
            found.append((code, next(filter(variable.offers, near), variable.before)))
    return found
