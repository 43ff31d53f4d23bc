"""What each variable does when it alone moves, from one batch on the point estimate. Both searches start here.

Shapes: `A` variables, `P` single moves.
"""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.problem import Problem
from models.search.sampler import Sampler

# The least move, as a share of the way to the variable's bound.
_LEAST_SHARE = 0.02
# Bounds further away than this many training ranges are tried, but do not stretch the other moves.
_RANGES = 2


class Moves(NamedTuple):
    actions: Actions  # [P]
    slots: Array  # [P] the variable that each moves
    efforts: Array  # [P] signed
    gains: Array  # [P] in the margin
    start: float  # the margin of doing nothing, below 0
    best_gains: Array  # [A, 2] of each variable, downwards and upwards; 0 where it only does harm
    waiting: Array  # the gain of each of `space.waits`, where features age


def single_moves(problem: Problem, sampler: Sampler, count: int) -> Moves:
    """Every level of an ordinal or categorical, and `count` sizes of change either way for a number."""
    space = problem.space
    reach = np.array([space.low - space.before, space.high - space.before]).T  # [A, 2]
    near = np.minimum(np.abs(reach), _RANGES * space.range[:, None]) * np.sign(reach)
    shares = _LEAST_SHARE ** (np.arange(count) / (count - 1))
    changes = np.hstack([(near[..., None] * shares).reshape(len(space), 2 * count), reach * (reach != near)])
    slots, sizes = np.nonzero((changes != 0) & space.numeric[:, None])
    values = np.minimum(np.maximum(space.before[slots] + changes[slots, sizes], space.low[slots]), space.high[slots])
    if not problem.is_smooth:
        # A classifier may take whole numbers for categories.
        values = np.where(space.step[slots] >= 1, space.before[slots] + np.round(values - space.before[slots]), values)
    for slot, variable in enumerate(space.variables):
        if variable.choices is not None:
            slots, values = np.append(slots, [slot] * len(variable.choices)), np.append(values, variable.choices)

    waits = space.waits if space.ages else space.waits[:1]
    actions = Actions.waiting(space, np.concatenate([np.zeros(len(slots), int), waits]))
    rows = np.arange(len(slots))
    actions.values[rows, slots], actions.acted[rows, slots] = values, True
    margins = problem.margin(sampler, *actions)
    moves, gains = actions.take(slice(len(slots))), margins - margins[len(slots)]
    efforts, start = space.efforts(moves.values)[rows, slots], min(float(margins[len(slots)]), -1e-6)
    best = np.zeros((len(space), 2))
    np.maximum.at(best, (slots, (efforts > 0).astype(int)), gains[rows])
    return Moves(moves, slots, efforts, gains[rows], start, best, gains[len(slots) :])
