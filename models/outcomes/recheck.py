"""Scores a plan that one version of a model gave under another version."""

from collections.abc import Mapping
from typing import Any

from models.answer import Plan
from models.errors import InputError
from models.model import RecourseModel, complete, keeps_rules
from models.outcomes.results import PlanCheck
from models.outcomes.versions import carry_over
from models.query import Evaluation
from models.recourse import evaluate
from models.spec.parsing import validate

# The rest of a request's options bound the search, which is over.
_SCORING_OPTIONS = ("method", "gamma", "min_success_probability", "samples", "seed")


def recheck(
    model: RecourseModel, request: Mapping[str, Any], plan: Plan, min_success_probability: float | None = None
) -> PlanCheck:
    """Whether `plan` still meets the goal of its stored `request`, or else has `min_success_probability`."""
    schema = model.schema
    carried, _ = carry_over(model.blueprint, request)
    options = {"withstand": None, **{name: carried[name] for name in _SCORING_OPTIONS if name in carried}}
    if min_success_probability is not None:
        options.pop("gamma", None)
        options["min_success_probability"] = min_success_probability
    # A feature that was none of the issuing model's was stored without its value.
    applicant = {schema.names[n]: v for name, v in request["applicant"].items() if (n := schema.find(name)) is not None}
    absent = [feature.name for feature in schema if feature.name not in applicant and not feature.spec.formula]
    applicant |= dict.fromkeys(absent)
    actions = {action.feature: action.after for action in plan.actions if schema.find(action.feature) is not None}
    months = plan.months if model.blueprint.has_time else None
    try:
        evaluation = validate(Evaluation, {**options, "applicant": applicant, "actions": actions, "months": months})
        scored = evaluate(model, evaluation)
    except InputError as error:
        # Not the whole message, which may quote the applicant's values.
        field = str(error).partition(":")[0]
        return PlanCheck(valid=False, cause="cannot_be_scored", field=field, promised=plan.success_probability)

    least = evaluation.min_success_probability
    passes = scored.lcb >= model.classifier.threshold if least is None else scored.success_probability >= least
    expected = {**applicant, **actions, **{effect.feature: effect.expected for effect in scored.effects}}
    within_rules = bool(keeps_rules(model.blueprint, complete(model.blueprint, schema.encode(expected)[0])[None])[0])
    return PlanCheck(
        valid=passes and within_rules,
        cause="rules" if not within_rules else None if passes else "score",
        promised=plan.success_probability,
        success_probability=scored.success_probability,
        expected_h=scored.expected_h,
        lcb=scored.lcb,
        unknown=[f.name for f in schema if not f.spec.formula and applicant[f.name] is None],
    )
