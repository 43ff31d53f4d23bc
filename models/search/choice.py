"""Which plans to offer: the cheapest, then the cheapest that really differ from it."""

import numpy as np

from models.arrays import Array
from models.search.space import ActionSpace

# One more thing to do must save at least this share of the cost.
_ACTION_PENALTY = 0.002
# Plans that lie closer together than this share of their cost are the same advice.
_DISTINCT = 0.25


def ranking_cost(costs: Array, acted: Array) -> Array:
    return costs * (1 + _ACTION_PENALTY * acted.sum(-1))


def copies(space: ActionSpace, values: Array, acted: Array, plan: Array, plan_acted: Array) -> Array:
    """`[B]`: which actions pad the cheaper `plan` `[A]` with further targets, or barely differ from it."""
    efforts, own = space.efforts(values), space.efforts(plan)
    cost = space.length(own)
    changed, own_changed = np.abs(efforts) > 1e-3 * cost, np.abs(own) > 1e-3 * cost
    padded = (changed | ~own_changed).all(-1) | (acted | ~plan_acted).all(-1)
    return padded | (space.length(efforts - own) < _DISTINCT * cost)


def choose(space: ActionSpace, values: Array, acted: Array, costs: Array, most: int) -> list[int]:
    """Up to `most` of the actions `[B, A]` with a finite cost, best first."""
    ranks, chosen = ranking_cost(costs, acted), list[int]()
    while len(chosen) < most and np.isfinite(ranks.min(initial=np.inf)):
        best = int(ranks.argmin())
        chosen.append(best)
        if len(chosen) < most:
            ranks[copies(space, values, acted, values[best], acted[best])] = np.inf
    return chosen
