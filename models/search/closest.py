"""What to show where no plan passes: the cheapest of the actions that come nearly as close as any."""

import numpy as np

from models.arrays import Array
from models.search.actions import unpack, waiting
from models.search.neighbours import neighbours
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import rounded

# An action is nearly the best if it gives up no more than this share of the best one's gain in the margin.
NEARLY = 0.05
# Another candidate takes the best one's place only if it saves this share of the cost.
SAVING = 0.2
COMPARED = 48  # candidates, of those given first
# Coarse, so that a change which really helps stays whole, and one that hardly does shrinks a long way.
_SHRINK = 0.7 ** np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, np.nan])
# Rounding may break a limit that an action rests on, so more timid versions stand by.
_TIMID = np.array([0.999, 0.997, 0.99, 0.97, 0.9, 0.75, 0.5])


def closest(problem: Problem, candidates: Array) -> tuple[Outcome, Outcome]:
    """That action, and the strongest, which fresh samples may yet show to pass."""
    grid = problem.space.grid
    actions, costs = rounded(grid, np.concatenate([waiting(problem.space), candidates[:COMPARED]]))
    if problem.constraints.limits and len(actions) > 1:
        timid = neighbours(grid, actions[1], _TIMID, actions)
        actions, costs = map(np.concatenate, zip((actions, costs), timid, strict=True))
    margins, broken = _score(problem, actions, costs)
    best = int(np.lexsort((costs, -margins, broken))[0])
    strongest = action = actions[best]

    # Where only a limit cannot be met, passing the score is enough.
    least = min(margins[best] - NEARLY * max(margins[best] - margins[0], 0), 0)
    most_broken, bound = broken[best], (1 - SAVING) * costs[best]
    for attempt in range(2 * grid.max_actions + 2):
        costs[(margins < least) | (broken > most_broken)] = np.inf
        if costs.min(initial=np.inf) < bound:
            action = actions[costs.argmin()]
        elif attempt:
            break
        (actions, costs), (bound,) = neighbours(grid, action, _SHRINK, action[None]), rounded(grid, action[None])[1]
        margins, broken = _score(problem, actions, costs)
    return judge(problem, action), judge(problem, strongest)


def _score(problem: Problem, actions: Array, costs: Array) -> tuple[Array, Array]:
    """The least margin in logits `[B]`, and by how much the limits and rules are broken `[B]`."""
    margins = problem.margins(problem.search_sampler(), *unpack(problem.space, actions))
    limits = slice(1, 1 + len(problem.constraints.limits))
    broken = np.where(costs < np.inf, -np.minimum(margins[:, limits], 0).sum(1), np.inf)
    return np.delete(margins, limits, axis=1).min(1), broken
