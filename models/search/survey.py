"""The first look at every branch, on the central path: one evaluation for each action instead of many samples.

Shapes: `N` branches, `n` points in each, `A` levers.
"""

import numpy as np

from models.arrays import Array
from models.search.branches import Branches
from models.search.descent import descend
from models.search.goal import extrapolate
from models.search.islands import seek_islands
from models.search.polish import aim_some, mend, polish, try_new
from models.search.pool import Ground, Pool
from models.search.problem import overall
from models.search.projection import nearest

# With no more branches than this all are searched; with more, a beam chooses targets one at a time.
EXHAUSTIVE = 600
# Branches that have nothing to slide take one evaluation each, so many more can be afforded.
_EXHAUSTIVE_DISCRETE = 5000
# The beam stops once a further target saves less than this share of the cost.
_STALLED = 0.002
# The survey only ranks branches, so it stops sooner than the descent of the finalists.
_SETTLED = 0.15


class Survey:
    def __init__(self, ground: Ground, rng: np.random.Generator) -> None:
        self._ground, self._rng = ground, rng
        self._space, self._lattice = ground.problem.space, ground.lattice
        self._profile()

    def run(self) -> Pool:
        """Every branch that was looked at, with its cost on the central path."""
        branches = Branches(self._lattice)
        discrete = branches.count(sliding=False)
        # On rough ground each branch needs more points.
        sliding = (branches.count() - discrete) * (3 if self._lattice.rough else 1)
        if discrete <= _EXHAUSTIVE_DISCRETE and sliding <= EXHAUSTIVE:
            pool = self._search(*branches.actions(branches.every()), np.inf)
        else:
            pool = self._beam(branches, branches.grow(branches.root))
        if self._lattice.rough:
            count = 8 + 2 * self._ground.problem.query.alternatives
            polish(self._ground, pool, pool.order()[:count], (0.4,), 48, self._rng)
            seek_islands(self._ground, pool, pool.order()[: 2 * count], self.start, self._rng)
            polish(self._ground, pool, pool.order()[:count], (0.15, 0.08), 48, self._rng)
        return pool

    def _beam(self, branches: Branches, codes: Array) -> Pool:
        space, alternatives = self._space, self._ground.problem.query.alternatives
        width = int(np.clip(1200 / (branches.moves * space.max_actions), 2, 10)) + alternatives - 1
        pools, bound = list[Pool](), np.inf
        while True:
            pool = self._search(*branches.actions(codes), bound)
            pools.append(pool)
            last_bound, bound = bound, self._ground.bound(Pool.join(pools))
            if len(pools) == space.max_actions or (len(pools) >= 3 and bound > (1 - _STALLED) * last_bound):
                break
            # The cheapest, the strongest and the most efficient in turn: each may be the one to build on.
            efficient = np.argsort(extrapolate(space.cost(pool.values), pool.margin, self.start), kind="stable")
            turns = np.stack([pool.order(), efficient, np.argsort(-pool.peak, kind="stable")], axis=1)
            parents = list(dict.fromkeys(turns[:width].ravel().tolist()))[:width]
            codes = branches.grow(codes[parents])
            if not len(codes):
                break
        return Pool.join(pools)

    def _profile(self) -> None:
        """Moves each sliding lever alone, both ways, from a little to as far as it goes."""
        space, lattice = self._space, self._lattice
        shares = 0.02 ** (1 - np.arange(12) / 11 if lattice.rough else 1 - np.arange(5) / 4)
        reach = np.stack([space.low, space.high], axis=1) - space.before[:, None]
        near = np.clip(reach, -2 * lattice.range[:, None], 2 * lattice.range[:, None])
        changes = np.concatenate([(near[..., None] * shares).reshape(len(space), -1), reach * (reach != near)], axis=1)
        slots, points = np.nonzero((changes != 0) & lattice.slides[:, None])
        acted = np.r_[np.zeros((1, len(space)), bool), np.eye(len(space), dtype=bool)[slots]]
        moved = space.before + acted * np.r_[0, changes[slots, points]][:, None]
        values = lattice.usable(np.where(acted, np.minimum(np.maximum(moved, space.low), space.high), moved))
        margins = overall(self._ground.margins(values, acted))
        self.start = min(float(margins[0]), -1e-6)  # the margin of doing nothing

        efforts, gains = np.zeros(changes.shape), np.zeros(changes.shape)
        efforts[slots, points], gains[slots, points] = space.efforts(values[1:]).sum(1), margins[1:] - self.start
        levers, lengths = np.arange(len(space)), np.where(efforts == 0, np.inf, np.abs(efforts))
        steepest = (gains / lengths).argmax(1)
        # For each lever alone [A]: its best gain for a unit of effort, its strongest effort, and a cost that suffices.
        self._slope = (np.maximum(gains, 0) / lengths * np.sign(efforts))[levers, steepest]
        self._strongest = (efforts * (gains > 0))[levers, gains.argmax(1)]
        self._enough = np.where(gains >= -self.start, lengths, np.inf).min(1)

    def _search(self, values: Array, acted: Array, bound: float) -> Pool:
        ground, space, lattice = self._ground, self._space, self._lattice
        pool, slides = Pool.of(values, acted), (acted & lattice.slides).any(1)
        fixed, sliding = np.flatnonzero(~slides), np.flatnonzero(slides)
        if len(fixed):
            ground.attempt(pool, fixed, values[fixed])
        if not len(sliding):
            return pool
        count = int(np.clip((900 if lattice.rough else 150) // len(sliding), 3, 128))
        points = self._scatter(values[sliding], acted[sliding], count, min(bound, ground.bound(pool)))
        margins = ground.attempt(pool, np.repeat(sliding, count), points.reshape(-1, len(space)))
        if lattice.rough:
            mend(ground, pool, np.repeat(sliding, count), points.reshape(-1, len(space)), margins)
        promise = extrapolate(space.cost(points), overall(margins).reshape(-1, count), self.start)

        # Each branch starts from its most promising point, and again from the best one that leads another way.
        rows, first = np.arange(len(sliding)), promise.argmin(1)
        efforts = space.efforts(points) * lattice.slides
        headings = efforts / np.maximum(np.linalg.norm(efforts, axis=2, keepdims=True), 1e-300)
        elsewhere = np.where(np.einsum("nca,na->nc", headings, headings[rows, first]) < 0.7, promise, np.inf)
        second = elsewhere.argmin(1)
        again = rows[elsewhere[rows, second] < 2 * min(bound, ground.bound(pool))]
        starts = np.concatenate([points[rows, first], points[again, second[again]]])
        descend(ground, pool, sliding[np.r_[rows, again]], starts, 3, bound, _SETTLED)
        if lattice.rough:
            best = pool.values[sliding]
            everywhere = np.ones(best.shape, bool)
            try_new(ground, pool, sliding, lattice.aim(best, acted[sliding], everywhere, everywhere))
        return pool

    def _scatter(self, values: Array, acted: Array, count: int, bound: float) -> Array:
        """`[N, n, A]`: what the levers' profiles suggest, their strongest values, and random points."""
        space, lattice, rng = self._space, self._lattice, self._rng
        free = acted & lattice.slides
        low, high = free * (space.low - space.before) * space.price, free * (space.high - space.before) * space.price
        needs = np.full((len(free), 1), -self.start)
        suggested = nearest((free * self._slope)[:, None], needs, low, high, "l2")

        headings = rng.standard_normal((len(free), count - 2, len(space))) * free[:, None]
        # Most follow the sign that helps each lever alone, and none pushes against a limit.
        helpful = (rng.random(headings.shape) < 0.5) & (self._slope != 0)
        headings = np.where(helpful, np.abs(headings) * np.sign(self._slope), headings)
        headings = space.inward(headings)
        box = space.length(np.minimum(np.maximum(-low, high), 2 * lattice.range * space.price))
        radius = np.minimum(np.where(free, self._enough, np.inf).min(1), np.minimum(box, 1.5 * bound))
        radii = radius[:, None] * rng.uniform(0.3, 1, headings.shape[:2])
        random = headings * (radii / space.length(headings))[..., None]

        efforts = np.concatenate([suggested[:, None], (free * self._strongest)[:, None], random], axis=1)
        points = np.minimum(np.maximum(space.before + efforts / space.price, space.low), space.high)
        points = np.where(free[:, None], points, values[:, None])
        return aim_some(self._ground, points, acted[:, None], rng) if lattice.rough else points
