"""Scores a plan that one version of a model gave under another version."""

from collections.abc import Iterator, Mapping
from typing import Any

from models.answer import Plan
from models.errors import InputError
from models.model import RecourseModel
from models.outcomes.results import PlanCheck
from models.outcomes.scoring import evaluate_steps, set_by_acts
from models.outcomes.verdict import REFUSALS, breaches_of, meets_goal
from models.outcomes.versions import carry_over, earlier_rows, known_features
from models.query import Evaluation, check_query
from models.schema.blueprint import Blueprint
from models.spec.parsing import validate

# The rest of a request's options bound the search, which is over.
_SCORING_OPTIONS = ("method", "gamma", "min_success_probability", "samples", "seed")


def recheck(
    model: RecourseModel, request: Mapping[str, Any], plan: Plan, min_success_probability: float | None = None
) -> PlanCheck:
    """Whether `plan` still meets the goal of its stored `request`, or else has `min_success_probability`."""
    blueprint, schema = model.blueprint, model.schema
    carried, _ = carry_over(blueprint, request)
    question = {"withstand": None, **{name: carried[name] for name in _SCORING_OPTIONS if name in carried}}
    if min_success_probability is not None:
        question.pop("gamma", None)
        question["min_success_probability"] = min_success_probability
    # A feature that was none of the issuing model's was stored without its value.
    applicant = dict.fromkeys(f.name for f in schema if not f.spec.formula) | known_features(
        schema, request["applicant"]
    )
    question |= {"applicant": applicant, "earlier": earlier_rows(blueprint, request.get("earlier", []))}
    # What an act of an earlier version set is an action like any other to a version without that act.
    acts = {act.name: 1 if act.size is None else act.size for act in plan.acts if act.name in blueprint.spec.acts}
    targets = known_features(schema, {action.feature: action.after for action in plan.actions})
    actions = {name: value for name, value in targets.items() if name not in set_by_acts(model, list(acts))}
    try:
        scored = evaluate_steps(model, question, actions, acts, plan.months)
    except InputError:
        field = next(_refused(blueprint, applicant, actions, acts), None)
        return PlanCheck(valid=False, cause="cannot_be_scored", field=field, promised=plan.success_probability)

    document = scored.model_dump()
    passes = meets_goal(document, question, model.classifier.threshold)
    refused = any(breach["key"] in REFUSALS for breach in breaches_of(document))
    return PlanCheck(
        valid=passes and not refused,
        cause="rules" if refused else None if passes else "score",
        promised=plan.success_probability,
        success_probability=scored.success_probability,
        expected_h=scored.expected_h,
        lcb=scored.lcb,
        unknown=[f.name for f in schema if not f.spec.formula and applicant[f.name] is None],
    )


def _refused(
    blueprint: Blueprint, applicant: Mapping[str, Any], actions: Mapping[str, Any], acts: Mapping[str, Any]
) -> Iterator[str]:
    """The parts of an evaluation that `blueprint` refuses by themselves. An error's text may quote their values."""
    blank = dict.fromkeys(applicant)
    parts: dict[str, dict[str, Any]] = {
        **{f"applicant.{name}": {"applicant": blank | {name: value}} for name, value in applicant.items()},
        **{f"actions.{name}": {"actions": {name: value}} for name, value in actions.items()},
        **{f"acts.{name}": {"acts": {name: size}} for name, size in acts.items()},
    }
    for field, part in parts.items():
        try:
            check_query(blueprint, validate(Evaluation, {"applicant": applicant, "actions": {}, **part}))
        except InputError:
            yield field
