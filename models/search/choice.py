"""Which plans to offer: the cheapest, then the cheapest that really differ from it."""

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.problem import Problem
from models.search.space import ActionSpace

# One more thing to do must save at least this share of the cost, by the spec's `effort`.
ACTION_PENALTY = {"range": 0.002, "typical": 0.01}
# Plans that lie closer together than this share of their cost are the same advice.
DISTINCT = 0.25


def ranking_cost(problem: Problem, costs: Array | float, acted: Array) -> Array:
    return costs * (1 + ACTION_PENALTY[problem.model.blueprint.spec.effort] * acted.sum(-1))


def copies_of(space: ActionSpace, actions: Actions, plans: Actions) -> Array:
    """`[B]`: which of `actions` pad one of the cheaper `plans` with further targets, or barely differ from it."""
    found = np.zeros(actions.size, bool)
    for values, acted, months in zip(*plans, strict=True):
        efforts, own, cost = space.efforts(actions.values), space.efforts(values), space.cost(values, months)
        changed, own_changed = np.abs(efforts) > 1e-3 * cost, np.abs(own) > 1e-3 * cost
        padded = (changed | ~own_changed).all(1) | (actions.acted | ~acted).all(1)
        # Doing something more so as to wait less is not padding.
        found |= padded & ~((actions.months < months) & (actions.acted != acted).any(1))
        found |= space.length(efforts - own, (actions.months - months) * space.wait_price) < DISTINCT * cost
    return found


def choose(problem: Problem, actions: Actions, costs: Array) -> list[int]:
    """As many of `actions` with a finite cost as the query asks for, best first."""
    ranks, chosen, most = ranking_cost(problem, costs, actions.acted), list[int](), problem.query.alternatives
    while len(chosen) < most and np.isfinite(ranks.min(initial=np.inf)):
        chosen.append(int(ranks.argmin()))
        if len(chosen) < most:
            ranks[copies_of(problem.space, actions, actions.take(chosen[-1:]))] = np.inf
    return chosen


def cost_to_beat(problem: Problem, actions: Actions, costs: Array) -> float:
    """What another action may cost and still be among the plans asked for."""
    if problem.query.alternatives == 1:
        return float(costs.min(initial=np.inf))
    chosen = choose(problem, actions, costs)
    return float(costs[chosen[-1]]) if len(chosen) == problem.query.alternatives else np.inf
