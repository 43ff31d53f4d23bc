"""The search for margins that jump, as with trees and bins: a surrogate-assisted evolution strategy.

The population starts from single moves and any given actions. Each generation mutates its best members, a few for
each target set, and rescales the offspring to cost a little less than the best plan so far. Offspring are rounded,
mostly back to the classifier's splits. The point estimate ranks them, and only the most promising are scored on
samples. Each further alternative repeats this, with the plans before it and their copies ruled out.

Shapes: `n` actions, `A` variables.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.search.actions import Actions, Candidates
from models.search.choice import copies_of, ranking_cost
from models.search.moves import single_moves
from models.search.mutation import Mutation
from models.search.problem import Problem
from models.search.rounding import Rounding

MOVES = 10  # sizes of change at which each number is first tried alone
GENERATIONS, OFFSPRING = 6, 400
# Successive halving: this many offspring go on to the search's samples, and this many of those to a larger sample.
SAMPLED, CONFIRMED, CONFIRMING_FACTOR = 24, 3, 8
PARENTS, PER_TARGET_SET = 12, 4
# Falling short by the whole of the applicant's gap counts as this many times the best cost.
PENALTY = 2.0


class _Population(NamedTuple):
    actions: Actions
    costs: Array  # [n] with the penalty for each action
    margins: Array  # [n] the best estimate
    biases: Array  # [n, 2] by how much the two smaller samplers overstate it, as measured or as inherited
    is_confirmed: Array  # [n] whether the largest sampler has scored it


def search(problem: Problem, starts: Actions) -> Candidates:
    evolution = _Evolution(problem, starts)
    for _ in range(problem.query.alternatives):
        for _ in range(GENERATIONS):
            evolution.step()
        if not evolution.choose():
            break
    actions, _, margins, _, is_confirmed = evolution.population
    order = np.lexsort((-margins, ~is_confirmed))
    # One that was not confirmed is only a reserve.
    costs = np.where(margins >= 0, actions.costs(problem.space), np.inf)
    costs = np.where(is_confirmed, costs, np.maximum(costs, costs[is_confirmed & (margins >= 0)].max(initial=0)))
    return Candidates(actions.take(order), costs[order])


class _Evolution:
    def __init__(self, problem: Problem, starts: Actions) -> None:
        self._problem, space = problem, problem.space
        self._point, self._sampler = problem.point_sampler(), problem.search_sampler()
        self._largest = problem.sampler(min(CONFIRMING_FACTOR * self._sampler.size, 1024), problem.is_smooth)
        moves = single_moves(problem, self._point, MOVES)
        self._gap, self._mutation = -moves.start, Mutation(problem, moves)
        # A random projection tells actions, and target sets, apart.
        self._projection = np.random.default_rng(0).random(2 * len(space) + 1) + 1
        self._seen, self._chosen, self._bound = np.empty(0), starts.take([]), np.inf
        self.population = _Population(self._chosen, np.empty(0), np.empty(0), np.empty((0, 2)), np.empty(0, bool))
        self._is_open, self._reaches = np.empty(0, bool), _uncertain_children(problem)
        waiting = Actions.waiting(space, space.waits if space.ages else (0,))
        first = Rounding.of(problem)(Actions.join(starts, waiting, moves.actions))
        first = Actions.join(first, self._mutation.random(OFFSPRING, np.inf))
        self._admit(first, np.zeros((first.size, 2)), starts.size)

    def step(self) -> None:
        actions, costs, margins, biases, _ = self.population
        scores = np.where(self._is_open, self._penalised(costs, margins, self._bound), np.inf)
        parents = self._fittest(actions, scores, PARENTS)
        # The fitter a parent, the more offspring it has.
        parents = parents[(len(parents) * np.linspace(0, 1, OFFSPRING, endpoint=False) ** 2).astype(int)]
        self._admit(self._mutation.offspring(actions.take(parents), self._bound), biases[parents])

    def choose(self) -> bool:
        """Sets the best plan aside, so that later generations look for a different one. False if there is none."""
        if np.isinf(self._bound):
            return False
        best = np.flatnonzero(self._is_open & (self.population.costs == self._bound))[:1]
        self._chosen = Actions.join(self._chosen, self.population.actions.take(best))
        self._update_bound()
        return True

    def _admit(self, actions: Actions, biases: Array, given: int = 0) -> None:
        """Adds the most promising of `actions` to the population, and the first `given` of them in any case."""
        problem, space = self._problem, self._problem.space
        costs = ranking_cost(problem, actions.costs(space), actions.acted)
        keys = np.column_stack([actions.acted, space.efforts(actions.values), actions.months]) @ self._projection
        keys, rows = np.unique(keys.round(11), return_index=True)
        is_new = ~np.isin(keys, self._seen, assume_unique=True)
        is_new &= ((costs < self._bound) & space.permits(actions.acted) & ~copies_of(space, actions, self._chosen))[
            rows
        ]
        if is_new.any():
            keys, rows = keys[is_new], rows[is_new]
            actions, costs, biases = actions.take(rows), costs[rows], biases[rows]
            is_uncertain = self._is_uncertain(actions)
            expected = problem.margin(self._point, *actions) - biases[:, 0] * is_uncertain
            scores = self._penalised(costs, expected, self._bound)
            best = self._fittest(actions, np.where(rows < given, -np.inf, scores), SAMPLED)
            actions, biases, self._seen = actions.take(best), biases[best], np.append(self._seen, keys[best])
            margins = problem.margin(self._sampler, *actions) - biases[:, 1] * is_uncertain[best]
            biases[:, 0] += (expected[best] - margins) * is_uncertain[best]
            new = (costs[best], margins, biases, ~is_uncertain[best])
            joined = (np.concatenate(pair) for pair in zip(self.population[1:], new, strict=True))
            self.population = _Population(Actions.join(self.population.actions, actions), *joined)
            self._update_bound()
        self._confirm()

    def _confirm(self) -> None:
        """Scores the best few on the largest sample, since a search finds the luck of a small one."""
        actions, costs, margins, biases, is_confirmed = self.population
        waiting = self._is_open & ~is_confirmed & (costs < self._bound)
        if (waiting & (margins >= 0)).any():
            rows = np.flatnonzero(waiting & (margins >= 0))
            rows = rows[np.argsort(costs[rows], kind="stable")]
            # The cheapest may be the luckiest, so the one with the most room comes too.
            rows = np.unique(np.append(rows[: CONFIRMED - 1], rows[margins[rows].argmax()]))
        else:
            rows = np.flatnonzero(waiting & np.isinf(self._bound))
            rows = rows[np.argsort(-margins[rows], kind="stable")[:1]]
        if len(rows):
            confirmed = self._problem.margin(self._largest, *actions.take(rows))
            biases[rows] += (margins[rows] - confirmed)[:, None]
            margins[rows], is_confirmed[rows] = confirmed, True
            self._update_bound()

    def _is_uncertain(self, actions: Actions) -> Array:
        """`[n]`: whether each action leaves an uncertain feature to follow it, or may do so."""
        problem, count = self._problem, len(self._problem.space)
        if self._point.size > 1:
            return np.ones(actions.size, bool)
        follows = np.column_stack([actions.values != problem.space.before, actions.months > 0]) @ self._reaches
        follows[:, :count] &= ~actions.acted
        return follows.any(1)

    def _update_bound(self) -> None:
        actions, costs, margins, _, is_confirmed = self.population
        self._is_open = ~copies_of(self._problem.space, actions, self._chosen)
        self._bound = float(costs[self._is_open & is_confirmed & (margins >= 0)].min(initial=np.inf))

    def _penalised(self, costs: Array, margins: Array, bound: float) -> Array:
        """An exact penalty function, in units of the best cost. Until something passes, only the margin counts."""
        if np.isinf(bound):
            return 1e-3 * costs - margins
        return costs / max(bound, 1e-300) - np.minimum(margins / self._gap * np.where(margins < 0, PENALTY, 0.3), 0.1)

    def _fittest(self, actions: Actions, scores: Array, count: int) -> Array:
        """The `count` lowest `scores`, of which each target set has its share before any has more."""
        order = np.argsort(scores, kind="stable")
        sets = actions.acted[order] @ self._projection[: actions.acted.shape[1]]
        grouped = np.argsort(sets, kind="stable")
        ranks = np.empty(len(order), int)
        ranks[grouped] = np.arange(len(order)) - np.searchsorted(sets[grouped], sets[grouped])
        return order[np.argsort(ranks >= count * PER_TARGET_SET // PARENTS, kind="stable")[:count]]


def _uncertain_children(problem: Problem) -> Array:
    """`[A + 1, A + 1]`: whether each variable, then waiting, directly moves each uncertain variable, then any other."""
    model, nodes = problem.model, problem.space.nodes
    causal = model.causal(problem.query.method)
    causes = {node: {slot} for slot, node in enumerate(nodes)}
    for node in model.blueprint.ageing:
        causes.setdefault(node, set()).add(len(nodes))
    reaches = np.zeros((len(nodes) + 1, len(nodes) + 1), bool)
    for node in model.graph.descendants(problem.targets):
        above = set().union(*(causes.get(parent, ()) for parent in model.graph.parents[node]))
        if node in causal.mechanisms and node not in causal.points:
            reaches[list(above), nodes.index(node) if node in nodes else -1] = True
        else:
            causes.setdefault(node, set()).update(above)
    return reaches
