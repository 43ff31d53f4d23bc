"""The population of the piecewise search, and its selection. `n` is the number of its members."""

import math

import numpy as np

from models.arrays import Array
from models.compiled.jit import kernel
from models.search.actions import Candidates, extended, single_moves, unpack, waiting
from models.search.choice import copies_of
from models.search.piecewise.mutation import mutate
from models.search.problem import Problem
from models.search.rounding import NEAREST, PRECISION, round_all, rounded
from models.search.sampler import Sampler

MOVES = 10  # sizes of change at which each number is first tried alone
# Every variable becomes a target as if it brought this share of the best single move's gain, besides its own.
PRIOR = 0.15
PARENTS, OFFSPRING, SAMPLED, CONFIRMED = 12, 192, 64, 3  # in each generation
RESTART = 0.25  # the share of offspring that have no parent
SMALL_SAMPLE, LARGE_SAMPLE, MOST_SAMPLES = 0.5, 8, 1024  # the first two as multiples of `Problem.search_size`
QUOTA = 1 / 3  # no target set fills more of a selection while others wait
# Falling short by the whole of the applicant's gap counts as this many times the best cost.
PENALTY = 2.0
# Room to spare counts as a saving at this rate, up to this share of the best cost.
ROOM_BONUS, MOST_BONUS = 0.3, 0.1
# The search stops after this many generations, or after `PATIENCE` in a row that gain less than `PROGRESS`:
# a share of the cost or, while nothing passes, logits.
GENERATIONS, PATIENCE, PATIENCE_WITHOUT_PLAN, PROGRESS = 10, 3, 5, 0.01


def search(problem: Problem, starts: Array) -> Candidates:
    space, grid = problem.space, problem.space.grid
    slots, values = single_moves(space, MOVES)
    singles = np.concatenate(
        [waiting(space, space.waits if space.ages else (0,)), extended(waiting(space), slots, values)]
    )
    margins = problem.margin(problem.point_sampler(), *unpack(space, rounded(grid, singles)[0]))
    gains = np.maximum(margins[len(singles) - len(slots) :] - margins[0], 0)
    odds = (gains + PRIOR * (gains.max(initial=0) or 1)) / np.bincount(slots)[slots]
    moves, gap = (slots, values, odds.cumsum()), max(-margins[0], 1e-6)

    plans, found = list[Array](), []
    while len(plans) < problem.settings.alternatives:
        population = _Population(problem, gap, plans)
        population.evolve(starts, singles, moves)
        rows = population.is_confirmed.nonzero()[0]
        found.append((population.actions[rows], population.margins[rows]))
        if population.bound == np.inf:
            break
        plans.append(population.actions[population.is_confirmed & (population.costs == population.bound)][0])
    actions, margins = map(np.concatenate, zip(*found, strict=True))
    order, (values, _, months) = (-margins).argsort(kind="stable"), unpack(space, actions)
    return Candidates(actions[order], np.where(margins >= 0, space.cost(values, months), np.inf)[order])


class _Population:
    def __init__(self, problem: Problem, gap: float, plans: list[Array]) -> None:
        """`gap` is how far the applicant falls short. No member is a copy of one of `plans`."""
        self._problem, self._grid, self._gap, self._plans = problem, problem.space.grid, gap, plans
        self._point, size = problem.point_sampler(), problem.search_size
        self._small = problem.sampler(2 * round(SMALL_SAMPLE * size / 2), problem.simulator.is_smooth)
        self._large = problem.sampler(min(LARGE_SAMPLE * size, MOST_SAMPLES), problem.simulator.is_smooth)
        # Each [n]. Costs include the penalty for each target.
        self.actions, (self.costs, self.margins) = waiting(problem.space, ()), np.empty((2, 0))
        self.is_confirmed = np.empty(0, bool)
        self.bound = np.inf  # the cost of the cheapest member that passes on the large sample

    def evolve(self, starts: Array, singles: Array, moves: tuple[Array, Array, Array]) -> None:
        history, shares = list[float](), (np.arange(OFFSPRING) / OFFSPRING) ** 2
        for generation in range(GENERATIONS + 1):
            seed = (self._problem.simulator.seed + generation + 100 * len(self._plans)) % 2**32
            if generation:
                parents = _fittest(self.actions, self._scores(self.costs, self.margins), PARENTS)
                # The fitter a parent, the more offspring it has.
                offspring = self.actions.take(parents[(len(parents) * shares).astype(int)], 0)
                self._admit(offspring, mutate(self._grid, offspring, moves, self.bound, RESTART, seed))
            else:
                first = np.concatenate([starts, singles, singles[:1].repeat(OFFSPRING, 0)])
                modes = np.full(first.shape, NEAREST)
                modes[-OFFSPRING:] = mutate(self._grid, first[-OFFSPRING:], moves, np.inf, 1.0, seed)
                self._admit(first, modes, len(starts))
            if not len(self.actions):
                break
            self._confirm()
            # This falls as the search gains: the logarithm of the best cost or, far above that, the least shortfall.
            has_plan = self.bound < np.inf
            history.append(math.log(self.bound + 1e-300) if has_plan else 1e3 - self.margins[self.is_confirmed].max())
            patience = PATIENCE if has_plan else PATIENCE_WITHOUT_PLAN
            if len(history) > patience and history[-1] > history[-1 - patience] - PROGRESS:
                break

    def _admit(self, actions: Array, modes: Array, given: int = 0) -> None:
        """Adds the most promising of `actions` that are new, and the first `given` of them in any case."""
        costs = round_all(self._grid, actions, modes, PRECISION, self.actions)
        for plan in self._plans:
            costs[copies_of(self._problem.space, actions, plan)] = np.inf
        rows = (costs < self.bound).nonzero()[0]
        actions, costs = actions.take(rows, 0), costs[rows]
        scores = np.where(rows < given, -np.inf, self._scores(costs, self._margins(self._point, actions)))
        best = _fittest(actions, scores, SAMPLED)
        actions = actions.take(best, 0)
        self.actions, self.costs = np.concatenate([self.actions, actions]), np.concatenate([self.costs, costs[best]])
        self.margins = np.concatenate([self.margins, self._margins(self._small, actions)])
        self.is_confirmed = np.concatenate([self.is_confirmed, np.zeros(len(best), bool)])

    def _confirm(self) -> None:
        """Scores the best few on the large sample, since a search finds the luck of a small one."""
        pending = ~self.is_confirmed & (self.costs < self.bound)
        if len(rows := (pending & (self.margins >= 0)).nonzero()[0]):
            # The cheapest may be the luckiest, so the one with the most room comes too.
            cheapest = rows[self.costs[rows].argsort(kind="stable")[: CONFIRMED - 1]]
            rows = np.array(sorted({*cheapest.tolist(), int(rows[self.margins[rows].argmax()])}))
        elif pending.any():
            rows = np.where(pending, self.margins, -np.inf).argmax(0, keepdims=True)
        if len(rows):
            self.margins[rows], self.is_confirmed[rows] = self._margins(self._large, self.actions[rows]), True
            self.bound = float(self.costs[self.is_confirmed & (self.margins >= 0)].min(initial=np.inf))

    def _margins(self, sampler: Sampler, actions: Array) -> Array:
        return self._problem.margin(sampler, *unpack(self._problem.space, actions))

    def _scores(self, costs: Array, margins: Array) -> Array:
        """An exact penalty function, in units of the best cost. Until something passes, only the margin counts."""
        if self.bound == np.inf:
            return 1e-3 * costs - margins
        rates = np.where(margins < 0, PENALTY, ROOM_BONUS) / self._gap
        return costs / max(self.bound, 1e-300) - np.minimum(margins * rates, MOST_BONUS)


def _fittest(actions: Array, scores: Array, count: int) -> Array:
    """The rows with the `count` lowest `scores`, of which each target set has its quota before any has more."""
    return _within_quotas(actions, scores.argsort(kind="stable"), count, float(QUOTA * count))


@kernel
def _within_quotas(actions: Array, order: Array, count: int, quota: float) -> Array:
    chosen, sets = np.empty(min(count, len(order)), np.int64), np.empty(count)
    is_taken, size = np.zeros(len(order), np.bool_), 0
    for most in (quota, np.inf):
        for rank in range(len(order)):
            if size == len(chosen):
                return chosen
            key, earlier = 0.0, 0  # a sum with irrational weights, which only the actions of one target set share
            for slot in range(actions.shape[1]):
                key += 0.0 if math.isnan(actions[order[rank], slot]) else math.sqrt(slot + math.pi)
            for other in range(size):
                earlier += sets[other] == key
            if earlier < most and not is_taken[rank]:
                chosen[size], sets[size], is_taken[rank], size = order[rank], key, True, size + 1
    return chosen
