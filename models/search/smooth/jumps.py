"""Tells whether a fitted threshold lies where it could matter. If none does, slopes are still a guide."""

import numpy as np

from models.search.actions import extended, single_moves, waiting
from models.search.problem import Problem
from models.search.smooth.linear import INFEASIBLE, step

# A threshold matters if, between neighbouring points of a line, it is worth this share of the applicant's gap.
_LINES, _ALONG, _JUMP = 24, np.linspace(-1, 1, 9), 0.15


def jumps_within(problem: Problem, cost: float | None = None) -> bool:
    """Whether the margin jumps along random lines of actions up to `cost`; by default, twice the best single one's."""
    simulator, space = problem.simulator, problem.space
    if not simulator.jumping:
        return False
    is_cause = np.array([bool({*simulator.jumping} & {*simulator.model.graph.descendants(n)}) for n in space.sets])
    if space.ages or not space.numeric[is_cause].all():
        return True
    if cost is None:
        singles = extended(waiting(space), *single_moves(space, 2))
        cost = 2 * step(problem, problem.point_sampler(), singles)[1].min(initial=INFEASIBLE)
    if not cost < INFEASIBLE:
        return True
    rng = np.random.default_rng(simulator.seed)
    acted = is_cause & (rng.random((_LINES, len(space))) * is_cause.sum() < space.max_actions - 0.5)
    reach = acted * rng.choice([-cost, cost], acted.shape) / space.price
    values = np.clip(space.before + reach[:, None] * _ALONG[:, None], space.low, space.high)
    rows = values.reshape(-1, len(space)), acted.repeat(len(_ALONG), 0)
    margins = problem.margins(problem.sampler(1, True), *rows)[:, 0].reshape(_LINES, -1)
    return bool(np.abs(np.diff(margins, 2)).max() > _JUMP * abs(np.median(margins[:, len(_ALONG) // 2])))
