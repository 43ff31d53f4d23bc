"""Local search on the lattice, for ground on which slopes mislead: trees, bins and discrete descendants.

Shapes: `N` branches, `n` proposals for each, `A` levers.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import Array
from models.search.descent import linearise
from models.search.pool import Ground, Pool
from models.search.problem import overall

_MENDED = 48


def polish(
    ground: Ground, pool: Pool, branches: Array, radii: Sequence[float], tries: int, rng: np.random.Generator
) -> None:
    """A round of `tries` proposals for each of `radii`, which are shares of the cost. Losers sit out later rounds."""
    space, lattice = ground.problem.space, ground.lattice
    branches = branches[(pool.acted[branches] & lattice.slides).any(1)]
    for radius in radii:
        if not len(branches):
            return
        proposals = _propose(ground, pool, branches, radius, tries, rng).reshape(-1, len(space))
        owners = np.repeat(branches, tries)
        cheaper = space.cost(proposals) < pool.cost[owners]
        try_new(ground, pool, owners[cheaper], proposals[cheaper])
        branches = branches[pool.cost[branches] <= (1 + 1.5 * radius) * ground.bound(pool)]


def try_new(ground: Ground, pool: Pool, branches: Array, values: Array) -> tuple[Array, Array, Array]:
    """Tries each distinct proposal once, as on a coarse lattice most are repeats. Gives those, with their margins."""
    if not len(values):
        return branches, values, np.empty(0)
    # Sorted along a line, repeats become neighbours, and rows that are alike go down a tree together.
    space = ground.problem.space
    order = np.lexsort((space.efforts(values) @ np.sqrt(np.arange(2, 2 + len(space))), branches))
    branches, values = branches[order], values[order]
    new = np.ones(len(order), bool)
    new[1:] = (branches[1:] != branches[:-1]) | (space.length(values[1:] - values[:-1]) > 0)
    branches, values = branches[new], values[new]
    margins = ground.attempt(pool, branches, values)
    mend(ground, pool, branches, values, margins)
    return branches, values, overall(margins)


def mend(ground: Ground, pool: Pool, branches: Array, values: Array, margins: Array) -> None:
    """Where an action meets the goal but breaks a limit, moves each lever in turn just far enough to keep it.

    The cheapest plan often lies where a split meets a limit, which random proposals would seldom hit.
    """
    if not ground.problem.limits:
        return
    space, costs = ground.problem.space, ground.problem.space.cost(values)
    broken = np.flatnonzero((margins[:, 0] >= 0) & (margins[:, 1:] < 0).any(1) & (costs < pool.cost[branches]))
    broken = broken[np.argsort(costs[broken] - margins[broken, 1:].min(1), kind="stable")[:_MENDED]]
    if not len(broken):
        return
    plane = linearise(ground, pool, branches[broken], values[broken])
    tightest = 1 + plane.margins[:, 1:].argmin(1)
    rows, columns = np.nonzero(plane.slopes[np.arange(len(broken)), tightest])
    if len(rows):
        moved, each, slots = plane.values[rows], np.arange(len(rows)), plane.slots[rows, columns]
        change = -plane.margins[rows, tightest[rows]] / plane.slopes[rows, tightest[rows], columns] / space.price[slots]
        moved[each, slots] += change + 0.499 * np.sign(change) * ground.lattice.units(moved)[each, slots]
        owners = branches[broken[rows]]
        ground.attempt(pool, owners, ground.lattice.snap(moved, pool.acted[owners]))


def aim_some(ground: Ground, values: Array, acted: Array, rng: np.random.Generator) -> Array:
    """Mostly at splits. Not always, since a lever may also work through its descendants or a limit."""
    return ground.lattice.aim(values, acted, rng.random(values.shape) < 0.7, rng.random(values.shape) < 0.6)


def _propose(ground: Ground, pool: Pool, branches: Array, radius: float, tries: int, rng: np.random.Generator) -> Array:
    """`[N, n, A]`: cheaper neighbours of an action that meets the goal, and bolder ones of one that does not."""
    space, lattice = ground.problem.space, ground.lattice
    values, acted = pool.values[branches, None], pool.acted[branches, None]
    free, shape = acted & lattice.slides, (len(branches), tries, len(space))
    efforts = space.efforts(values) * free
    size = space.length(efforts)[..., None]
    size = np.where(size > 0, size, 0.2 * space.length(free * lattice.range * space.price)[..., None])
    spread = radius * 4.0 ** rng.uniform(-1.2, 0.8, (*shape[:2], 1))
    strides = np.maximum(spread * size, lattice.units(values) * space.price) * free
    heading = np.where(np.abs(efforts) > 0.1 * strides, np.sign(efforts), np.sign(rng.random(shape) - 0.5))
    heading = np.where(space.low >= space.before, 1, np.where(space.high <= space.before, -1, heading))
    # Two different sliding levers at random, where there are two.
    turn, count = free.cumsum(2) - 1, free.sum(2, keepdims=True)
    first, gap = rng.random((2, *shape[:2], 1))
    first = (first * count).astype(int)
    one = free & (turn == first)
    another = free & (turn == (first + 1 + (gap * (count - 1)).astype(int)) % count) & ~one
    kind = rng.random((*shape[:2], 1))

    # One lever gives way. Often another then takes most of what that saves; the rest stay on their splits.
    power = 1 if space.norm == "l1" else 2
    eased = np.maximum(np.abs(efforts) - one * strides, 0)
    saved = (np.abs(efforts) ** power - eased**power).sum(2, keepdims=True)
    spent = another * (kind > 0.2) * saved * rng.random(kind.shape) ** 0.3
    traded = heading * (eased**power + spent) ** (1 / power)
    shaken = efforts + strides * rng.standard_normal(shape)
    shrunk = size * np.maximum(1 - 0.5 * spread * rng.random(kind.shape) ** 2, 0)
    cheaper = np.where(kind < 0.65, traded, shaken * shrunk / np.maximum(space.length(shaken)[..., None], 1e-300))
    bolder = np.where(kind < 0.4, efforts + one * heading * strides, efforts * (1 + spread))
    bolder = np.where(kind < 0.7, bolder, shaken * (1 + spread))

    met = np.isfinite(pool.cost[branches, None, None])
    proposals = np.where(free, space.before + np.where(met, cheaper, bolder) / space.price, values)
    return aim_some(ground, np.clip(proposals, space.low, space.high), acted, rng)
