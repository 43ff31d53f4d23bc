"""The default optimiser: the exact solver where it applies, and elsewhere the search that suits the margin."""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.search import exact, piecewise, smooth
from models.search.actions import pack, waiting
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.rounding import OUTWARD, PRECISION, rounded
from models.search.verify import best_of, verified, verified_plans

# A proved plan costs at most this share more than the optimum, whose values may have too many digits to read.
PROOF_TOLERANCE = 0.005


class Result(NamedTuple):
    plans: list[Outcome]
    nearest: Array  # where there are no plans: the actions that were tried, best first
    proved: bool = False


def optimise(problem: Problem) -> Result:
    if (found := exact.solve(problem)) is None:
        return _search(problem, waiting(problem.space, ()), [])
    optima, costs = pack(found.values, found.acted, found.months), problem.space.cost(found.values, found.months)
    most = costs * (1 + PROOF_TOLERANCE)
    plans = best_of(problem, [plan for each in zip(optima, most, strict=True) if (plan := _readable(problem, *each))])
    if found.proved and not len(optima) and problem.simulator.is_smooth:
        return Result([], smooth.search(problem).actions, True)
    # The solver knows nothing of the conditions, nor of alternatives that do more so as to wait less.
    is_complete = len(plans) == problem.settings.alternatives or (
        0 < len(plans) == len(optima) and not problem.space.has_time
    )
    result = Result(plans, optima) if found.proved and is_complete else _search(problem, optima, plans)
    agrees = bool(len(optima) and result.plans[0].cost <= most[0]) if result.plans else not len(optima)
    return result._replace(proved=found.proved and agrees)


def _search(problem: Problem, starts: Array, plans: list[Outcome]) -> Result:
    """`plans` are verified already."""
    if problem.simulator.is_smooth:
        candidates = smooth.search(problem)
        if plans := verified_plans(problem, candidates, plans):
            return Result(plans, starts)
        starts = np.concatenate([starts, candidates.actions])
    elif not len(starts):
        starts = direct_optima(problem)
    candidates = piecewise.search(problem, starts)
    return Result(verified_plans(problem, candidates, plans), candidates.actions)


def direct_optima(problem: Problem) -> Array:
    """The exact solver's best actions if no uncertain descendant moved."""
    found = exact.solve(problem, frozen=True)
    return waiting(problem.space, ()) if found is None else pack(found.values, found.acted, found.months)


def _readable(problem: Problem, optimum: Array, most: float) -> Outcome | None:
    """An exact `optimum` with as few digits as still pass and cost at `most`. None if it fails a condition."""
    if not (np.isfinite(optimum[:-1]) & (problem.space.step == 0)).any():
        outcome = judge(problem, optimum)
        return outcome if outcome.passes else None
    if problem.simulator.is_smooth and (near := verified(problem, optimum)) and near.cost <= most:
        return near
    for precision in PRECISION * 0.1 ** np.arange(4):
        outcome = judge(problem, rounded(problem.space.grid, optimum[None], OUTWARD, precision)[0][0])
        if outcome.passes and outcome.cost <= most:
            return outcome
    return None
