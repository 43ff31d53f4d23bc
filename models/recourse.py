"""From a query to plans: the entry points of the library."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from models.answer import Answer, CurvePoint, Plan
from models.arrays import Array
from models.decision import broken_rules, check_score
from models.errors import listing
from models.explain.binding import binding_limits
from models.explain.breaches import breaches, present_breaches
from models.explain.caveats import far_outside, undecided_warnings, unseen_warnings
from models.explain.plan import actions_of, plan_of
from models.explain.providing import Gain, worth_providing
from models.explain.reasons import reasons
from models.explain.review import imputation_causes, plan_causes, reason_causes
from models.model import RecourseModel, complete, unseen_categories
from models.query import Evaluation, Query, Question, by_feature, check_options, check_query, with_defaults
from models.robustness.conditions import conditions_of
from models.search.constraints import limits_of
from models.search.given import judge_given
from models.search.goal import Goal
from models.search.outcome import Outcome, judge
from models.search.problem import DeadlineError, Problem
from models.search.solve import solve
from models.search.space import action_space
from models.search.variables import unused_constraints, variables_of
from models.spec.document import Value

DEADLINE_SECONDS = 60.0
CURVE_GAMMAS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)


def find_recourse(model: RecourseModel, query: Query, deadline_seconds: float = DEADLINE_SECONDS) -> Answer:
    """The cheapest plans for one applicant.

    Raises `InputError` for a query that does not suit the model, and `ScoreMismatchError` if its `score` is not ours.
    """
    warnings: list[str] = []
    problem = pose(model, with_defaults(model.blueprint, query), time.monotonic() + deadline_seconds, warnings)
    answer = _decision(problem, warnings)
    if answer.h >= answer.threshold and not answer.broken_rules:
        answer.warnings += present_breaches(problem)
        return answer
    if answer.h < answer.threshold:
        answer.reasons = reasons(model, problem.applicant, _unseen(model, problem.applicant, query))
        answer.review += reason_causes(model, answer.reasons)
    try:
        return _search(problem, answer)
    except DeadlineError:
        # What was found so far depends on the clock, and the same request must give the same plans.
        advice = "Ask for fewer actions, alternatives, samples or bins."
        answer.warnings.append(f"The search was stopped after {deadline_seconds:g} s. {advice}")
        return answer.model_copy(update={"status": "timed_out"})


def evaluate(model: RecourseModel, evaluation: Evaluation) -> Plan:
    """What the given actions would achieve. A plan's own actions, months and seed give that plan's figures."""
    warnings: list[str] = []
    evaluation = with_defaults(model.blueprint, evaluation)
    query = Query.model_construct(**{name: getattr(evaluation, name) for name in Question.model_fields})
    check_query(model.blueprint, evaluation)
    searched = pose(model, query, warnings=warnings)
    warnings = _decision(searched, warnings).warnings
    given = by_feature(model.schema, evaluation.actions, "actions")
    actions = {node: model.schema[node].encode(value, "actions") for node, value in given.items()}
    problem, outcome = judge_given(searched, actions, evaluation.months)
    plan = plan_of(problem, outcome)
    plan.warnings = [*warnings, *breaches(problem, outcome, searched.space.variables), *plan.warnings]
    return plan


def pose(model: RecourseModel, query: Query, deadline: float = math.inf, warnings: list[str] | None = None) -> Problem:
    """The optimiser's view of `query`. `deadline` is on `time.monotonic`, and `warnings` is added to."""
    blueprint, classifier, notes = model.blueprint, model.classifier, list[str]()
    check_options(blueprint, query)
    applicant, extra = model.schema.encode(query.applicant)
    if extra:
        notes.append(f"Left out, as they are not features of the model: {listing(key[:200] for key in extra)}.")
    complete(blueprint, applicant, notes)
    if unknown := _unknown(model, applicant):
        notes.append(f"Unknown for this applicant, and so never acted on: {listing(unknown)}.")
    notes += unseen_warnings(model, _unseen(model, applicant, query))
    limits, unchecked = limits_of(model, applicant, query.limits)
    if warnings is not None:
        warnings += [*notes, *unchecked, *unused_constraints(blueprint, query)]
    space = action_space(blueprint, variables_of(blueprint, applicant, query), query)
    threshold = min(classifier.threshold + classifier.margin, 1 - 1e-15)
    gamma = query.gamma if query.min_success_probability is None else 0.0
    goal = Goal(threshold, gamma, query.min_success_probability)
    return Problem(model, query, applicant, space, goal, limits, deadline, conditions_of(model, query))


def _unknown(model: RecourseModel, applicant: Array) -> list[str]:
    return [model.schema.names[node] for node in np.flatnonzero(np.isnan(applicant))]


def _unseen(model: RecourseModel, applicant: Array, query: Query) -> dict[int, Value | None]:
    """The categories that the training data lacks, as the request spelt them, by feature."""
    nodes = unseen_categories(model.schema, applicant)
    sent = {model.schema.find(key): value for key, value in query.applicant.items()} if nodes else {}
    return {node: sent[node] for node in nodes}


def _decision(problem: Problem, warnings: list[str]) -> Answer:
    """The answer as far as it needs no search, with the status of an applicant who is approved."""
    model, query, applicant = problem.model, problem.query, problem.applicant
    classifier, h = model.classifier, _present_score(problem)
    if query.score is not None:
        check_score(classifier, applicant, h, query.score)
    doubts = [*far_outside(model, applicant), *undecided_warnings(model, applicant)]
    return Answer(
        status="already_approved",
        method=query.method or model.blueprint.methods[0],
        gamma=problem.goal.gamma,
        min_success_probability=query.min_success_probability,
        h=h,
        threshold=classifier.threshold,
        points=classifier.scale and float(classifier.points(h)),
        cutoff=classifier.scale and classifier.scale.cutoff,
        broken_rules=[rule.reason for rule in broken_rules(model.blueprint, applicant)],
        warnings=[*warnings, *doubts],
        unknown=_unknown(model, applicant),
        review=[*doubts, *imputation_causes(model, applicant)],
    )


def _present_score(problem: Problem) -> float:
    classifier, unknown = problem.model.classifier, np.flatnonzero(np.isnan(problem.applicant)).tolist()
    if any(node in classifier.scored and not classifier.accepts_missing(node) for node in unknown):
        # The mean over plausible values.
        untimed = replace(problem, deadline=math.inf, conditions=(), _samplers={})
        return judge(untimed, problem.space.before, np.zeros(len(problem.space), bool)).mean
    return float(classifier.score(problem.applicant[None])[0])


def _search(problem: Problem, decision: Answer) -> Answer:
    model = problem.model
    outcomes, proved, strongest = solve(problem)
    plans, is_found = [plan_of(problem, outcome) for outcome in outcomes], outcomes[0].passes
    causes = (cause for plan in plans for cause in plan_causes(model, decision.method, plan))
    answer = decision.model_copy(update={"proved": proved, "review": list(dict.fromkeys([*decision.review, *causes]))})
    if is_found:
        answer.status, answer.plans, answer.warnings = "found", plans, [*decision.warnings, *plans[0].warnings]
    else:
        answer.status, answer.closest = "not_found", plans[0]
        answer.binding = binding_limits(problem, strongest or outcomes[0])
    if problem.query.curve:
        answer.curve = _curve(problem, outcomes[0])
    if answer.unknown:
        answer.worth_providing = worth_providing(model, problem.applicant, partial(_gain, problem, is_found))
    return answer


def _gain(problem: Problem, has_plan: bool, provided: dict[str, Value]) -> Gain | None:
    """What the applicant would gain if they had the `provided` values in place of unknown ones."""
    schema = problem.model.schema
    rest = {
        key: value
        for key, value in problem.query.applicant.items()
        if (node := schema.find(key)) is not None and not np.isnan(problem.applicant[node])
    }
    applicant = {**dict.fromkeys(_unknown(problem.model, problem.applicant)), **rest, **provided}
    query = problem.query.model_copy(update={"applicant": applicant, "alternatives": 1})
    filled = pose(problem.model, query, problem.deadline)
    if _present_score(filled) >= filled.model.classifier.threshold and not broken_rules(
        filled.model.blueprint, filled.applicant
    ):
        return "approval"
    return "plan" if not has_plan and solve(filled).outcomes[0].passes else None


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
