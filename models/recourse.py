"""From a query to plans: the entry points of the library."""

import math
import time
from dataclasses import replace

import numpy as np

from models.answer import Answer, CurvePoint, Plan
from models.arrays import Array
from models.errors import listing
from models.explain.binding import binding_limits, breaches
from models.explain.plan import actions_of, plan_of
from models.explain.reasons import reasons
from models.model import RecourseModel, complete
from models.query import Evaluation, Query, Question, by_feature, check_query
from models.search.constraints import limits_of
from models.search.given import judge_given
from models.search.goal import Goal
from models.search.outcome import Outcome, judge
from models.search.problem import DeadlineError, Problem
from models.search.solve import solve
from models.search.space import action_space
from models.search.variables import unused_constraints, variables_of

DEADLINE_SECONDS = 60.0
CURVE_GAMMAS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)


def find_recourse(model: RecourseModel, query: Query, deadline_seconds: float = DEADLINE_SECONDS) -> Answer:
    """The cheapest plans for one applicant. Raises `InputError` for a query that does not suit the model."""
    warnings: list[str] = []
    problem = pose(model, query, time.monotonic() + deadline_seconds, warnings)
    answer = Answer(
        status="already_approved",
        method=query.method or model.blueprint.methods[0],
        gamma=problem.goal.gamma,
        min_success_probability=query.min_success_probability,
        h=_present_score(problem),
        threshold=model.classifier.threshold,
        warnings=warnings,
        unknown=_unknown(model, problem.applicant),
    )
    if answer.h >= answer.threshold:
        return answer
    answer.reasons = reasons(model, problem.applicant)
    try:
        return _search(problem, answer)
    except DeadlineError:
        # What was found so far depends on the clock, and the same request must give the same plans.
        advice = "Ask for fewer actions, alternatives, samples or bins."
        answer.warnings.append(f"The search was stopped after {deadline_seconds:g} s. {advice}")
        return answer.model_copy(update={"status": "timed_out"})


def evaluate(model: RecourseModel, evaluation: Evaluation) -> Plan:
    """What the given actions would achieve. A plan's own actions and seed give that plan's figures."""
    warnings: list[str] = []
    query = Query.model_construct(**{name: getattr(evaluation, name) for name in Question.model_fields})
    check_query(model.blueprint, evaluation)
    searched = pose(model, query, warnings=warnings)
    given = by_feature(model.schema, evaluation.actions, "actions")
    actions = {node: model.schema[node].encode(value, "actions") for node, value in given.items()}
    problem, outcome = judge_given(searched, actions, evaluation.months)
    plan = plan_of(problem, outcome)
    plan.warnings = [*warnings, *breaches(problem, outcome, searched.space.variables), *plan.warnings]
    return plan


def pose(model: RecourseModel, query: Query, deadline: float = math.inf, warnings: list[str] | None = None) -> Problem:
    """The optimiser's view of `query`. `deadline` is on `time.monotonic`, and `warnings` is added to."""
    blueprint, classifier, notes = model.blueprint, model.classifier, list[str]()
    check_query(blueprint, query)
    applicant, extra = model.schema.encode(query.applicant)
    if extra:
        notes.append(f"Left out, as they are not features of the model: {listing(key[:200] for key in extra)}.")
    complete(blueprint, applicant, notes)
    if unknown := _unknown(model, applicant):
        notes.append(f"Unknown for this applicant, and so never acted on: {listing(unknown)}.")
    limits, unchecked = limits_of(model, applicant, query.limits)
    if warnings is not None:
        warnings += [*notes, *unchecked, *unused_constraints(blueprint, query)]
    space = action_space(blueprint, variables_of(blueprint, applicant, query), query)
    threshold = min(classifier.threshold + classifier.margin, 1 - 1e-15)
    gamma = query.gamma if query.min_success_probability is None else 0.0
    goal = Goal(threshold, gamma, query.min_success_probability)
    return Problem(model, query, applicant, space, goal, limits, deadline)


def _unknown(model: RecourseModel, applicant: Array) -> list[str]:
    return [model.schema.names[node] for node in np.flatnonzero(np.isnan(applicant))]


def _present_score(problem: Problem) -> float:
    if np.isnan(problem.applicant).any():
        # The mean over plausible values, unless the classifier takes them as missing.
        untimed = replace(problem, deadline=math.inf, _samplers={})
        return judge(untimed, problem.space.before, np.zeros(len(problem.space), bool)).mean
    return float(problem.model.classifier.score(problem.applicant[None])[0])


def _search(problem: Problem, answer: Answer) -> Answer:
    outcomes, proved, strongest = solve(problem)
    answer.proved = proved
    plans = [plan_of(problem, outcome) for outcome in outcomes]
    curve = _curve(problem, outcomes[0]) if problem.query.curve else None
    if outcomes[0].passes:
        found = {"status": "found", "plans": plans, "warnings": [*answer.warnings, *plans[0].warnings]}
        return answer.model_copy(update={**found, "curve": curve})
    binding = binding_limits(problem, strongest or outcomes[0])
    return answer.model_copy(update={"status": "not_found", "closest": plans[0], "binding": binding, "curve": curve})


def _curve(problem: Problem, own: Outcome) -> list[CurvePoint]:
    """From the most cautious down, since a plan that suits one gamma suits every lower one."""
    query, points = problem.query.model_copy(update={"alternatives": 1}), []
    best: Outcome | None = None
    for gamma in sorted({*CURVE_GAMMAS, problem.goal.gamma}, reverse=True):
        goal = Goal(problem.goal.threshold, gamma)
        outcome = own if goal == problem.goal else solve(replace(problem, query=query, goal=goal)).outcomes[0]
        if outcome.passes and (best is None or outcome.cost < best.cost):
            best = outcome
        point = CurvePoint(gamma=gamma)
        if best is not None:
            point.cost, point.actions = best.cost, actions_of(problem, best)
            point.months = best.months if problem.space.has_time else None
            point.success_probability = best.success_probability(problem.model.classifier.threshold)
        points.append(point)
    return points[::-1]
