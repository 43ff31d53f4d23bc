"""Trees approve small islands that no slope leads to. Points are thrown at all that would be cheaper, then bred.

Shapes: `n` points, `A` levers.
"""

import numpy as np

from models.arrays import Array
from models.search.goal import extrapolate
from models.search.polish import aim_some, try_new
from models.search.pool import Ground, Pool

_THROWS = 2000
# Each generation has this many offspring of the best few, and spreads them by a share of their cost.
_OFFSPRING, _PARENTS, _SPREADS = 1200, 100, (0.25, 0.15)
# Uncertainty may yet favour an island that is this much dearer than the best on the central path.
_REACH = 1.3
# A cheap point that falls far short is seldom beside an island, so its shortfall counts this many times.
_PESSIMISM = 6


def seek_islands(ground: Ground, pool: Pool, branches: Array, start: float, rng: np.random.Generator) -> None:
    """`start` is the margin of doing nothing."""
    space, slides = ground.problem.space, ground.lattice.slides
    sizes = (pool.acted[branches] & slides).sum(1)
    if not sizes.any():
        return
    # A branch with more sliding levers has more room to hide one.
    weights = np.minimum(sizes, 3.0) ** 3
    owners = rng.choice(branches, _THROWS // ground.sampler.size, p=weights / weights.sum())
    owners, points, margins = try_new(ground, pool, owners, _throw(ground, pool, owners, rng))
    for spread in _SPREADS:
        costs, bound = space.cost(points), ground.bound(pool)
        promise = np.where(margins >= 0, costs, extrapolate(costs, _PESSIMISM * margins, start))
        best = np.argsort(promise, kind="stable")[: _PARENTS // ground.sampler.size]
        parents = np.resize(best, _OFFSPRING // ground.sampler.size)
        homes = owners[parents]
        strides = spread * np.maximum(costs[parents], 0.5 * bound if np.isfinite(bound) else 0)[:, None] / space.price
        moves = pool.acted[homes] & slides & (rng.random(strides.shape) < 0.7)
        moved = np.clip(points[parents] + strides * rng.standard_normal(strides.shape), space.low, space.high)
        moved = np.where(moves, moved, points[parents])
        cheaper = space.cost(moved) < np.minimum(pool.cost[homes], _REACH * bound)
        homes = homes[cheaper]
        born = try_new(ground, pool, homes, aim_some(ground, moved[cheaper], pool.acted[homes], rng))
        owners, points, margins = (
            np.concatenate([old[best], new]) for old, new in zip((owners, points, margins), born, strict=True)
        )


def _throw(ground: Ground, pool: Pool, owners: Array, rng: np.random.Generator) -> Array:
    """`[n, A]`: a random point in each of the branches `owners` `[n]`, cheaper than the best that it has."""
    space, lattice = ground.problem.space, ground.lattice
    free = pool.acted[owners] & lattice.slides
    headings = space.inward(rng.standard_normal(free.shape) * free)
    box = space.length(free * lattice.range * space.price)
    radii = np.minimum(np.minimum(pool.cost[owners], _REACH * ground.bound(pool)), box) * rng.random(len(owners)) ** 0.4
    points = space.before + headings * (radii / space.length(headings))[:, None] / space.price
    points = np.where(free, np.clip(points, space.low, space.high), pool.values[owners])
    return aim_some(ground, points, pool.acted[owners], rng)
