"""The population of the piecewise search, and its selection. `n` is the number of its members."""

import math

import numpy as np

from models.arrays import Array
from models.search.actions import RESERVE, Actions, Candidates
from models.search.choice import copies_of, ranking_cost
from models.search.moves import single_moves
from models.search.piecewise.mutation import RESTART, Mutation
from models.search.problem import Problem
from models.search.rounding import Rounding

MOVES = 10  # sizes of change at which each number is first tried alone
PARENTS, OFFSPRING, SAMPLED, CONFIRMED = 12, 300, 48, 3  # in each generation
# So many of the sampled are spread over the costs of all that pass on the point estimate, whose cheapest often fail.
STRATIFIED = 20
SMALL_SAMPLE, LARGE_SAMPLE, MOST_SAMPLES = 0.5, 8, 1024  # the first two as multiples of `Problem.search_size`
QUOTA = 1 / 3  # no target set fills more of a selection while others wait
# Falling short by the whole of the applicant's gap counts as this many times the best cost.
PENALTY = 2.0
# Room to spare counts as a saving at this rate, up to this share of the best cost.
ROOM_BONUS, MOST_BONUS = 0.3, 0.1
# The search stops after this many generations, or after `PATIENCE` in a row that gain less than `PROGRESS`:
# a share of the cost or, while nothing passes, logits.
GENERATIONS, PATIENCE, PATIENCE_WITHOUT_PLAN, PROGRESS = 10, 3, 5, 0.01


def search(problem: Problem, starts: Actions) -> Candidates:
    population = _Population(problem, starts)
    for _ in range(problem.query.alternatives):
        history = [population.record()]
        while len(history) <= GENERATIONS:
            population.breed()
            history.append(population.record())
            patience = PATIENCE if population.bound < np.inf else PATIENCE_WITHOUT_PLAN
            if len(history) > patience and history[-1] > history[-1 - patience] - PROGRESS:
                break
        if population.bound == np.inf:
            break
        population.set_aside_best()
    actions, margins, is_confirmed = population.actions, population.margins, population.is_confirmed
    costs = np.where(margins >= 0, actions.costs(problem.space), np.inf)
    least = costs[is_confirmed].min(initial=np.inf)
    costs = np.where(is_confirmed, costs, RESERVE * np.maximum(costs, least if least < np.inf else 0))
    order = np.lexsort((-margins, ~is_confirmed))
    return Candidates(actions.take(order), costs[order])


class _Population:
    def __init__(self, problem: Problem, starts: Actions) -> None:
        self._problem, space, size = problem, problem.space, problem.search_size
        self._point = problem.point_sampler()
        self._small = problem.sampler(2 * round(SMALL_SAMPLE * size / 2), problem.is_smooth)
        self._large = problem.sampler(min(LARGE_SAMPLE * size, MOST_SAMPLES), problem.is_smooth)
        moves = single_moves(problem, self._point, MOVES)
        self._gap, self._mutation, self._seen = -moves.start, Mutation(problem, moves), np.array([np.inf])
        self.actions = self._set_aside = starts.take([])
        # Each [n]. Costs include the penalty for each action. An open member is no copy of a plan that is set aside.
        self._costs, self.margins = np.empty((2, 0))
        self.is_confirmed, self._is_open = np.empty((2, 0), bool)
        self.bound = np.inf  # the cost of the cheapest open member that passes on the large sample
        first = Actions.join(starts, Actions.waiting(space, space.waits if space.ages else (0,)), moves.actions)
        self._admit(Actions.join(Rounding.of(problem)(first), self._mutation.random(OFFSPRING)), starts.size)
        self._confirm()

    def breed(self) -> None:
        scores = np.where(self._is_open, self._scores(self._costs, self.margins), np.inf)
        parents = _fittest(self.actions.acted, scores, PARENTS)
        # The fitter a parent, the more offspring it has.
        parents = parents[(len(parents) * (np.arange(OFFSPRING) / OFFSPRING) ** 2).astype(int)]
        self._admit(self._mutation.offspring(self.actions.take(parents), self.bound, RESTART))
        self._confirm()

    def record(self) -> float:
        """Falls as the search gains: the logarithm of `bound` or, far above that, the least shortfall."""
        if self.bound < np.inf:
            return math.log(self.bound + 1e-300)
        return 1e3 - float(self.margins[self._is_open & self.is_confirmed].max(initial=-1e6))

    def set_aside_best(self) -> None:
        """So that later generations look for a plan that differs from it."""
        best = np.flatnonzero(self._is_open & self.is_confirmed & (self._costs == self.bound))[:1]
        self._set_aside = Actions.join(self._set_aside, self.actions.take(best))
        self._is_open = ~copies_of(self._problem.space, self.actions, self._set_aside)
        self._update_bound()

    def _admit(self, actions: Actions, given: int = 0) -> None:
        """Adds the most promising of `actions` that are new, and the first `given` of them in any case."""
        problem, space = self._problem, self._problem.space
        costs = ranking_cost(problem, actions.costs(space), actions.acted)
        keys, rows = np.unique(actions.keys(space), return_index=True)
        is_wanted = (costs < self.bound) & space.permits(actions.acted) & ~copies_of(space, actions, self._set_aside)
        is_new = is_wanted[rows] & (self._seen[self._seen.searchsorted(keys)] != keys)
        if not is_new.any():
            return
        keys, rows = keys[is_new], rows[is_new]
        estimates = problem.margin(self._point, *actions.take(rows))
        scores = np.where(rows < given, -np.inf, self._scores(costs[rows], estimates))
        if len(passing := (estimates >= 0).nonzero()[0]):
            by_cost = passing[costs[rows[passing]].argsort(kind="stable")]
            scores[by_cost[len(passing) * (2 * np.arange(STRATIFIED) + 1) // (2 * STRATIFIED)]] = -np.inf
        best = _fittest(actions.acted[rows], scores, SAMPLED)
        actions, self._seen = actions.take(rows[best]), np.sort(np.concatenate([self._seen, keys[best]]))
        self.actions = Actions.join(self.actions, actions)
        self._costs = np.concatenate([self._costs, costs[rows[best]]])
        self.margins = np.concatenate([self.margins, problem.margin(self._small, *actions)])
        self.is_confirmed = np.concatenate([self.is_confirmed, np.zeros(len(best), bool)])
        self._is_open = np.concatenate([self._is_open, np.ones(len(best), bool)])

    def _confirm(self) -> None:
        """Scores the best few on the large sample, since a search finds the luck of a small one."""
        waiting = self._is_open & ~self.is_confirmed & (self._costs < self.bound)
        if len(rows := (waiting & (self.margins >= 0)).nonzero()[0]):
            # The cheapest may be the luckiest, so the one with the most room comes too.
            cheapest = rows[self._costs[rows].argsort(kind="stable")[: CONFIRMED - 1]]
            rows = np.array(sorted({*cheapest.tolist(), int(rows[self.margins[rows].argmax()])}))
        elif self.bound == np.inf and waiting.any():
            rows = np.where(waiting, self.margins, -np.inf).argmax(0, keepdims=True)
        if len(rows):
            self.margins[rows], self.is_confirmed[rows] = self._problem.margin(self._large, *self.actions.take(rows)), 1
            self._update_bound()

    def _update_bound(self) -> None:
        self.bound = float(self._costs[self._is_open & self.is_confirmed & (self.margins >= 0)].min(initial=np.inf))

    def _scores(self, costs: Array, margins: Array) -> Array:
        """An exact penalty function, in units of the best cost. Until something passes, only the margin counts."""
        if self.bound == np.inf:
            return 1e-3 * costs - margins
        rates = np.where(margins < 0, PENALTY, ROOM_BONUS) / self._gap
        return costs / max(self.bound, 1e-300) - np.minimum(margins * rates, MOST_BONUS)


def _fittest(acted: Array, scores: Array, count: int) -> Array:
    """The rows with the `count` lowest `scores`, of which each target set has its quota before any has more."""
    order = scores.argsort(kind="stable")
    sets = (acted @ np.sqrt(np.arange(acted.shape[1]) + np.pi)).round(9)[order]
    grouped, ranks = sets.argsort(kind="stable"), np.empty(len(order), int)
    ranks[grouped] = np.arange(len(order)) - sets[grouped].searchsorted(sets[grouped])
    return order[(ranks >= QUOTA * count).argsort(kind="stable")[:count]]
