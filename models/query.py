"""What a lender asks about one applicant, and the checks that need no fitted model."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import Field, model_validator

from models.errors import InputError, listing
from models.schema.blueprint import Blueprint
from models.schema.features import Feature, Schema
from models.schema.formula import Inequality
from models.spec import MAX_FEATURES, MAX_LEVELS, Direction, Expression, Method, Positive
from models.spec.document import Document, Name, Seed, Value

MAX_ACTIONS = 100
MAX_ALTERNATIVES = 10
MAX_BINS = 1000
MAX_SAMPLES = 20_000

Optimizer: TypeAlias = Literal["auto", "lagrangian", "grid"]
_Entry = TypeVar("_Entry")


class Constraint(Document):
    """One applicant's own limits on a feature. They narrow the model's and never widen them."""

    actionable: bool | None = None
    """`false` rules out any action on the feature. It still moves when its causes do."""
    direction: Direction | None = None
    min: Value | None = None
    """The least that an action may choose: a number, or an ordinal's level."""
    max: Value | None = None
    """The most that an action may choose: a number, or an ordinal's level."""
    step: Positive | None = None
    """Each change is a multiple of this, which must be a multiple of the model's step."""
    max_change: Annotated[float, Field(ge=0, le=1e15)] | None = None
    """The largest change either way, in the feature's units or in levels."""
    allowed: list[Value] | None = Field(default=None, max_length=MAX_LEVELS)
    """The categories or levels that an action may choose."""
    holdable: bool | None = None
    """`false` if the applicant cannot hold the feature still while its causes move."""


class Question(Document):
    """The fields that a search and an evaluation share."""

    applicant: dict[str, Value | None] = Field(max_length=10 * MAX_FEATURES)
    """Every feature of the model, with `null` for an unknown value."""
    method: Method | None = None
    """How descendants follow an action; the model's default when absent."""
    gamma: float = Field(default=2.5, ge=0, le=100)
    """Caution: a plan needs `expected_h - gamma * std_h >= threshold`."""
    min_success_probability: float | None = Field(default=None, gt=0, le=0.999)
    """Instead of `gamma`: the least chance of approval that a plan may have."""
    constraints: dict[Name, Constraint] = Field(default={}, max_length=MAX_FEATURES)
    """The applicant's own limits, by feature."""
    limits: list[Expression] = Field(default=[], max_length=20)
    """Inequalities to keep besides the model's, such as `months <= 48`. They also bind downstream values."""
    weights: dict[Name, Positive] = Field(default={}, max_length=MAX_FEATURES)
    """The applicant's own cost weights, in place of the model's."""
    max_actions: int = Field(default=3, ge=1, le=MAX_ACTIONS)
    """The most features that a plan may change or hold still."""
    samples: int | None = Field(default=None, ge=100, le=MAX_SAMPLES)
    """Monte Carlo samples behind a plan's figures: 1,024, or more for a high `min_success_probability`."""
    seed: Seed = 0

    @model_validator(mode="after")
    def _one_caution(self) -> Self:
        # The default passes, so that a stored request, which spells out every field, reads back.
        if self.min_success_probability is not None and self.gamma != Question.model_fields["gamma"].default:
            raise ValueError("give `gamma` or `min_success_probability`, not both")
        return self


class Query(Question):
    """Asks for the cheapest plans that get an applicant approved."""

    alternatives: int = Field(default=1, ge=1, le=MAX_ALTERNATIVES)
    """The most plans to return."""
    optimizer: Optimizer = "auto"
    """`lagrangian` is the paper's gradient method and `grid` its brute force."""
    bins: int = Field(default=20, ge=2, le=MAX_BINS)
    """The values that `grid` tries for each numeric feature."""
    curve: bool = False
    """Also give the cheapest plan at each of several levels of caution."""


class Evaluation(Question):
    """Asks what given actions would achieve."""

    actions: dict[Name, Value] = Field(max_length=MAX_FEATURES)
    """The new value of each feature acted on. Its present value holds it still."""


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
    if query.method is not None and query.method not in blueprint.methods:
        raise InputError(
            f"method: the model was not fitted for '{query.method}'. Use one of {listing(blueprint.methods)}, "
            "or fit it again with that in `methods`."
        )
    applicant, _ = schema.encode(query.applicant)
    for node, constraint in by_feature(schema, query.constraints, "constraints").items():
        _check_constraint(schema[node], constraint)
    for node in by_feature(schema, query.weights, "weights"):
        _require_actionable(blueprint, node, "weights")
    for text in query.limits:
        for name in Inequality(text).names:
            if not (feature := schema[schema.index(name, "limits")]).is_numeric:
                raise InputError(f"limits: '{name}' is {feature.type}, and a limit takes only numeric features.")
    if isinstance(query, Evaluation):
        for node, value in by_feature(schema, query.actions, "actions").items():
            _require_actionable(blueprint, node, "actions")
            _check_action(schema[node], applicant[node], value)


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
        for field in ("direction", "min", "max", "step", "max_change"):
            if getattr(constraint, field) not in (None, "any"):
                raise InputError(f"{where}.{field}: '{feature.name}' is categorical and has no order. Use `allowed`.")
    if feature.is_numeric and constraint.allowed is not None:
        raise InputError(f"{where}.allowed: '{feature.name}' is numeric. Use `min`, `max` or `step`.")
    if {constraint.direction, spec.direction} == {"increase", "decrease"}:
        raise InputError(
            f"{where}.direction: the model lets '{feature.name}' only {spec.direction}. "
            'To rule that out, send `"actionable": false`.'
        )
    unit = spec.step or (None if feature.type == "continuous" else 1)
    if constraint.step and unit and abs(constraint.step / unit - max(1, round(constraint.step / unit))) > 1e-9:
        raise InputError(f"{where}.step: '{feature.name}' moves in steps of {unit:g}. Use a multiple of that.")
    _check_bounds(feature, constraint, where)


def _check_bounds(feature: Feature, constraint: Constraint, where: str) -> None:
    def bounds(field: str) -> list[tuple[float, str]]:
        given = ((getattr(constraint, field), f"{field} "), (getattr(feature.spec, field), f"the model's {field} "))
        return [(feature.encode(v, f"{where}.{field}"), f"{owner}{v!r}") for v, owner in given if v is not None]

    (low, least), (high, most) = max(bounds("min"), default=(-np.inf, "")), min(bounds("max"), default=(np.inf, ""))
    if low > high:
        raise InputError(f"{where}: {least} is above {most}, which leaves nothing to choose. Change or remove it.")
    if constraint.allowed is not None:
        permitted = {feature.encode(value, where) for value in feature.spec.allowed or feature.levels}
        chosen = {feature.encode(value, f"{where}.allowed") for value in constraint.allowed}
        if chosen and not any(low <= code <= high for code in chosen & permitted):
            raise InputError(
                f"{where}.allowed: the other limits permit none of these. Choose from "
                f"{listing(feature.decode(code) for code in sorted(permitted) if low <= code <= high)}."
            )
