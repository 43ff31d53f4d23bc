"""One step of the smooth search: the margins as linear functions, and the cheapest actions at which those reach 0.

Shapes: `N` actions, `A` variables, `K` numbers that one action sets, `C` constraints, `M` waits to choose from.
"""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.actions import unpack
from models.search.grid import Grid, cost_of
from models.search.problem import Problem
from models.search.sampler import Sampler
from models.search.smooth.projection import nearest

# Added to the cost for each thousandth by which a root falls short, so that the nearest miss comes first.
INFEASIBLE = 1e6
# The step of a finite difference, as a share of the training range.
_DIFFERENCE = 1e-5
# Roots are sought just inside each limit, as its edge is easily lost in rounding.
_INSIDE = 1e-5


def step(problem: Problem, sampler: Sampler, actions: Array, known: Array | None = None) -> tuple[Array, Array, Array]:
    """The root `[N, A + 1]` of each action's linearisation, its cost `[N]`, and the length `[N]` of the jump to it.

    `known` `[C]` are the margins of the first action on a larger sample.
    """
    space, grid = problem.space, problem.space.grid
    probes = _probes(grid, actions, space.waits)
    margins = problem.margins(sampler, *unpack(space, probes))
    margins = margins if known is None else margins + known - margins[0]
    if (constraints := problem.constraints).conditions:
        # A condition is nearly parallel to the goal, and between two such planes the projection would crawl.
        margins = np.column_stack([constraints.least_logits(margins), margins[:, 1 : 1 + len(constraints.limits)]])
    return _roots(grid, len(actions), probes, margins, space.waits)


@kernel
def _probes(grid: Grid, actions: Array, waits: Array) -> Array:
    """Each action, then a finite difference in each number that it sets, then each wait if features age."""
    width = actions.shape[1]
    probes, row = np.empty((len(actions) * (1 + grid.max_actions + grid.ages * len(waits)), width)), 0
    for action in actions:
        for probe in range(-1, width - 1 + grid.ages * len(waits)):
            if 0 <= probe < width - 1 and (math.isnan(action[probe]) or not grid.variables[probe].is_number):
                continue
            for slot in range(width):
                probes[row, slot] = action[slot]
            if probe >= width - 1:
                probes[row, -1] = waits[probe - width + 1]
            elif probe >= 0:
                own, value = grid.variables[probe], action[probe]
                size = _DIFFERENCE * own.range
                rises = value + size <= own.high and (value >= own.before or value - size < own.low)
                probes[row, probe] += size if rises else -size
            row += 1
    return probes[:row]


@kernel
def _roots(grid: Grid, count: int, probes: Array, margins: Array, waits: Array) -> tuple[Array, Array, Array]:
    """With time, each wait is a problem of its own, within the bounds that each pace leaves."""
    width, constraints, most = probes.shape[1], margins.shape[1], grid.max_actions
    roots, costs, jumps = np.empty((count, width)), np.full(count, np.inf), np.zeros(count)
    slopes, needs, box = np.empty((constraints, most)), np.empty((2, constraints)), np.empty((5, most))
    root, first = np.empty(width), 0
    for row in range(count):
        action = probes[first]
        slots = [slot for slot in range(width) if grid.variables[slot].is_number and not math.isnan(action[slot])]
        for wait in range(len(waits)):
            for c in range(constraints):
                needs[0, c] = (c > 0) * _INSIDE - margins[first + (1 + len(slots) + wait) * grid.ages, c]
            for k, slot in enumerate(slots):
                own = grid.variables[slot]
                reach = own.pace * waits[wait] if own.pace < np.inf else np.inf
                box[0, k], box[1, k] = (
                    max(own.low - own.before, -reach) * own.price,
                    min(own.high - own.before, reach) * own.price,
                )
                for c in range(constraints):
                    rise = margins[first + 1 + k, c] - margins[first, c]
                    slopes[c, k] = (
                        rise * (abs(rise) > 1e-13) / ((probes[first + 1 + k, slot] - action[slot]) * own.price)
                    )
                    needs[0, c] += slopes[c, k] * (action[slot] - own.before) * own.price
            shortfall = nearest(slopes, needs, box, len(slots), grid.power == 1)
            for slot in range(width):
                root[slot] = action[slot] if slot < width - 1 else waits[wait]
            for k, slot in enumerate(slots):
                own = grid.variables[slot]
                root[slot] = min(max(own.before + box[2, k] / own.price, own.low), own.high)
            # Doing nothing is known to fail, so a tangent that says otherwise gives way to bisection.
            for slot in slots if cost_of(grid, root) == 0 else slots[:0]:
                root[slot] = (root[slot] + action[slot]) / 2
            for slot in range(width - 1):
                own = grid.variables[slot]
                shortfall += 1e3 * (abs(root[slot] - own.before) > own.pace * waits[wait] * (1 + 1e-9))
            cost = cost_of(grid, root) + INFEASIBLE * np.ceil(1e3 * shortfall)
            if not cost >= costs[row]:
                costs[row] = cost
                for slot in range(width):
                    roots[row, slot] = root[slot]
                    root[slot] += grid.variables[slot].before - action[slot]
                jumps[row] = cost_of(grid, root)
        first += 1 + len(slots) + grid.ages * len(waits)
    return roots, costs, jumps
