"""What a history adds to a plan: the chance without it, its precedent, and whether its day was ever seen."""

from dataclasses import replace

import numpy as np

from models.answer import Precedent
from models.messages import Message
from models.search.actions import waiting
from models.search.drift import Drift
from models.search.outcome import Outcome, judge
from models.search.problem import Problem
from models.search.steps import set_values
from models.search.waiting import doing_nothing


def chance_without_plan(problem: Problem, outcome: Outcome) -> float | None:
    simulator = problem.simulator
    if (history := simulator.model.history) is None:
        return None
    if simulator.drift.expiring and {*simulator.drift.expiring} <= {*history.dynamics.nodes}:
        # Someone who takes no step has not promised to add no new event either.
        drift = Drift(simulator.model.blueprint, simulator.applicant, problem.space, expires=False)
        unbound = replace(problem, simulator=replace(simulator, drift=drift))
        return judge(unbound, waiting(problem.space, [outcome.months])[0]).success_probability
    return doing_nothing(problem, outcome).success_probability


def precedent_of(problem: Problem, outcome: Outcome) -> Precedent | None:
    model, applicant = problem.simulator.model, problem.simulator.applicant
    if model.history is None or model.history.precedents is None or not outcome.months:
        return None
    own = zip(problem.space.nodes, outcome.values.tolist(), outcome.acted, strict=False)
    targets = set_values(problem, outcome) | {node: value for node, value, acted in own if acted}
    h = float(problem.sampler(1).run(outcome.values[None], np.zeros_like(outcome.acted[None])).h[0, 0])
    # What people managed in the longest time that was seen, they would have managed in more.
    months = min(outcome.months, model.history.dynamics.longest)
    if (found := model.history.precedents.count(model.schema, applicant, h, targets, months)) is None:
        return None
    share, people = found
    return Precedent(share=share, people=people, sentence=Message("history.precedent", share=share, count=months))


def horizon_warnings(problem: Problem, outcome: Outcome) -> list[Message]:
    if (history := problem.simulator.model.history) is None or not outcome.months:
        return []
    shortest, longest = history.dynamics.shortest, history.dynamics.longest
    if outcome.months > longest:
        return [Message("history.too_short", count=longest, months=outcome.months)]
    return [Message("history.too_coarse", count=shortest)] if outcome.months < shortest else []
