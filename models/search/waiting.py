"""Compares plans with taking no step, since in a history many pass by waiting alone."""

from models.search.actions import waiting
from models.search.outcome import Outcome, judge
from models.search.problem import Problem

# Steps that raise the chance of approval by less than this add nothing that a person would work for.
LEAST_GAIN = 0.03


def doing_nothing(problem: Problem, outcome: Outcome) -> Outcome:
    """On the day of `outcome`, and on the same draws."""
    if not outcome.acted.any():
        return outcome
    return judge(problem, waiting(problem.space, [outcome.months])[0])


def adds_nothing(problem: Problem, outcome: Outcome) -> bool:
    """Whether waiting as long keeps the limits and is about as likely to work."""
    if problem.simulator.course is None or not outcome.acted.any():
        return False
    idle = doing_nothing(problem, outcome)
    keeps_limits = all(
        idle.margins[index] >= 0 for index, each in enumerate(problem.constraints.limits, 1) if not each.rule
    )
    gain = outcome.success_probability - idle.success_probability
    return keeps_limits and gain < min(LEAST_GAIN, (1 - idle.success_probability) / 2)
