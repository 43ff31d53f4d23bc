"""The search for margins that jump, as with trees and bins: a surrogate-assisted evolution strategy.

The population starts from single moves, random actions and any that are given. Each generation mutates its fittest
members into offspring that cost a little less than the best plan so far, and rounds them, mostly back to the
classifier's splits. Successive halving scores them: all on the point estimate, the best on a small sample, and the
very best on a large one. It stops when the plan no longer improves. Each further alternative repeats this, with the
plans before it and their copies ruled out.
"""

import numpy as np

from models.arrays import Array
from models.search.actions import RESERVE, Actions, Candidates
from models.search.choice import copies_of, ranking_cost
from models.search.moves import single_moves
from models.search.mutation import RESTART, Mutation
from models.search.population import Members, Population, fittest
from models.search.problem import Problem
from models.search.rounding import Rounding

MOVES = 10  # sizes of change at which each number is first tried alone
PARENTS, OFFSPRING, SAMPLED, CONFIRMED = 12, 300, 48, 3  # in each generation
# So many of the sampled need only pass on the point estimate, since an inherited bias may be far off.
UNBIASED = 12
SMALL_SAMPLE, LARGE_SAMPLE = 0.5, 8  # times the size of `Problem.search_sampler`
_MOST_SAMPLES = 1024
# The search stops after this many generations, or after `PATIENCE` in a row that gain less than `PROGRESS`:
# a share of the cost or, while nothing passes, logits.
GENERATIONS, PATIENCE, PATIENCE_WITHOUT_PLAN, PROGRESS = 10, 3, 5, 0.01


def search(problem: Problem, starts: Actions) -> Candidates:
    evolution = _Evolution(problem, starts)
    population = evolution.population
    for _ in range(problem.query.alternatives):
        history = [population.record()]
        while len(history) <= GENERATIONS:
            evolution.breed()
            history.append(population.record())
            patience = PATIENCE if population.bound < np.inf else PATIENCE_WITHOUT_PLAN
            if len(history) > patience and history[-1] > history[-1 - patience] - PROGRESS:
                break
        if population.bound == np.inf:
            break
        population.set_aside_best()
    actions, _, margins, _, is_confirmed = population.members
    costs = np.where(margins >= 0, actions.costs(problem.space), np.inf)
    # One that was not confirmed is only a reserve.
    least = costs[is_confirmed].min(initial=np.inf)
    costs = np.where(is_confirmed, costs, RESERVE * np.maximum(costs, least if least < np.inf else 0))
    order = np.lexsort((-margins, ~is_confirmed))
    return Candidates(actions.take(order), costs[order])


class _Evolution:
    def __init__(self, problem: Problem, starts: Actions) -> None:
        self._problem, space = problem, problem.space
        size = problem.search_size
        self._point, self._large_size = problem.point_sampler(), min(LARGE_SAMPLE * size, _MOST_SAMPLES)
        self._small = problem.sampler(2 * round(SMALL_SAMPLE * size / 2), problem.is_smooth)
        moves = single_moves(problem, self._point, MOVES)
        self.population, self._mutation = Population(problem, -moves.start), Mutation(problem, moves)
        # A projection with irrational weights tells actions apart.
        self._weights, self._seen = np.sqrt(np.arange(len(space)) + np.pi), np.array([np.inf])
        waiting = Actions.waiting(space, space.waits if space.ages else (0,))
        first = Rounding.of(problem)(Actions.join(starts, waiting, moves.actions))
        first = Actions.join(first, self._mutation.random(OFFSPRING))
        self._admit(first, np.zeros((first.size, 2)), starts.size)

    def breed(self) -> None:
        population = self.population
        actions, costs, margins, biases, _ = population.members
        scores = np.where(population.is_open, population.scores(costs, margins), np.inf)
        parents = fittest(actions.acted, scores, PARENTS)
        # The fitter a parent, the more offspring it has.
        parents = parents[(len(parents) * (np.arange(OFFSPRING) / OFFSPRING) ** 2).astype(int)]
        self._admit(self._mutation.offspring(actions.take(parents), population.bound, RESTART), biases[parents])

    def _admit(self, actions: Actions, biases: Array, given: int = 0) -> None:
        """Adds the most promising of `actions` to the population, and the first `given` of them in any case."""
        problem, space, population = self._problem, self._problem.space, self.population
        costs = ranking_cost(problem, actions.costs(space), actions.acted)
        keys = ((actions.values - space.before) * space.price + np.e * actions.acted) @ self._weights + actions.months
        keys, rows = np.unique(keys.round(11), return_index=True)
        is_wanted = (costs < population.bound) & space.permits(actions.acted)
        is_wanted &= ~copies_of(space, actions, population.chosen)
        is_new = is_wanted[rows] & (self._seen[self._seen.searchsorted(keys)] != keys)
        if is_new.any():
            keys, rows = keys[is_new], rows[is_new]
            actions, costs, biases = actions.take(rows), costs[rows], biases[rows]
            estimates = problem.margin(self._point, *actions)
            scores = np.where(rows < given, -np.inf, population.scores(costs, estimates - biases[:, 0]))
            if len(passing := (estimates >= 0).nonzero()[0]):
                by_cost = passing[costs[passing].argsort(kind="stable")]
                scores[by_cost[len(passing) * (2 * np.arange(UNBIASED) + 1) // (2 * UNBIASED)]] = -np.inf
            best = fittest(actions.acted, scores, SAMPLED)
            actions, biases = actions.take(best), biases[best]
            margins = problem.margin(self._small, *actions) - biases[:, 1]
            biases[:, 0] = estimates[best] - margins
            population.add(Members(actions, costs[best], margins, biases, np.zeros(len(best), bool)))
            self._seen = np.sort(np.concatenate([self._seen, keys[best]]))
        self._confirm()

    def _confirm(self) -> None:
        """Scores the best few on the large sample, since a search finds the luck of a small one."""
        problem, population = self._problem, self.population
        actions, costs, margins, _, is_confirmed = population.members
        waiting = population.is_open & ~is_confirmed & (costs < population.bound)
        if len(rows := (waiting & (margins >= 0)).nonzero()[0]):
            # The cheapest may be the luckiest, so the one with the most room comes too.
            cheapest = rows[costs[rows].argsort(kind="stable")[: CONFIRMED - 1]]
            rows = np.array(sorted({*cheapest.tolist(), int(rows[margins[rows].argmax()])}))
        elif population.bound == np.inf and waiting.any():
            rows = np.where(waiting, margins, -np.inf).argmax(keepdims=True)
        if len(rows):
            large = problem.sampler(self._large_size, problem.is_smooth)
            population.confirm(rows, problem.margin(large, *actions.take(rows)))
