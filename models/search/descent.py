"""Follows slopes: linearises the margin and jumps to its cheapest root (the Hasofer-Lind iteration).

Shapes: `N` actions, `K` sliding levers in each, `C` margins (the goal's, then the limits').
"""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.search.lattice import Lattice
from models.search.pool import Ground, Pool
from models.search.projection import nearest

# A jump this small, as a share of the cost, leaves an error of its square.
_SETTLED = 0.08
# On rough ground a branch is given up only if it costs this many times the best.
_LOSING = 1.25
# Roots are sought just inside each limit between features, as its edge is easily lost in rounding.
_INSIDE = 1e-5


@dataclass(frozen=True)
class Plane:
    """Margins near `values`, as linear functions of the sliding levers' efforts."""

    values: Array  # [N, A]
    slots: Array  # [N, K] the levers
    free: Array  # [N, K] false where an action has fewer than K
    margins: Array  # [N, C]
    slopes: Array  # [N, C, K]


def sliders(lattice: Lattice, acted: Array) -> tuple[Array, Array]:
    """`slots` and `free` `[N, K]` of the target sets `acted` `[N, A]`."""
    free = acted & lattice.slides
    counts = free.sum(1)
    width = max(1, counts.max())
    return np.argsort(~free, axis=1, kind="stable")[:, :width], np.arange(width) < counts[:, None]


def linearise(ground: Ground, pool: Pool, branches: Array, values: Array) -> Plane:
    """By finite differences in one batch. On rough ground they are wide, so as to span its jumps."""
    space, lattice = ground.problem.space, ground.lattice
    slots, free = sliders(lattice, pool.acted[branches])
    rows, columns = np.nonzero(free)
    levers, probes = slots[rows, columns], np.arange(len(rows))
    start, before = values[rows, levers], space.before[levers]
    stride = 1e-5 * lattice.range[levers]
    if lattice.rough:
        stride = np.maximum(0.25 * space.cost(values)[rows] / space.price[levers], 0.01 * lattice.range[levers])
        stride = np.maximum(np.minimum(stride, 0.25 * lattice.range[levers]), lattice.whole[levers])
    above, below = space.high[levers] - start, start - space.low[levers]
    rises = np.where(np.minimum(above, below) < stride, above > below, start >= before)
    moved = values[rows]
    moved[probes, levers] += np.where(rises, np.minimum(stride, above), -np.minimum(stride, below))
    moved = lattice.usable(moved)

    margins = ground.attempt(pool, np.concatenate([branches, branches[rows]]), np.concatenate([values, moved]))
    run = (moved[probes, levers] - start) * space.price[levers]
    rise = margins[len(values) :] - margins[rows]
    slopes = np.zeros((len(values), margins.shape[1], slots.shape[1]))
    slopes[rows, :, columns] = np.where(np.abs(rise) > 1e-13, rise, 0) / np.where(run == 0, np.inf, run)[:, None]
    return Plane(values, slots, free, margins[: len(values)], slopes)


def descend(ground: Ground, pool: Pool, branches: Array, values: Array, steps: int, bound: float = np.inf) -> None:
    """Improves `branches` `[N]` from the starts `values` `[N, A]`. `bound` is the cost to beat from elsewhere."""
    space, lattice = ground.problem.space, ground.lattice
    damping, last_jump = np.ones(len(values)), np.zeros(values.shape)
    for step in range(steps):
        plane = linearise(ground, pool, branches, lattice.usable(values))
        root, reached = root_of(ground, plane)
        jump = (root - plane.values) * space.price
        # A jump that undoes the last one has overshot a bend.
        damping = np.where((jump * last_jump).sum(1) < -0.3 * (jump * jump).sum(1), 0.5 * damping, damping)
        length, size = space.length(jump), space.cost(plane.values)
        stride = np.maximum(2 * size, space.length(pool.acted[branches] * lattice.range * space.price))
        trusted = length <= stride
        share = np.minimum(damping, stride / np.maximum(length, stride))
        values, last_jump = plane.values + share[:, None] * (root - plane.values), jump
        if (damped := reached & trusted & (damping < 1)).any():
            values[damped] = root_of(ground, plane, values)[0][damped]

        costs, reached = space.cost(values), reached & trusted
        travel = space.length((values - plane.values) * space.price)
        near = reached & (travel <= 0.5 * costs)
        done = (travel <= np.where(np.abs(plane.margins[:, 0]) < 0.4, _SETTLED, 0.05 * _SETTLED) * costs) | (
            step == steps - 1
        )
        # A root may be wrong by as much as the jump to it, and a branch is given up if it loses even so.
        best = min(bound, ground.bound(pool))
        if ground.problem.query.alternatives == 1 and not lattice.rough:
            best = min(best, (costs + travel)[near].min(initial=np.inf))
        done |= np.where(reached, costs - travel, np.inf) > (_LOSING if lattice.rough else 1) * best
        if not lattice.rough and (near := near & done).any():
            pool.offer(branches[near], values[near], costs[near], np.zeros(near.sum()))
        if done.all():
            return
        branches, values, damping, last_jump = branches[~done], values[~done], damping[~done], last_jump[~done]


def root_of(ground: Ground, plane: Plane, centre: Array | None = None) -> tuple[Array, Array]:
    """The cheapest root `[N, A]` of the plane, or the one nearest to `centre`, and whether there is one `[N]`."""
    space, slots = ground.problem.space, plane.slots
    rows, price = np.arange(len(slots))[:, None], space.price[slots]
    present = plane.values[rows, slots]
    origin = space.before[slots] if centre is None else centre[rows, slots]
    low, high = np.where(plane.free, space.low[slots], present), np.where(plane.free, space.high[slots], present)
    needs = np.einsum("nck,nk->nc", plane.slopes, (present - origin) * price) - plane.margins
    needs[:, 1:] += _INSIDE * plane.slopes[:, 1:].any(2)
    norm = space.norm if centre is None else "l2"
    efforts = nearest(plane.slopes, needs, (low - origin) * price, (high - origin) * price, norm)
    root = plane.values.copy()
    root[rows, slots] = np.minimum(np.maximum(origin + efforts / price, low), high)
    lacking = needs - np.einsum("nck,nk->nc", plane.slopes, efforts)
    return root, (lacking <= 1e-3 * plane.slopes.any(2)).all(1)
