"""What a lender asks about one applicant, and the checks that need no fitted model."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from pydantic import BaseModel, Field

from models.arrays import Array
from models.availability import NO_LABEL, refuse_retraining
from models.errors import InputError, listing
from models.schema.blueprint import Blueprint
from models.schema.derived import derive
from models.schema.features import Feature, Schema
from models.schema.formula import Inequality
from models.schema.steps import common_step
from models.spec.document import Name, Value
from models.spec.letter import BureauScore
from models.spec.options import (
    MAX_ACTIONS,
    MAX_ALTERNATIVES,
    MAX_BINS,
    MAX_SAMPLES,
    Constraint,
    Optimizer,
    Options,
    SearchOptions,
    Withstand,
)
from models.spec.types import MAX_FEATURES, MAX_MONTHS

__all__ = [
    "MAX_ACTIONS",
    "MAX_ALTERNATIVES",
    "MAX_BINS",
    "MAX_SAMPLES",
    "Constraint",
    "Evaluation",
    "Optimizer",
    "Query",
    "Question",
    "Withstand",
    "by_feature",
    "check_options",
    "check_query",
    "with_defaults",
]

_Entry = TypeVar("_Entry")
_Options = TypeVar("_Options", bound=BaseModel)
_MOST_STEPS = 10_000
_CAUTION = {"gamma", "min_success_probability"}


class Question(Options):
    """The fields that a search and an evaluation share."""

    applicant: dict[str, Value | None] = Field(max_length=10 * MAX_FEATURES)
    """Every feature of the model, with `null` for an unknown value."""
    score: float | None = Field(default=None, ge=-1e18, le=1e18)
    """The lender's own h, or points, for this applicant. If ours differs, there is no answer but an error."""
    bureau_score: BureauScore | None = None
    """The credit bureau's score and its key factors, for the notice on the applicant's page."""
    earlier: list[dict[str, Value | None]] = Field(default=[], max_length=MAX_MONTHS)
    """The applicant's own earlier rows, each with `months_ago`. In a model with a history they sharpen the forecast."""


class Query(Question, SearchOptions):
    """Asks for the cheapest plans that get an applicant approved."""


class Evaluation(Question):
    """Asks what given actions would achieve."""

    actions: dict[Name, Value] = Field(max_length=MAX_FEATURES)
    """The new value of each feature acted on. Its present value holds it still."""
    months: int | None = Field(default=None, ge=0, le=MAX_MONTHS)
    """When the applicant applies again; when absent, as soon as each `pace` allows."""


def with_defaults(blueprint: Blueprint, query: _Options) -> _Options:
    """`query`, or any document with a request's options, with the spec's `defaults` for those that it left unset."""
    defaults, own = blueprint.spec.defaults, query.model_fields_set
    # Either way of stating caution replaces the other.
    taken = defaults.model_fields_set - own - (_CAUTION if own & _CAUTION else set())
    taken &= type(query).model_fields.keys()
    return query.model_copy(update={name: getattr(defaults, name) for name in taken}) if taken else query


def by_feature(schema: Schema, entries: Mapping[str, _Entry], where: str) -> dict[int, _Entry]:
    """`entries` keyed by feature index, however their names are spelled."""
    found: dict[int, _Entry] = {}
    for name, entry in entries.items():
        node = schema.index(name, where)
        if node in found:
            raise InputError(f"{where}: '{schema[node].name}' is given twice. Keep one.")
        found[node] = entry
    return found


def check_query(blueprint: Blueprint, query: Question) -> None:
    """Raises `InputError` for whatever in a query or an evaluation does not suit the model."""
    schema = blueprint.schema
    check_options(blueprint, query)
    applicant, _ = schema.encode(query.applicant)
    earlier_rows(blueprint, query)
    if isinstance(query, Evaluation):
        for node, value in by_feature(schema, query.actions, "actions").items():
            _require_actionable(blueprint, node, "actions")
            _check_action(schema[node], applicant[node], value)


def earlier_rows(blueprint: Blueprint, query: Question) -> tuple[Array, Array]:
    """The `earlier` rows `[L, d]`, the latest first, and their `months_ago` `[L]`. A row may leave features out."""
    schema, rows = blueprint.schema, dict[float, Array]()
    for position, given in enumerate(query.earlier):
        ago, where = given.get("months_ago"), f"earlier[{position}]"
        if isinstance(ago, bool) or not isinstance(ago, int | float) or not 0 < ago <= MAX_MONTHS:
            raise InputError(f"{where}.months_ago: give the row's age, above 0 and at most {MAX_MONTHS} months.")
        if ago in rows:
            raise InputError(f"{where}.months_ago: another row is also {ago:g} months old. Keep one.")
        values = {schema.names[node]: value for key, value in given.items() if (node := schema.find(key)) is not None}
        try:
            rows[ago], _ = schema.encode(dict.fromkeys(schema.names) | values)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        for node, feature in enumerate(schema):
            if feature.spec.formula and np.isnan(rows[ago][node]):
                rows[ago][node] = derive(schema, feature, rows[ago])
    return np.array([rows[ago] for ago in sorted(rows)]).reshape(-1, len(schema)), np.array(sorted(rows), float)


def check_options(blueprint: Blueprint, query: Options) -> None:
    schema = blueprint.schema
    if query.method is not None and query.method not in blueprint.methods:
        raise InputError(
            f"method: the model was not fitted for '{query.method}'. Use one of {listing(blueprint.methods)}, "
            "or fit it again with that in `methods`."
        )
    if query.withstand and query.withstand.retraining and blueprint.spec.label is None:
        refuse_retraining(NO_LABEL)
    for node, constraint in by_feature(schema, query.constraints, "constraints").items():
        _check_constraint(schema[node], constraint)
    for node in by_feature(schema, query.weights, "weights"):
        _require_actionable(blueprint, node, "weights")
    for text in query.limits:
        for name in Inequality(text).names:
            if not (feature := schema[schema.index(name, "limits")]).is_numeric:
                raise InputError(f"limits: '{name}' is {feature.type}, and a limit takes only numeric features.")


def _require_actionable(blueprint: Blueprint, node: int, where: str) -> None:
    if node not in blueprint.actionable:
        names = blueprint.schema.names
        choices = listing(names[index] for index in blueprint.actionable)
        raise InputError(f"{where}.{names[node]}: '{names[node]}' is not actionable. Use one of {choices}.")


def _check_action(feature: Feature, before: float, value: Value) -> None:
    where = f"actions.{feature.name}"
    if np.isnan(before):
        raise InputError(f"{where}: the applicant's value is unknown, so it cannot be acted on. Send the value.")
    after = feature.encode(value, where)
    if after != before and after in feature.special:
        raise InputError(f"{where}: {value!r} is a special code, which no action can set. Give an amount.")
    if after != before and before in feature.special and feature.type != "categorical":
        raise InputError(f"{where}: the applicant's value is a special code, not an amount, so it cannot be acted on.")
    if feature.type == "integer" and after % 1 and after != before:
        raise InputError(f"{where}: {value!r} is not a whole number, and '{feature.name}' is an integer.")


def _check_constraint(feature: Feature, constraint: Constraint) -> None:
    spec, where = feature.spec, f"constraints.{feature.name}"
    for field in ("actionable", "holdable"):
        if getattr(constraint, field) and not getattr(spec, field):
            raise InputError(
                f"{where}.{field}: '{feature.name}' is not {field} in the model, and constraints can only narrow the "
                "model's. Remove this, or fit the model again."
            )
    if feature.type == "categorical":
        for field in ("direction", "min", "max", "step", "max_change", "pace"):
            if getattr(constraint, field) not in (None, "any"):
                raise InputError(f"{where}.{field}: '{feature.name}' is categorical and has no order. Use `allowed`.")
    if isinstance(constraint.max_change, str) and not feature.is_numeric:
        raise InputError(f"{where}.max_change: '{feature.name}' is ordinal. Give a number of levels, not a share.")
    if feature.is_numeric and constraint.allowed is not None:
        if not spec.choice:
            raise InputError(f"{where}.allowed: '{feature.name}' is numeric. Use `min`, `max` or `step`.")
        check_listed(feature, constraint.allowed, f"{where}.allowed")
    if {constraint.direction, spec.direction} == {"increase", "decrease"}:
        raise InputError(
            f"{where}.direction: the model lets '{feature.name}' only {spec.direction}. "
            'To rule that out, send `"actionable": false`.'
        )
    unit = spec.step or (None if feature.type == "continuous" else 1)
    if constraint.step and unit and abs(constraint.step / unit - max(1, round(constraint.step / unit))) > 1e-9:
        raise InputError(f"{where}.step: '{feature.name}' moves in steps of {unit:g}. Use a multiple of that.")
    _check_bounds(feature, constraint, where)


def check_listed(feature: Feature, allowed: list[Value], where: str) -> None:
    """The `allowed` values of a numeric choice."""
    values = [feature.encode(value, where) for value in allowed]
    if feature.type == "integer" and any(value % 1 for value in values):
        raise InputError(f"{where}: '{feature.name}' is an integer, so list whole numbers.")
    if values and max(values) - min(values) > _MOST_STEPS * common_step(values):
        raise InputError(
            f"{where}: these values have no common step of at least 1/{_MOST_STEPS:,} of their range. Round them."
        )


def _check_bounds(feature: Feature, constraint: Constraint, where: str) -> None:
    def bounds(field: str) -> list[tuple[float, str]]:
        given = ((getattr(constraint, field), f"{field} "), (getattr(feature.spec, field), f"the model's {field} "))
        return [(feature.encode(v, f"{where}.{field}"), f"{owner}{v!r}") for v, owner in given if v is not None]

    (low, least), (high, most) = max(bounds("min"), default=(-np.inf, "")), min(bounds("max"), default=(np.inf, ""))
    if low > high:
        raise InputError(f"{where}: {least} is above {most}, which leaves nothing to choose. Change or remove it.")
    if constraint.allowed is not None:
        permitted = {
            feature.encode(value, where) for value in feature.spec.allowed or feature.levels or constraint.allowed
        }
        chosen = {feature.encode(value, f"{where}.allowed") for value in constraint.allowed}
        if chosen and not any(low <= code <= high for code in chosen & permitted):
            raise InputError(
                f"{where}.allowed: the other limits permit none of these. Choose from "
                f"{listing(feature.decode(code) for code in sorted(permitted) if low <= code <= high)}."
            )
