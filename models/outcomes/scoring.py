"""Scores a stored plan's steps again, and reads from the result whether they pass."""

from collections.abc import Mapping, Sequence
from typing import Any

from models.answer import Plan
from models.model import RecourseModel
from models.query import Evaluation
from models.recourse import evaluate
from models.spec.document import Value
from models.spec.parsing import validate


def evaluate_steps(
    model: RecourseModel,
    question: Mapping[str, Any],
    actions: Mapping[str, Value | None],
    acts: Mapping[str, Any],
    months: int | None,
) -> Plan:
    """`question` is a request, of which only what an evaluation takes is used."""
    shared = {name: value for name, value in question.items() if name in Evaluation.model_fields}
    steps = {"actions": actions, "acts": acts, "months": months if model.blueprint.has_time else None}
    return evaluate(model, validate(Evaluation, shared | steps))


def set_by_acts(model: RecourseModel, names: Sequence[str]) -> set[str]:
    """The features that the acts of these names set."""
    schema, acts = model.schema, model.blueprint.spec.acts
    nodes = (schema.find(feature) for name in names if name in acts for feature in acts[name].changes)
    return {schema.names[node] for node in nodes if node is not None}
