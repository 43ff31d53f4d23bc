"""Random variations of actions, for the evolution strategy of the piecewise search.

Shapes: `n` actions, `A` variables.
"""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.compiled.jit import helper, kernel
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
# Before there is a best cost, random actions cost this share of moving one of their targets to its bound.
FIRST_COSTS = (0.02, 1.7)
# Every variable and direction is tried as if it brought this share of the best single move's gain, besides its own.
PRIOR = 0.15


class _Variables(NamedTuple):
    """Each `[A]`. Bounds are efforts."""

    before: Array
    price: Array
    low: Array
    high: Array
    reach: Array  # the largest effort worth trying at random
    pace: Array
    is_categorical: Array
    weights: Array  # how often each becomes a target
    rises: Array  # the chance that it then moves up


class Mutation:
    def __init__(self, problem: Problem, moves: Moves) -> None:
        self._space = space = problem.space
        self._rounding, self._seed = Rounding.of(problem), problem.query.seed
        low, high = (space.low - space.before) * space.price, (space.high - space.before) * space.price
        prior = PRIOR * (moves.best_gains.max(initial=0) or 1.0)
        chances = (moves.best_gains + prior) * np.array([low < 0, high > 0]).T
        weights, rises = moves.best_gains.max(1) + 2 * prior, chances[:, 1] / np.maximum(chances.sum(1), 1e-300)
        reach = np.minimum(np.maximum(-low, high), 2 * space.range * space.price)
        self._variables = _Variables(
            space.before, space.price, low, high, reach, space.pace, space.categorical, weights, rises
        )

    def random(self, count: int) -> Actions:
        return self.offspring(Actions.waiting(self._space, np.zeros(count, int)), np.inf, 1.0)

    def offspring(self, parents: Actions, bound: float, restart: float) -> Actions:
        """One for each of `parents`, which it overwrites: rounded, and cheaper than `bound` where that is finite."""
        space, self._seed = self._space, (self._seed + 1) % 2**32
        limits = space.max_actions, space.max_months, space.wait_price, space.power
        modes = _vary(*parents, parents.costs(space), bound, restart, self._variables, *limits, self._seed)
        return self._rounding(parents, modes)


@kernel
def _vary(
    values: Array,
    acted: Array,
    months: Array,
    costs: Array,
    bound: float,
    restart: float,
    own: _Variables,
    max_actions: int,
    max_months: int,
    wait_price: float,
    power: int,
    seed: int,
) -> Array:
    """Varies each action in place, and gives the modes `[n, A]` by which to round it.

    A random part of its efforts changes, and that part is then scaled so that the whole meets a random budget.
    """
    np.random.seed(seed)  # Numba's own generator, which is separate for each thread
    modes, width = np.full(values.shape, NEAREST), values.shape[1]
    efforts, is_new, moves = np.empty(width), np.empty(width, np.bool_), np.empty(width, np.bool_)
    for row in range(len(values)):
        is_fresh = np.random.random() < restart
        reach = _retarget(acted[row], is_new, is_fresh, own, max_actions)
        spread, budget = _log_uniform(SPREAD), bound * (1 - _log_uniform(SAVING))
        if math.isinf(bound):
            budget = costs[row] * math.exp(spread * (0.7 + np.random.standard_normal()))
            if is_fresh or budget == 0:
                budget = _log_uniform(FIRST_COSTS) * max(reach, max_months * wait_price)
        if max_months:
            most = min(budget / wait_price, max_months)
            wait = months[row] + (np.random.random() < VARY) * (1 + spread * most) * np.random.standard_normal()
            months[row] = min(max(np.rint(most * (1.3 * np.random.random() - 0.2) if is_fresh else wait), 0), most)

        fixed, moving = (months[row] * wait_price) ** power, 0.0
        for k in range(width):
            is_kept, chance = acted[row, k] and not is_new[k], np.random.random() if acted[row, k] else 0.0
            values[row, k] = values[row, k] if is_kept else own.before[k]
            efforts[k] = (values[row, k] - own.before[k]) * own.price[k]
            moves[k] = acted[row, k] and (chance < VARY if is_kept else chance > HOLD)
            if own.is_categorical[k]:
                if moves[k] and (not is_kept or chance < DROP):
                    effort = own.low[k] + (own.high[k] - own.low[k] + own.price[k]) * np.random.random()
                    values[row, k] = own.before[k] + math.floor(effort / own.price[k] + 1e-9)
                moves[k], efforts[k] = False, own.price[k] * (values[row, k] != own.before[k])
            elif moves[k]:
                noise = budget * np.random.standard_normal()
                heading = 1 if np.random.random() < own.rises[k] else -1
                effort = efforts[k] + spread * noise if is_kept else 0.6 * heading * abs(noise)
                efforts[k] = min(max(effort, own.low[k]), own.high[k])
            term = efforts[k] * efforts[k] if power == 2 else abs(efforts[k])
            fixed, moving = fixed + term * (not moves[k]), moving + term * moves[k]

        scale = (max(budget**power - fixed, 0) / max(moving, 1e-300)) ** (1 / power)
        for k in range(width):
            limit = max(months[row], 1) * own.pace[k]
            change = efforts[k] * scale / own.price[k] if moves[k] else values[row, k] - own.before[k]
            if moves[k] or abs(change) > limit:
                values[row, k], chance = own.before[k] + min(max(change, -limit), limit), np.random.random()
                modes[row, k] = NEAREST if chance > TO_SPLIT else ONTO_SPLIT if chance < TO_SPLIT / 2 else PAST_SPLIT
    return modes


@helper
def _retarget(acted: Array, is_new: Array, is_fresh: bool, own: _Variables, max_actions: int) -> float:
    """Changes one target set `[A]` in place and marks its new members. Gives their largest reach."""
    size, chance, reach = 0, np.random.random(), 0.0
    for k in range(len(acted)):
        acted[k], is_new[k] = acted[k] and not is_fresh, False
        size += acted[k]
    wanted = math.ceil(max_actions * chance**0.4) if is_fresh else int(chance < ADD or size == 0)
    if size and (size + wanted > max_actions or (size > 1 and chance > 1 - DROP)):
        position = int(size * np.random.random())
        for k in range(len(acted)):
            position -= acted[k]
            if position < 0:
                acted[k] = False
                break
    for _ in range(wanted):
        # Reservoir sampling, by weight.
        total, chosen = 0.0, -1
        for k in range(len(acted)):
            total += 0 if acted[k] else own.weights[k]
            if not acted[k] and total * np.random.random() <= own.weights[k]:
                chosen = k
        if chosen >= 0:
            acted[chosen], is_new[chosen], reach = True, True, max(reach, own.reach[chosen])
    return reach


@helper
def _log_uniform(ends: tuple[float, float]) -> float:
    return ends[0] * (ends[1] / ends[0]) ** np.random.random()
