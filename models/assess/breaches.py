"""Says which limits are broken: by an applicant as they stand, or by actions that a caller chose."""

from models.messages import Message
from models.search.budget import Budget
from models.search.limits import Limit
from models.search.outcome import Outcome
from models.search.overdraft import NotNegative
from models.search.problem import Problem
from models.search.variables import Variable
from models.spec.options import Options


def present_breaches(limits: list[Limit]) -> list[Message]:
    """For an applicant whom the score approves: `limits` bind plans alone, which the lender may not have meant."""
    return [
        Message("applicant.breaks_limit", limit=limit.text)
        for limit in limits
        if limit.rule is None and limit.is_broken
    ]


def breaches(problem: Problem, options: Options, outcome: Outcome, permitted: tuple[Variable, ...]) -> list[Message]:
    """A warning for each limit that given actions break. `permitted` are the variables that a search would have."""
    variables, warnings, space = {variable.feature.name: variable for variable in permitted}, [], problem.space
    below = problem.simulator.model.graph.descendants(problem.simulator.drift.variables)
    for given, value in zip(space.variables, outcome.values.tolist(), strict=True):
        variable, name = variables.get(given.feature.name), given.feature.name
        if variable is None or not variable.offers(value):
            warnings.append(Message("breach.outside_limits", feature=name))
        elif not variable.holdable and variable.node in below:
            warnings.append(Message("breach.not_holdable", feature=name))
    if len(space) > options.max_actions:
        warnings.append(Message("breach.max_actions", most=options.max_actions))
    if space.has_time and space.months_needed(outcome.values) > outcome.months:
        warnings.append(Message("breach.pace", count=outcome.months))
    if options.within_months is not None and outcome.months > options.within_months:
        warnings.append(Message("breach.within_months", most=options.within_months))
    limit_margins, condition_margins = (
        outcome.margins[1 : 1 + len(problem.constraints.limits)],
        outcome.margins[1 + len(problem.constraints.limits) :],
    )
    for limit, margin in zip(problem.constraints.limits, limit_margins, strict=True):
        if margin < 0:
            warnings.append(Message("breach.rule" if limit.rule else "breach.limit", text=limit.text))
    for condition, margin in zip(problem.constraints.conditions, condition_margins, strict=True):
        if margin < 0 and isinstance(condition, Budget):
            warnings.append(Message("breach.overdrawn"))
        elif margin < 0 and isinstance(condition, NotNegative):
            warnings.append(Message("breach.negative", feature=problem.simulator.model.schema[condition.node].name))
        elif margin < 0:
            warnings.append(Message("breach.withstand", condition=condition.name))
    return warnings
