"""From a problem to verified plans."""

from dataclasses import replace
from typing import NamedTuple

from models.search import auto
from models.search.actions import waiting
from models.search.closest import closest
from models.search.outcome import Outcome, judge
from models.search.paper.timeline import optimise_each_month
from models.search.problem import Problem
from models.search.steps import without_overridden
from models.search.verify import best_of, verified, verified_plans
from models.search.waiting import LEAST_GAIN, adds_nothing, doing_nothing


class Solution(NamedTuple):
    outcomes: list[Outcome]  # those that pass, cheapest first; or else the cheapest of those that come nearest
    proved: bool = False  # the first is the cheapest there is or, if it does not pass, none does
    strongest: Outcome | None = None  # where none passes, the one with the highest margin: it shows what binds


def solve(problem: Problem) -> Solution:
    solution, goal = _solve(problem), problem.constraints.goal
    if not solution.outcomes[0].passes:
        return solution
    useful = [outcome for outcome in solution.outcomes if not adds_nothing(problem, outcome)]
    if useful and useful[0] is solution.outcomes[0]:
        return solution._replace(outcomes=useful)
    # Waiting all but passes, so the choice is between enough of it and a plan that really does better.
    idle = doing_nothing(problem, solution.outcomes[0])
    chance = idle.success_probability
    higher = replace(goal, probability=max(goal.probability or 0, min(chance + 2 * LEAST_GAIN, (2 + chance) / 3)))
    found = _solve(replace(problem, constraints=replace(problem.constraints, goal=higher))).outcomes
    others = [idle, *(judge(problem, outcome.action) for outcome in found)]
    useful += [outcome for outcome in others if outcome.passes and not adds_nothing(problem, outcome)]
    return Solution(best_of(problem, useful)) if useful else Solution([idle], False, solution.outcomes[0])


def _solve(problem: Problem) -> Solution:
    if not len(problem.space) and not problem.space.ages:
        standing = judge(problem, waiting(problem.space)[0])
        return Solution([standing], True, standing)
    if problem.settings.optimizer == "auto":
        plans, nearest, proved = auto.optimise(problem)
    else:
        candidates = optimise_each_month(problem)
        plans, nearest, proved = verified_plans(problem, candidates), candidates.actions, False
    if plans:
        return Solution(
            best_of(problem, [without_overridden(problem, plan) for plan in plans]) if problem.space.acts else plans,
            proved,
        )
    cheapest, strongest = (without_overridden(problem, outcome) for outcome in closest(problem, nearest))
    # The search's few samples may have given up on an action that fresh ones let through.
    if passing := next((outcome for outcome in (cheapest, strongest) if outcome.passes), None):
        return Solution([verified(problem, passing.action) or passing])
    return Solution([cheapest], proved, strongest)
