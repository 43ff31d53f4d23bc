"""From a problem to verified plans."""

from typing import NamedTuple

from models.search import auto
from models.search.actions import waiting
from models.search.closest import closest
from models.search.outcome import Outcome, judge
from models.search.paper.timeline import optimise_each_month
from models.search.problem import Problem
from models.search.verify import verified, verified_plans


class Solution(NamedTuple):
    outcomes: list[Outcome]  # those that pass, cheapest first; or else the cheapest of those that come nearest
    proved: bool = False  # the first is the cheapest there is or, if it does not pass, none does
    strongest: Outcome | None = None  # where none passes, the one with the highest margin: it shows what binds


def solve(problem: Problem) -> Solution:
    if not len(problem.space) and not problem.space.ages:
        standing = judge(problem, waiting(problem.space)[0])
        return Solution([standing], True, standing)
    if problem.settings.optimizer == "auto":
        plans, nearest, proved = auto.optimise(problem)
    else:
        candidates = optimise_each_month(problem)
        plans, nearest, proved = verified_plans(problem, candidates), candidates.actions, False
    if plans:
        return Solution(plans, proved)
    cheapest, strongest = closest(problem, nearest)
    # The search's few samples may have given up on an action that fresh ones let through.
    if passing := next((outcome for outcome in (cheapest, strongest) if outcome.passes), None):
        return Solution([verified(problem, passing.action) or passing])
    return Solution([cheapest], proved, strongest)
