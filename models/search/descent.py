"""Follows slopes: linearises the margin and jumps to its cheapest root (the Hasofer-Lind iteration).

Shapes: `N` actions, `K` sliding levers in each, `C` margins (the goal's, then the limits').
"""

import numpy as np

from models.arrays import Array
from models.search.lattice import Lattice
from models.search.pool import Ground, Plane, Pool
from models.search.projection import nearest

# A jump this small, as a share of the cost, leaves an error of its square.
_SETTLED = 0.08
# A plane's slopes hold within this share of the cost.
_NEARBY = 0.1
# On rough ground a branch is given up only if it costs this many times the best.
_LOSING = 1.25
# Roots are sought just inside each limit between features, as its edge is easily lost in rounding.
_INSIDE = 1e-5


def sliders(lattice: Lattice, acted: Array) -> tuple[Array, Array]:
    """`slots` and `free` `[N, K]` of the target sets `acted` `[N, A]`."""
    free = acted & lattice.slides
    counts = free.sum(1)
    width = max(1, counts.max())
    return np.argsort(~free, axis=1, kind="stable")[:, :width], np.arange(width) < counts[:, None]


def linearise(ground: Ground, pool: Pool, branches: Array, values: Array) -> Plane:
    """By finite differences in one batch. On rough ground they are wide, so as to span its jumps."""
    space, lattice = ground.problem.space, ground.lattice
    acted = pool.acted[branches]
    slots, free = sliders(lattice, acted)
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
    return Plane(values, acted, slots, free, margins[: len(values)], slopes)


def recall(ground: Ground, values: Array, acted: Array) -> Plane | None:
    """The last plane that the descent laid near the action `[A]`, if there is one."""
    space = ground.problem.space
    reach = _NEARBY * space.cost(values)
    for plane in reversed(ground.planes):
        near = (plane.acted == acted).all(1) & (space.length((plane.values - values) * space.price) <= reach)
        for row in near.nonzero()[0]:
            own, free = slice(row, row + 1), plane.free[row]
            slots, slopes = plane.slots[own][:, free], plane.slopes[own][..., free]
            return Plane(plane.values[own], acted[None], slots, free[None, free], plane.margins[own], slopes)
    return None


def descend(
    ground: Ground,
    pool: Pool,
    branches: Array,
    values: Array,
    steps: int,
    bound: float = np.inf,
    settled: float = _SETTLED,
) -> None:
    """Improves `branches` `[N]` from the starts `values` `[N, A]`. `bound` is the cost to beat from elsewhere."""
    space, lattice = ground.problem.space, ground.lattice
    damping, last_jump = np.ones(len(values)), np.zeros(values.shape)
    span = space.length(pool.acted[branches] * (lattice.range * space.price))
    for step in range(steps):
        plane = linearise(ground, pool, branches, lattice.usable(values))
        ground.planes.append(plane)
        values, reached = root_of(ground, plane)
        jump = (values - plane.values) * space.price
        if step:
            # A jump that undoes the last one has overshot a bend.
            damping[np.vecdot(jump, last_jump + 0.3 * jump) < 0] *= 0.5
        travel, stride = space.length(jump), np.maximum(2 * space.cost(plane.values), span)
        share = np.minimum(damping, stride / np.maximum(travel, stride))
        if share.min() < 1:
            values, reached = plane.values + share[:, None] * (values - plane.values), reached & (travel <= stride)
            if (damped := reached & (damping < 1)).any():
                values[damped] = root_of(ground, plane, values)[0][damped]
            travel = space.length((values - plane.values) * space.price)

        costs = space.cost(values)
        near = reached & (travel <= 0.5 * costs)
        done = travel <= np.where(np.abs(plane.margins[:, 0]) < 5 * settled, settled, 0.05 * settled) * costs
        # A root may be wrong by as much as the jump to it, and a branch is given up if it loses even so.
        best = min(bound, ground.bound(pool))
        if ground.problem.query.alternatives == 1 and not lattice.rough:
            best = min(best, (costs + travel)[near].min(initial=np.inf))
        least = np.where(reached, costs - travel, np.inf)
        done |= (least > (_LOSING if lattice.rough else 1) * best) | (step == steps - 1)
        if not lattice.rough and len(ended := (near & done).nonzero()[0]):
            pool.offer(branches[ended], values[ended], costs[ended], np.zeros(len(ended)))
        going = (~done).nonzero()[0]
        if not len(going):
            return
        branches, values, damping, last_jump, span = (each[going] for each in (branches, values, damping, jump, span))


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
