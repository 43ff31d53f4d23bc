"""Smaller and larger versions of one action, for the line searches that finish a plan.

Shapes: `A` variables, `K` of them acted on, `n` neighbours.
"""

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.rounding import NEAREST, PAST_SPLIT, Rounding


def actions_of(*outcomes: Outcome) -> Actions:
    return Actions(*(np.array([getattr(each, name) for each in outcomes]) for name in Actions._fields))


def scaled(problem: Problem, action: Actions, factors: Array, finest: bool = False) -> Actions:
    """Each change and the wait times each of `factors`, alone and all together, rounded and without repeats.

    The factors lie on one side of 1. With `finest`, a single step that way and the last split crossed are tried too.
    """
    space, rounding = problem.space, Rounding.of(problem)
    values, acted, months = action.values[0], action.acted[0], action.months[0]
    changes, units = (values - space.before) * ~space.categorical, rounding.units(action.values)
    # [K + 2, A + 1]: the parts that are scaled, the last of which is the wait.
    parts = np.eye(len(space) + 1)[np.append(changes != 0, space.ages).nonzero()[0]]
    parts = np.vstack([parts, parts.sum(0)]) if len(parts) > 1 else parts
    sizes = np.append(changes, months)
    step = np.append(np.sign(changes) * units[0], 1) * (1 if factors[0] > 1 else -1)
    moves = np.vstack([(factors[:, None] - 1) * sizes, *([step, 0 * step] if finest else [])])
    to_split = PAST_SPLIT * finest * parts[:, :-1].repeat(len(moves), 0)
    moves = (parts[:, None] * moves).reshape(-1, len(space) + 1)
    waits = np.clip(np.rint(months + moves[:, -1]), 0, space.max_months).astype(int)
    modes = np.where(moves.any(1)[:, None], NEAREST, to_split).astype(int)
    found = rounding(Actions(values + moves[:, :-1], np.tile(acted, (len(moves), 1)), waits), modes, units)
    return found.take(np.sort(np.unique(found.keys(space), return_index=True)[1]))


def without_each(problem: Problem, action: Actions) -> Actions:
    """`K` actions, each lacking one target and any hold that served only it."""
    space = problem.space
    acted = action.acted & (np.arange(len(space)) != action.acted[0].nonzero()[0][:, None])
    values = np.where(acted, action.values, space.before)
    months = action.months.repeat(len(acted)) if space.ages else space.months_needed(values)
    return Actions(values, acted & ~space.idle(values, acted, months), months)
