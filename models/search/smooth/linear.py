"""Margins as linear functions of the efforts, and the cheapest actions at which those reach 0.

Shapes: `N` actions, `A` variables, `C` constraints, `M` waits to choose from, `K` numbers that one action sets.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.actions import Actions
from models.search.problem import Problem
from models.search.rounding import Rounding
from models.search.sampler import Sampler
from models.search.smooth.projection import nearest

# The step of a finite difference, as a share of the training range.
_DIFFERENCE = 1e-5
# Across a discrete descendant's jumps it is this share of the action's cost instead.
SECANT = 0.2
# Roots are sought just inside each limit, as its edge is easily lost in rounding.
_INSIDE = 1e-5
# How many steps either way the rounding tries, by the number of variables that an action sets.
_ROUNDING_REACH = {1: 0, 2: 6, 3: 4, 4: 1, 5: 1}
_PROPOSALS = 4


class Linearisation(NamedTuple):
    actions: Actions
    margins: Array  # [N, C]
    slopes: Array  # [N, C, A] for a unit of effort
    waiting: Array | None = None  # [N, M, C] what each other wait would add, where features age


def linearise(problem: Problem, sampler: Sampler, actions: Actions) -> Linearisation:
    """By finite differences in the numbers that each action sets, all in one batch."""
    space, count = problem.space, actions.size
    rows, slots = np.nonzero(actions.acted & space.numeric)
    start = actions.values[rows, slots]
    step = _DIFFERENCE * space.range[slots]
    if problem.has_jumps:
        step = np.maximum(SECANT * actions.costs(space)[rows] / space.price[slots], 100 * step)
    above, below = space.high[slots] - start, start - space.low[slots]
    rises = np.where(np.minimum(above, below) < step, above > below, start >= space.before[slots])
    step = np.where(rises, np.minimum(step, above), -np.minimum(step, below))

    own, waits = np.arange(count), space.waits if space.ages else ()
    probes = actions.take(np.concatenate([own, rows, own.repeat(len(waits))]))
    end = count + len(rows)
    probes.values[np.arange(count, end), slots] += step
    if space.ages:
        probes.months[end:] = np.tile(waits, count)
    found = problem.margins(sampler, *probes)

    margins, slopes = found[:count], np.zeros((count, found.shape[1], len(space)))
    rise, run = found[count:end] - margins[rows], np.where(step == 0, np.inf, step * space.price[slots])
    slopes[rows, :, slots] = rise * (np.abs(rise) > 1e-13) / run[:, None]
    waiting = found[end:].reshape(count, len(waits), -1) - margins[:, None] if space.ages else None
    return Linearisation(actions, margins, slopes, waiting)


def project(problem: Problem, linear: Linearisation) -> tuple[Actions, Array]:
    """The cheapest root of each linearisation, and by how much `[N]` it falls short where there is none.

    With time, each wait is a problem of its own, within the bounds that each pace leaves.
    """
    space, (values, acted, months) = problem.space, linear.actions
    free, efforts, slopes = acted & space.numeric, (values - space.before) * space.price, linear.slopes
    needs = np.einsum("nca,na->nc", slopes, efforts) - linear.margins
    if needs.shape[1] > 1:
        needs[:, 1:] += _INSIDE * slopes[:, 1:].any(2)
    low, high = space.low, space.high
    if space.has_time:
        count, options = len(values), len(space.waits)
        values, free, efforts, slopes, needs = (x.repeat(options, 0) for x in (values, free, efforts, slopes, needs))
        months, (low, high) = np.tile(space.waits, count), (np.tile(end, (count, 1)) for end in space.paced_bounds)
        if linear.waiting is not None:
            needs -= linear.waiting.reshape(needs.shape)
    least, most = (np.where(free, (end - space.before) * space.price, efforts) for end in (low, high))
    roots = nearest(slopes, needs, least, most, space.norm)
    values = np.where(free, np.minimum(np.maximum(space.before + roots / space.price, low), high), values)
    lacking = needs - np.einsum("nca,na->nc", slopes, roots)
    shortfall = (lacking * (lacking > 1e-3 * slopes.any(2))).sum(1)
    if not space.has_time:
        return Actions(values, acted, months), shortfall
    shortfall[(space.months_needed(values) > months) | (free & (low > high)).any(1)] = np.inf
    best = np.lexsort((space.cost(values, months).reshape(count, -1), shortfall.reshape(count, -1)))[:, 0]
    best += options * np.arange(count)
    return Actions(values[best], acted, months[best]), shortfall[best]


def rounded_roots(problem: Problem, linear: Linearisation) -> Actions:
    """The cheapest few allowed actions that one linearisation expects to pass.

    Around the root, all variables but one take each of their nearby values, and that one takes up the slack.
    """
    space, rounding = problem.space, Rounding.of(problem)
    root, shortfall = project(problem, linear)
    slots = (root.acted[0] & space.numeric).nonzero()[0]
    if shortfall[0] > 0 or not len(slots):
        return rounding(root.take(shortfall == 0))
    low, high, margins = space.low[slots], space.high[slots], linear.margins[0]
    if space.has_time:
        wait = np.searchsorted(space.waits, root.months[0])
        low, high = (end[wait, slots] for end in space.paced_bounds)
        margins = margins if linear.waiting is None else margins + linear.waiting[0, wait]
    units = rounding.units(root.values)
    unit, origin, before = units[0, slots], rounding.origin[slots], space.before[slots]
    slopes = linear.slopes[0][:, slots] * space.price[slots]  # [C, K]
    intercepts = margins - slopes @ linear.actions.values[0, slots] + 1e-9 * slopes.any(1)

    grid = np.array([root.values[0, slots], before, origin, unit, low, high, space.price[slots]])
    points, costs = _near_root(grid, np.ascontiguousarray(slopes), intercepts, *_offsets(len(slots)), space.power)
    best = costs.argsort(kind="stable")[:_PROPOSALS]
    best = best[np.isfinite(costs[best])]
    found = root.take(np.zeros(len(best), int))
    found.values[:, slots] = points[best]
    return rounding(found, units=units)


@kernel
def _near_root(
    grid: Array, slopes: Array, intercepts: Array, offsets: Array, slack: Array, power: int
) -> tuple[Array, Array]:
    """Grid points `[n, K]` and their costs `[n]`: infinite where `slopes @ point + intercepts` falls below 0."""
    root, before, origin, unit, low, high, price = grid[0], grid[1], grid[2], grid[3], grid[4], grid[5], grid[6]
    points, costs, margins = np.empty(offsets.shape), np.zeros(len(offsets)), np.empty(len(slopes))
    for row in range(len(offsets)):
        point, own = points[row], slack[row]
        for k in range(len(point)):
            value = origin[k] + (np.rint((root[k] - origin[k]) / unit[k]) + offsets[row, k]) * unit[k]
            point[k] = origin[k] if k == own else min(max(value, low[k]), high[k])
        # The slack variable takes the value nearest to its present one at which every margin holds.
        value = before[own]
        for c in range(len(slopes)):
            margins[c] = intercepts[c]
            for k in range(len(point)):
                margins[c] += slopes[c, k] * point[k]
            if slopes[c, own] != 0:
                steps = -margins[c] / (slopes[c, own] * unit[own])
                edge = origin[own] + unit[own] * (np.ceil(steps) if slopes[c, own] > 0 else np.floor(steps))
                value = max(value, edge) if slopes[c, own] > 0 else min(value, edge)
        point[own] = min(max(value, low[own]), high[own])
        for c in range(len(slopes)):
            costs[row] += np.inf if margins[c] + slopes[c, own] * (point[own] - origin[own]) < -1e-12 else 0.0
        for k in range(len(point)):
            effort = abs(point[k] - before[k]) * price[k]
            costs[row] += effort * effort if power == 2 else effort
    return points, costs


@cache
def _offsets(count: int) -> tuple[Array, Array]:
    """Steps `[n, count]` to the nearby points of a grid, and the variable `[n]` that each leaves as the slack."""
    if count in _ROUNDING_REACH:
        reach = _ROUNDING_REACH[count]
        others = np.array(list(product(range(-reach, reach + 1), repeat=count - 1)), float)
    else:
        others = np.vstack([np.zeros(count - 1), np.eye(count - 1), -np.eye(count - 1)])
    offsets = np.concatenate([np.insert(others, slack, 0, axis=1) for slack in range(count)])
    return offsets, np.arange(count).repeat(len(others))
