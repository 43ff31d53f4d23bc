"""An applicant comes back: what they have done, whether they now pass, and fresh plans if they do not."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from models.answer import Plan
from models.arrays import Array
from models.errors import InputError
from models.messages import Message
from models.model import RecourseModel, complete
from models.outcomes.forecasts import observed_effects
from models.outcomes.progress import Present, action_progress, effect_progress, months_left
from models.outcomes.results import FollowUp, Observation
from models.query import Query
from models.recourse import DEADLINE_SECONDS, find_recourse, is_approved
from models.spec import Method
from models.spec.document import Value
from models.wording.renderer import Renderer


@dataclass(frozen=True)
class Issued:
    """What the applicant was told."""

    model: RecourseModel | None  # None once it has been deleted
    method: Method | None
    applicant: Mapping[str, Value | None]
    plans: Sequence[Plan]
    months_ago: float


def follow_up(
    issued: Issued,
    newest: RecourseModel,
    query: Query,
    plan_index: int | None = None,
    deadline_seconds: float = DEADLINE_SECONDS,
) -> tuple[FollowUp, Observation | None]:
    """`query` holds the applicant as they are now. Without `plan_index`, it follows the plan they are furthest with.

    There is an observation only where the issuing model can score the applicant.
    """
    answer = find_recourse(newest, query, deadline_seconds)
    approved_now = answer.status == "already_approved"
    model, approved_then = issued.model, None
    now = None if model is None else _row(model, query.applicant, answer.warnings)
    if model is None:
        answer.warnings.append(Message("follow_up.model_deleted"))
    elif now is not None:
        # The request's options and score are those of the newest model.
        standing = Query(applicant=query.applicant, seed=query.seed)
        approved_then = approved_now if model is newest else is_approved(model, standing)

    reader = newest if model is None or now is None else model
    present = Present(reader.schema, _encode(reader, query.applicant))
    index = _furthest(issued.plans, present) if plan_index is None else plan_index
    plan = issued.plans[index]
    progress = [action_progress(action, present) for action in plan.actions]
    left = months_left(plan, present, issued.months_ago)
    result = FollowUp(
        **dict(answer),
        followed_plan=index,
        progress=progress,
        effects=[effect_progress(effect, present) for effect in plan.effects],
        completed=all(entry.done for entry in progress) and not left,
        months_left=left,
        approved_by_issuing_model=approved_then,
        approved_now=approved_now,
    )
    Renderer(reader.schema).word(result)
    if model is None or now is None or approved_then is None:
        return result, None
    before = _encode(model, issued.applicant)
    planned = [model.schema.index(action.feature, "actions") for action in plan.actions]
    return result, Observation(
        completed=result.completed,
        promised=plan.success_probability,
        approved=approved_then,
        promised_after_retraining=plan.robustness.retraining if plan.robustness else None,
        approved_by_newer=None if model is newest else approved_now,
        effects=observed_effects(model, issued.method, before, now, planned),
    )


def _encode(model: RecourseModel, applicant: Mapping[str, Value | None]) -> Array:
    return complete(model.blueprint, model.schema.encode(applicant)[0])


def _row(model: RecourseModel, applicant: Mapping[str, Value | None], warnings: list[str]) -> Array | None:
    """None where the lender's form has changed so much that the issuing model cannot read it."""
    try:
        return _encode(model, applicant)
    except InputError as error:
        warnings.append(Message("follow_up.cannot_score", error=str(error)))
        return None


def _furthest(plans: Sequence[Plan], present: Present) -> int:
    """The first among equals, which is the cheapest. A plan that changes nothing shows no effort."""

    def share_done(plan: Plan) -> float:
        changes = [action_progress(action, present) for action in plan.actions if action.before != action.after]
        return sum(change.share or 0 for change in changes) / max(len(changes), 1)

    return max(range(len(plans)), key=lambda index: share_done(plans[index]))
