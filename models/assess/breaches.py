"""Says which limits are broken: by an applicant as they stand, or by actions that a caller chose."""

from models.search.limits import Limit
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.variables import Variable
from models.spec.options import Options


def present_breaches(limits: list[Limit]) -> list[str]:
    """For an applicant whom the score approves: `limits` bind plans alone, which the lender may not have meant."""
    return [
        f"The applicant is approved, but breaks the limit '{limit.text}'. If that should deny them, make it a rule."
        for limit in limits
        if limit.rule is None and limit.is_broken
    ]


def breaches(problem: Problem, options: Options, outcome: Outcome, permitted: tuple[Variable, ...]) -> list[str]:
    """A warning for each limit that given actions break. `permitted` are the variables that a search would have."""
    variables, warnings, space = {variable.node: variable for variable in permitted}, [], problem.space
    below = problem.simulator.model.graph.descendants(space.nodes)
    for given, value in zip(space.variables, outcome.values.tolist(), strict=True):
        variable, name = variables.get(given.node), given.feature.name
        if variable is None or not variable.offers(value):
            warnings.append(f"The action on '{name}' is outside its limits, so a search would not offer it.")
        elif not variable.holdable and variable.node in below:
            warnings.append(f"'{name}' cannot be held at a value while its causes move.")
    if len(space) > options.max_actions:
        warnings.append(f"There are more actions than max_actions ({options.max_actions}).")
    if space.has_time and space.months_needed(outcome.values) > outcome.months:
        warnings.append(f"The actions cannot be done in {outcome.months} months at their `pace`.")
    if options.within_months is not None and outcome.months > options.within_months:
        warnings.append(f"The actions take longer than within_months ({options.within_months}).")
    limit_margins, condition_margins = (
        outcome.margins[1 : 1 + len(problem.constraints.limits)],
        outcome.margins[1 + len(problem.constraints.limits) :],
    )
    for limit, margin in zip(problem.constraints.limits, limit_margins, strict=True):
        if margin < 0:
            warnings.append(f"The actions break the {'rule' if limit.rule else 'limit'} '{limit.text}'.")
    for condition, margin in zip(problem.constraints.conditions, condition_margins, strict=True):
        if margin < 0:
            warnings.append(f"The actions do not meet `withstand.{condition.name}`.")
    return warnings
