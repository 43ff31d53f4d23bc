"""What to show where no plan passes: the cheapest of the actions that come nearly as close as any."""

import numpy as np

from models.arrays import Array
from models.search.actions import Actions
from models.search.choice import ranking_cost
from models.search.neighbours import scaled, without_each
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import Rounding

# An action is nearly the best if it gives up no more than this share of the best one's gain in the margin.
NEARLY = 0.05
# Another candidate takes the best one's place only if it saves this share of the cost.
SAVING = 0.2
COMPARED = 48  # candidates, of those given first
# Coarse, so that a change which really helps stays whole, and one that hardly does shrinks a long way.
_SHRINK = 0.7 ** np.array([1, 2, 3, 4, 6, 8, 11, 15, 20])
# Rounding may break a limit that an action rests on, so more timid versions stand by.
_TIMID = np.array([0.999, 0.997, 0.99, 0.97, 0.9, 0.75, 0.5])


def closest(problem: Problem, candidates: Actions) -> tuple[Outcome, Outcome]:
    """That action, and the strongest, which fresh samples may yet show to pass."""
    space = problem.space
    actions = Actions.join(Actions.waiting(space), Rounding.of(problem)(candidates.take(slice(COMPARED))))
    if problem.limits and actions.size > 1:
        actions = Actions.join(actions, scaled(problem, actions.take([1]), _TIMID))
    margins, broken = _score(problem, actions)
    best = int(np.lexsort((actions.costs(space), -margins, broken))[0])
    strongest = judge(problem, *(part[best] for part in actions))

    # Where only a limit cannot be met, passing the score is enough.
    least = min(margins[best] - NEARLY * max(margins[best] - margins[0], 0), 0)
    most_broken, action, saving = broken[best], actions.take([best]), SAVING
    for attempt in range(2 * space.max_actions + 2):
        ranks = ranking_cost(problem, actions.costs(space), actions.acted)
        ranks[(margins < least) | (broken > most_broken)] = np.inf
        if ranks.min(initial=np.inf) < (1 - saving) * ranking_cost(problem, action.costs(space), action.acted)[0]:
            action = actions.take([int(ranks.argmin())])
        elif attempt:
            break
        actions, saving = Actions.join(scaled(problem, action, _SHRINK), without_each(problem, action)), 0.0
        margins, broken = _score(problem, actions)
    return judge(problem, *(part[0] for part in action)), strongest


def _score(problem: Problem, actions: Actions) -> tuple[Array, Array]:
    """The least margin in logits `[B]`, and by how much the limits and rules are broken `[B]`."""
    margins, limits = problem.margins(problem.search_sampler(), *actions), slice(1, 1 + len(problem.limits))
    return np.delete(margins, limits, axis=1).min(1), -np.minimum(margins[:, limits], 0).sum(1)
