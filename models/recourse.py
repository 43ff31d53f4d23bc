"""From a query to plans: the entry points of the library."""

import math
import time
from dataclasses import replace
from functools import partial

from models.answer import Answer, CurvePoint, Plan
from models.assess.binding import binding_limits
from models.assess.breaches import breaches, present_breaches
from models.assess.plan import offer_of, plan_of
from models.assess.providing import Gain, worth_providing
from models.assess.reasons import reasons
from models.assess.review import review_plans
from models.assess.steps import actions_of
from models.case import Case, read_case
from models.decision import decide
from models.errors import InputError
from models.messages import Message
from models.model import RecourseModel
from models.query import Evaluation, Query, Question, by_feature, check_query, sizes_of, with_defaults
from models.schema.features import Schema
from models.search.given import judge_given
from models.search.offers import find_offers, today, with_offers
from models.search.outcome import Outcome
from models.search.problem import Problem
from models.search.sampler import DeadlineError
from models.search.solve import solve
from models.search.steps import set_values
from models.spec.document import Value
from models.wording.renderer import Renderer

DEADLINE_SECONDS = 60.0
CURVE_GAMMAS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)


def find_recourse(model: RecourseModel, query: Query, deadline_seconds: float = DEADLINE_SECONDS) -> Answer:
    """The cheapest plans for one applicant.

    Raises `InputError` for a query that does not suit the model, and `ScoreMismatchError` if its `score` is not ours.
    """
    return Renderer.of(model.blueprint, query.language).word(_answer(model, query, deadline_seconds))


def _answer(model: RecourseModel, query: Query, deadline_seconds: float) -> Answer:
    deadline, query = time.monotonic() + deadline_seconds, with_defaults(model.blueprint, query)
    case = read_case(model, query)
    answer = decide(case)
    if answer.status == "undecided":
        return answer
    if _approves(answer):
        answer.warnings += present_breaches(case.limits)
        return answer
    if answer.h < answer.threshold:
        answer.reasons = reasons(model, case.applicant, case.unseen)
    try:
        problem = case.problem(deadline)
        offers = _offers(case, problem)
        answer.offers = [offer_of(offer.problem, offer) for offer in offers]
        return _search(case, problem, answer, offers)
    except DeadlineError:
        # What was found so far depends on the clock, and the same request must give the same plans.
        answer.warnings.append(Message("search.timed_out", seconds=deadline_seconds))
        return answer.model_copy(update={"status": "timed_out"})


def is_approved(model: RecourseModel, query: Query) -> bool:
    """The lender's decision on the applicant as they stand, with no search."""
    return _approves(decide(read_case(model, query)))


def _approves(decision: Answer) -> bool:
    return decision.status != "undecided" and decision.h >= decision.threshold and not decision.broken_rules


def evaluate(model: RecourseModel, evaluation: Evaluation) -> Plan:
    """What the given actions would achieve. A plan's own actions, months and seed give that plan's figures."""
    evaluation = with_defaults(model.blueprint, evaluation)
    query = Query.model_construct(**{name: getattr(evaluation, name) for name in Question.model_fields})
    check_query(model.blueprint, evaluation)
    case = read_case(model, query)
    searched, warnings = case.problem(), decide(case).warnings
    given = by_feature(model.schema, evaluation.actions, "actions")
    actions = {node: model.schema[node].encode(value, "actions") for node, value in given.items()}
    sizes = sizes_of(model.blueprint, evaluation)
    # A plan's `actions` repeat what its acts set, and may be sent back whole.
    repeated = {node: actions.pop(node) for act in sizes for node in act.changes if node in actions}
    problem, outcome = judge_given(searched, query, actions, evaluation.months, sizes)
    _check_results(model.schema, set_values(problem, outcome), repeated)
    plan = plan_of(problem, outcome)
    plan.warnings = [*warnings, *breaches(problem, query, outcome, searched.space.variables), *plan.warnings]
    return Renderer.of(model.blueprint, query.language).word(plan)


def _check_results(schema: Schema, values: dict[int, float], repeated: dict[int, float]) -> None:
    for node, value in values.items():
        feature = schema[node]
        if math.isnan(value):
            raise InputError(f"acts: at these sizes they leave '{feature.name}' without a value. Change the sizes.")
        if not math.isclose(repeated.get(node, value), value, abs_tol=1e-9 * feature.scale):
            raise InputError(
                f"actions.{feature.name}: the acts set it to {feature.decode(value)!r}. Leave it out of `actions`."
            )


def pose(model: RecourseModel, query: Query, deadline: float = math.inf, warnings: list[str] | None = None) -> Problem:
    """The optimiser's view of `query`. `deadline` is on `time.monotonic`, and `warnings` is added to."""
    case = read_case(model, query)
    if warnings is not None:
        warnings += map(Renderer.of(model.blueprint, query.language).say, case.warnings)
    return case.problem(deadline)


def _offers(case: Case, problem: Problem) -> list[Outcome]:
    if not (choices := [variable for variable in case.variables if variable.feature.spec.choice]):
        return []
    return find_offers(today(problem, choices))


def _search(case: Case, problem: Problem, decision: Answer, offers: list[Outcome]) -> Answer:
    model = case.model
    outcomes, proved, strongest = with_offers(problem, solve(problem), offers)
    plans, is_found = [plan_of(problem, outcome) for outcome in outcomes], outcomes[0].passes
    causes = review_plans(model, plans)
    answer = decision.model_copy(update={"proved": proved, "review": list(dict.fromkeys([*decision.review, *causes]))})
    if is_found:
        answer.status, answer.plans, answer.warnings = "found", plans, [*decision.warnings, *plans[0].warnings]
    else:
        answer.status, answer.closest = "not_found", plans[0]
        answer.binding = binding_limits(problem, outcomes[0], strongest or outcomes[0], case.query.keep_choices)
    if case.query.curve:
        answer.curve = _curve(problem, outcomes[0])
    if answer.unknown:
        answer.worth_providing = worth_providing(
            model, case.applicant, partial(_gain, case, problem.simulator.deadline, is_found)
        )
    return answer


def _gain(asked: Case, deadline: float, has_plan: bool, provided: dict[str, Value]) -> Gain | None:
    """What the applicant would gain if they had the `provided` values in place of unknown ones."""
    schema = asked.model.schema
    replaced = {schema.find(name) for name in provided}
    rest = {key: value for key, value in asked.query.applicant.items() if schema.find(key) not in replaced}
    query = asked.query.model_copy(update={"applicant": rest | provided, "alternatives": 1, "score": None})
    case = read_case(asked.model, query)
    if _approves(decide(case)):
        return "approval"
    return "plan" if not has_plan and solve(case.problem(deadline)).outcomes[0].passes else None


def _curve(problem: Problem, own: Outcome) -> list[CurvePoint]:
    """From the most cautious down, since a plan that suits one gamma suits every lower one."""
    single, points = replace(problem, settings=replace(problem.settings, alternatives=1)), []
    best: Outcome | None = None
    for gamma in sorted({*CURVE_GAMMAS, problem.constraints.goal.gamma}, reverse=True):
        goal = replace(problem.constraints.goal, gamma=gamma, probability=None)
        cautious = replace(single, constraints=replace(problem.constraints, goal=goal))
        outcome = own if goal == problem.constraints.goal else solve(cautious).outcomes[0]
        if outcome.passes and (best is None or outcome.cost < best.cost):
            best = outcome
        point = CurvePoint(gamma=gamma)
        if best is not None:
            point.cost, point.actions = best.cost, actions_of(problem, best)
            point.months = best.months if problem.space.has_time else None
            point.success_probability = best.success_probability
        points.append(point)
    return points[::-1]
