"""Which plans to offer: the cheapest, then the cheapest that really differ from it."""

import numpy as np

from models.arrays import Array
from models.search.actions import unpack
from models.search.space import ActionSpace

# Plans that lie closer together than this share of their cost are the same advice.
DISTINCT = 0.25


def penalised(space: ActionSpace, costs: Array | float, actions: Array) -> Array:
    """The `costs` `[...]` of `actions` `[..., A + 1]`, with the penalty for each target."""
    return costs * (1 + space.penalty * ((actions == actions).sum(-1) - 1))


def copies_of(space: ActionSpace, actions: Array, plan: Array) -> Array:
    """`[B]`: which of `actions` pad the cheaper `plan` with further targets, or barely differ from it."""
    values, acted, months = unpack(space, actions)
    (own_values,), (own_acted,), (own_months,) = unpack(space, plan[None])
    efforts, own, cost = space.efforts(values), space.efforts(own_values), space.cost(own_values, own_months)
    padded = ((np.abs(efforts) > 1e-3 * cost) | (np.abs(own) <= 1e-3 * cost)).all(1) | (acted | ~own_acted).all(1)
    # Doing something more so as to wait less is not padding.
    padded &= (months >= own_months) | (acted == own_acted).all(1)
    return padded | (space.length(efforts - own, (months - own_months) * space.wait_price) < DISTINCT * cost)


def choose(space: ActionSpace, actions: Array, costs: Array, most: int) -> list[int]:
    """Up to `most` of `actions` with a finite cost, best first."""
    costs, chosen = penalised(space, costs, actions), list[int]()
    while len(chosen) < most and costs.min(initial=np.inf) < np.inf:
        chosen.append(int(costs.argmin()))
        if len(chosen) < most:
            costs[copies_of(space, actions, actions[chosen[-1]])] = np.inf
    return chosen


def cost_to_beat(space: ActionSpace, actions: Array, costs: Array, most: int) -> float:
    """What another action may cost and still be among the `most` plans."""
    if most == 1:
        return float(costs.min(initial=np.inf))
    chosen = choose(space, actions, costs, most)
    return float(costs[chosen[-1]]) if len(chosen) == most else np.inf
