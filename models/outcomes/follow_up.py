"""An applicant comes back: what they have done, whether they now pass, and the way on if they do not."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from models.answer import Plan
from models.arrays import Array
from models.case import read_case
from models.decision import decide
from models.errors import InputError
from models.messages import Message
from models.model import RecourseModel, complete
from models.outcomes.forecasts import observed_effects, observed_over_time
from models.outcomes.goal import choose_goal, same_targets
from models.outcomes.influence import failed_forecasts
from models.outcomes.progress import Present, effect_progress, months_left
from models.outcomes.results import FollowUp, Observation
from models.outcomes.scoring import evaluate_steps
from models.outcomes.steps import Steps, steps_of
from models.query import Query, with_defaults
from models.recourse import DEADLINE_SECONDS, find_recourse, is_approved
from models.spec import Method
from models.spec.document import Value
from models.spec.types import MAX_MONTHS
from models.wording.renderer import Renderer


@dataclass(frozen=True)
class Issued:
    """What the applicant was told."""

    model: RecourseModel | None  # None once it has been deleted
    method: Method | None
    applicant: Mapping[str, Value | None]
    plans: Sequence[Plan]
    months_ago: float
    earlier: Sequence[Mapping[str, Any]] = ()  # the rows that came with that request


def follow_up(
    issued: Issued,
    newest: RecourseModel,
    query: Query,
    plan_index: int | None = None,
    deadline_seconds: float = DEADLINE_SECONDS,
) -> tuple[FollowUp, Observation | None]:
    """`query` holds the applicant as they are now, and `newest` decides now.

    Without `plan_index` it follows the first plan, unless they have finished only another. There is an observation
    only where the issuing model can decide on the applicant.
    """
    deadline, query = time.monotonic() + deadline_seconds, with_defaults(newest.blueprint, query)
    answer = find_recourse(newest, query, deadline_seconds)
    approved_now, denied = answer.status == "already_approved", answer.status not in ("already_approved", "undecided")
    model = _issuer(issued, query, answer.warnings)
    reader = model or newest
    now = _encode(reader, query.applicant)
    index = _followed(reader, issued.plans, now) if plan_index is None else plan_index
    plan, present = issued.plans[index], Present(reader.schema, now)
    steps, left = steps_of(reader, plan, now), months_left(plan, present, issued.months_ago)

    kept = same_targets(newest, query, steps, _encode(newest, query.applicant), left) if denied else None
    goal = choose_goal(
        newest, query, answer, plan, kept, lambda q: find_recourse(newest, q, max(deadline - time.monotonic(), 0))
    )
    result = FollowUp(
        **dict(answer),
        followed_plan=index,
        progress=steps.actions,
        act_progress=steps.acts,
        effects=[effect_progress(effect, present) for effect in plan.effects],
        goal=goal,
        completed=steps.done and not left,
        months_left=left,
        approved_by_issuing_model=None if model is None else _decision(model, query),
        approved_now=approved_now,
    )
    observation = None
    if model is not None:
        before = _encode(model, issued.applicant)
        needs_cause, has_history = denied and kept is None, model.blueprint.spec.history is not None
        forecast = _forecast(model, issued, plan, steps, now, left) if needs_cause or has_history else None
        if forecast and needs_cause:
            result.failed_forecasts = failed_forecasts(
                model, forecast, before, now, [step.feature for step in steps.actions]
            )
        if result.approved_by_issuing_model is not None:
            if has_history:
                effects = observed_over_time(model, forecast, now) if forecast else []
            else:
                nodes = [model.schema.index(action.feature, "actions") for action in plan.actions]
                effects = observed_effects(model, issued.method, before, now, nodes)
            observation = Observation(
                completed=result.completed,
                promised=plan.success_probability,
                approved=result.approved_by_issuing_model,
                promised_after_retraining=plan.robustness.retraining if plan.robustness else None,
                approved_by_newer=None if model is newest or answer.status == "undecided" else approved_now,
                effects=effects,
            )
    return Renderer.of(newest.blueprint, query.language).word(result), observation


def _encode(model: RecourseModel, applicant: Mapping[str, Value | None]) -> Array:
    return complete(model.blueprint, model.schema.encode(applicant)[0])


def _issuer(issued: Issued, query: Query, warnings: list[str]) -> RecourseModel | None:
    """None where it was deleted, or the lender's form has changed so much that it cannot read the applicant."""
    if issued.model is None:
        warnings.append(Message("follow_up.model_deleted"))
        return None
    try:
        _encode(issued.model, query.applicant)
    except InputError as error:
        warnings.append(Message("follow_up.cannot_score", error=str(error)))
        return None
    return issued.model


def _decision(model: RecourseModel, query: Query) -> bool | None:
    # The request's options and score are those of the model that decides now.
    standing = Query(applicant=query.applicant, seed=query.seed)
    return None if decide(read_case(model, standing)).status == "undecided" else is_approved(model, standing)


def _followed(model: RecourseModel, plans: Sequence[Plan], now: Array) -> int:
    """Part of one plan moves the features of others too, so only a finished plan shows that it was the one chosen."""

    def is_finished(plan: Plan) -> bool:
        return any(action.before != action.after for action in plan.actions) and steps_of(model, plan, now).done

    return next((index for index, plan in enumerate(plans) if is_finished(plan)), 0)


def _forecast(
    model: RecourseModel, issued: Issued, plan: Plan, steps: Steps, now: Array, left: int | None
) -> Plan | None:
    """What the issuing model would have forecast for the steps really taken, and the loan now asked for."""
    before, present = Present(model.schema, _encode(model, issued.applicant)), Present(model.schema, now)
    choices = [feature.name for feature in model.schema if feature.spec.choice]
    taken = {name: present.value(name) for name in choices if present.value(name) != before.value(name)}
    taken |= {a.feature: a.now for a in steps.own if a.status != "not_started"}
    months = round(issued.months_ago) or (plan.months or 0) - (left or 0)
    question = {
        "applicant": issued.applicant,
        "earlier": list(issued.earlier),
        "method": issued.method,
        "withstand": None,
    }
    try:
        return evaluate_steps(model, question, taken, steps.acts_taken(), min(months, MAX_MONTHS))
    except InputError:  # a step's value is now unknown, or a code
        return None
