"""The default optimiser: the exact solver where it applies, and elsewhere the search that suits the margin."""

from typing import NamedTuple

import numpy as np

from models.search import exact, piecewise, smooth
from models.search.actions import Actions
from models.search.choice import choose
from models.search.neighbours import actions_of
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import OUTWARD, PRECISION, Rounding
from models.search.verify import verified, verified_plans

# A proved plan costs at most this share more than the optimum, whose values may have too many digits to read.
PROOF_TOLERANCE = 0.005
SMOOTH_STARTS = 8  # of the smooth search's candidates, for the piecewise search


class Result(NamedTuple):
    plans: list[Outcome]
    nearest: Actions  # where there are no plans: what was tried, best first
    proved: bool = False


def optimise(problem: Problem) -> Result:
    space, found = problem.space, exact.solve(problem)
    if found is None:
        return _search(problem, Actions.waiting(space, ()), [])
    optima = Actions(found.values, found.acted, found.months)
    plans = [plan for row in range(optima.size) if (plan := _rounded(problem, optima.take([row])))]
    if len(plans) > 1:
        plans = [plans[i] for i in choose(problem, actions_of(*plans), np.array([plan.cost for plan in plans]))]
        plans.sort(key=lambda plan: plan.cost)
    if found.proved and not optima.size and problem.is_smooth:
        return Result([], smooth.search(problem).actions, True)
    # The solver knows nothing of the conditions, nor of alternatives that do more so as to wait less.
    is_complete = len(plans) == problem.query.alternatives or (0 < len(plans) == optima.size and not space.has_time)
    result = Result(plans, optima) if found.proved and is_complete else _search(problem, optima, plans)
    if not result.plans:
        return result._replace(proved=found.proved and not optima.size)
    least = optima.costs(space)[0] if optima.size else -np.inf
    return result._replace(proved=found.proved and bool(result.plans[0].cost <= least * (1 + PROOF_TOLERANCE)))


def _search(problem: Problem, starts: Actions, plans: list[Outcome]) -> Result:
    """`plans` are verified already."""
    if problem.has_slopes:
        candidates = smooth.search(problem)
        if problem.is_smooth and (plans := verified_plans(problem, candidates, plans)):
            return Result(plans, starts)
        best = np.argsort(candidates.costs, kind="stable")[:SMOOTH_STARTS]
        starts = Actions.join(starts, candidates.actions.take(best))
    elif not starts.size:
        starts = direct_optima(problem)
    candidates = piecewise.search(problem, starts)
    return Result(verified_plans(problem, candidates, plans), candidates.actions)


def direct_optima(problem: Problem) -> Actions:
    """The exact solver's best actions if no uncertain descendant moved."""
    found = exact.solve(problem, frozen=True)
    return Actions.waiting(problem.space, ()) if found is None else Actions(found.values, found.acted, found.months)


def _rounded(problem: Problem, optimum: Actions) -> Outcome | None:
    """An exact optimum with as few digits as still pass. None if it fails a condition."""
    space, rounding = problem.space, Rounding.of(problem)
    if not (optimum.acted & (space.step == 0)).any():
        outcome = judge(problem, *(part[0] for part in optimum))
        return outcome if outcome.passes else None
    most = optimum.costs(space)[0] * (1 + PROOF_TOLERANCE)
    if problem.is_smooth and (near := verified(problem, optimum)) and near.cost <= most:
        return near
    for precision in PRECISION * 0.1 ** np.arange(4):
        rounded = rounding(optimum, OUTWARD, rounding.units(optimum.values, precision))
        if (outcome := judge(problem, *(part[0] for part in rounded))).passes and outcome.cost <= most:
            return outcome
    return None
