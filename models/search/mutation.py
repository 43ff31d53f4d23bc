"""Random variations of actions, for the evolution strategy of the piecewise search.

Shapes: `n` actions, `A` variables.
"""

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.moves import Moves
from models.search.problem import Problem
from models.search.rounding import NEAREST, ONTO_SPLIT, PAST_SPLIT, Rounding

# The chances that an offspring gains a target, loses one, or starts afresh from random targets.
ADD, DROP, RESTART = 0.3, 0.1, 0.25
HOLD = 0.2  # that a new target is held still
VARY = 0.6  # that each old target moves
TO_SPLIT = 0.7  # that a value is drawn back to a split; it may also work through a descendant or a limit
# Log-uniform ranges, as shares of the best cost: the size of a variation, and how much less an offspring costs.
SPREAD, SAVING = (0.02, 0.6), (0.003, 0.9)
# The range of the costs that are tried before there is a best one, as shares of moving one variable to its bound.
FIRST_COSTS = (0.02, 1.7)


class Mutation:
    def __init__(self, problem: Problem, moves: Moves) -> None:
        self._space = space = problem.space
        self._rounding, self._rng = Rounding.of(problem), np.random.default_rng([problem.query.seed, 2])
        best = np.zeros((len(space), 2))
        np.maximum.at(best, (moves.slots, (moves.efforts > 0).astype(int)), moves.gains)
        # The direction and the variables that help alone are tried more often, but never only they.
        prior = 0.15 * (best.max(initial=0) or 1.0)
        chances = (best + prior) * np.array([space.low < space.before, space.high > space.before]).T
        self._rises = chances[:, 1] / np.maximum(chances.sum(1), 1e-300)
        self._weights = best.max(1) + 2 * prior
        self._reach = np.minimum(np.maximum(space.before - space.low, space.high - space.before), 2 * space.range)
        self._reach = self._reach * space.price

    def random(self, count: int, bound: float) -> Actions:
        return self._vary(Actions.waiting(self._space, np.zeros(count, int)), np.ones(count, bool), bound)

    def offspring(self, parents: Actions, bound: float) -> Actions:
        """One for each of `parents`, rounded, and a little cheaper than `bound` where that is finite."""
        return self._vary(parents, self._rng.random(parents.size) < RESTART, bound)

    def _vary(self, parents: Actions, restarts: Array, bound: float) -> Actions:
        space, rng, shape = self._space, self._rng, parents.values.shape
        kept, added = self._targets(parents.acted & ~restarts[:, None], restarts)
        spread = self._log_uniform(SPREAD, len(restarts))
        if np.isfinite(bound):
            budget = bound * (1 - self._log_uniform(SAVING, len(restarts)))
        else:
            fresh = (self._reach * added).max(1, initial=0) * self._log_uniform(FIRST_COSTS, len(restarts))
            budget = np.where(restarts, fresh, parents.costs(space) * np.exp(spread * rng.normal(0.7, 1, len(spread))))
        months = self._months(parents.months, restarts, spread, budget)

        # A random part of the efforts varies, and is then scaled so that the whole meets the budget.
        noise, chance = rng.standard_normal(shape) * budget[:, None], rng.random((3, *shape))
        moving = ((kept & (chance[0] < VARY)) | (added & (chance[0] > HOLD))) & ~space.categorical
        fresh = np.abs(noise) * np.where(chance[1] < self._rises, 0.6, -0.6)
        efforts = space.efforts(parents.values) * kept + moving * np.where(added, fresh, noise * spread[:, None])
        efforts = np.clip(efforts, (space.low - space.before) * space.price, (space.high - space.before) * space.price)
        efforts = np.where(space.categorical, (kept | added) * space.price, efforts * (kept | added))
        fixed = space.length(efforts * ~moving, months * space.wait_price) ** space.power
        room = np.maximum(budget**space.power - fixed, 0) ** (1 / space.power)
        scale = room / np.maximum(space.length(efforts * moving), 1e-300)
        values = np.where(moving, space.before + efforts * scale[:, None] / space.price, parents.values)
        values = np.where(added & ~moving, space.before, values)
        for slot in np.flatnonzero(space.categorical):
            choices = space.variables[slot].choices
            assert choices is not None
            values[:, slot] = np.where(
                added[:, slot], choices[(chance[1, :, slot] * len(choices)).astype(int)], values[:, slot]
            )
        if space.has_time:
            reach = np.maximum(months, 1)[:, None] * space.pace
            values = np.clip(values, space.before - reach, space.before + reach)
        modes = np.where(chance[2] < TO_SPLIT, np.where(chance[2] < TO_SPLIT / 2, ONTO_SPLIT, PAST_SPLIT), NEAREST)
        return self._rounding(Actions(values, kept | added, months), modes * moving)

    def _targets(self, acted: Array, restarts: Array) -> tuple[Array, Array]:
        """The targets `[n, A]` that stay, and the new ones."""
        rng, most, sizes = self._rng, self._space.max_actions, acted.sum(1)
        change = rng.random(len(acted))
        wanted = np.where(restarts, np.ceil(most * change**0.4), (change < ADD) | (sizes == 0))
        drops = (change > 1 - DROP) & (sizes > 1) | (sizes + wanted > most)
        keys = rng.standard_exponential(acted.shape)
        own = keys * acted
        kept = acted & ~(drops[:, None] & (own == own.max(1, keepdims=True, initial=0)))
        # Sampling without replacement. A category may be drawn again, to switch to another.
        keys = np.where(acted & ~self._space.categorical, np.inf, keys / self._weights)
        added = (keys.argsort(1).argsort(1) < wanted[:, None]) & np.isfinite(keys)
        return kept & ~added, added

    def _months(self, months: Array, restarts: Array, spread: Array, budget: Array) -> Array:
        space, rng = self._space, self._rng
        if not space.max_months:
            return months
        affordable = np.minimum(np.where(budget > 0, budget / space.wait_price, np.inf), space.max_months)
        varied = months + (rng.random(len(months)) < VARY) * (1 + spread * affordable) * rng.standard_normal(
            len(months)
        )
        varied = np.where(restarts, affordable * rng.uniform(-0.2, 1.1, len(months)), varied)
        return np.clip(np.rint(varied), 0, affordable).astype(int)

    def _log_uniform(self, ends: tuple[float, float], count: int) -> Array:
        return ends[0] * (ends[1] / ends[0]) ** self._rng.random(count)
