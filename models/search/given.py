"""Scores actions that a caller chose, whether or not a search would offer them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from models.schema.acts import Act
from models.search.acts import open_act
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.space import ActionSpace, Wait, wait_of
from models.search.variables import open_variables
from models.spec.options import Options
from models.spec.types import MAX_MONTHS


def judge_given(
    problem: Problem,
    options: Options,
    actions: Mapping[int, float],
    months: int | None = None,
    sizes: Mapping[Act, float] | None = None,
) -> tuple[Problem, Outcome]:
    """`actions` are encoded values on the day, by feature, and `sizes` are those of the acts that are done.

    Without `months`, the day is as soon as each pace allows. Also gives the problem that the outcome belongs to, whose
    variables are just these.
    """
    blueprint, nodes = problem.simulator.model.blueprint, sorted(actions)
    applicant, sizes = problem.simulator.applicant, sizes or {}
    variables = open_variables(blueprint, applicant, options, nodes)
    variables += [open_act(blueprint, applicant, options, act) for act in sizes]
    # The request may give time through the pace of a variable that these actions leave alone.
    wait = wait_of(problem.simulator.model, variables, MAX_MONTHS) or problem.space.wait
    wait = wait and replace(wait, max_months=MAX_MONTHS, unpaced=())
    if wait is None and months == 0 and variables and all(each.feature.spec.choice for each in variables):
        wait = Wait(0, 0.0)  # an offer, which is for today even in a model without time
    space = ActionSpace(variables, blueprint, len(variables), wait)
    given = problem.within(space)

    # [months, A]: what the actions themselves must reach, once each variable's own drift is taken off.
    every = np.arange(space.max_months + 1)
    rest = given.simulator.drift.after(np.tile(space.before, (len(every), 1)), every)
    targets = np.array([*(actions[node] for node in nodes), *sizes.values()], float)
    values = np.where(targets == rest, space.before, targets - (rest - space.before))
    if months is None or wait is None:
        in_time = space.months_needed(values) <= every
        months = int(in_time.argmax()) if in_time.any() else 0
        months = months and max(months, space.least_months)
    return given, judge(given, np.append(values[months], months))
