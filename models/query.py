"""What a lender asks about one applicant, and the checks that need no fitted model."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, Field, StrictBool, model_validator

from models.arrays import Array
from models.availability import NO_LABEL, refuse_retraining
from models.errors import InputError, listing, suggest
from models.schema.acts import Act
from models.schema.blueprint import Blueprint
from models.schema.derived import derive
from models.schema.features import Feature, Schema, text_key
from models.schema.formula import Inequality
from models.schema.steps import common_step
from models.spec.acts import MAX_ACTS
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
from models.spec.types import MAX_FEATURES, MAX_MONTHS, NonNegative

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
    "by_act",
    "by_feature",
    "check_options",
    "check_query",
    "sizes_of",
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

    actions: dict[Name, Value] = Field(default={}, max_length=MAX_FEATURES)
    """The new value of each feature acted on. Its present value holds it still. May be absent beside `acts`."""
    acts: dict[Name, StrictBool | NonNegative | None] = Field(default={}, max_length=MAX_ACTS)
    """The size of each act; `true` or `null` for one that has none."""
    months: int | None = Field(default=None, ge=0, le=MAX_MONTHS)
    """When the applicant applies again; when absent, as soon as each `pace` allows."""

    @model_validator(mode="before")
    @classmethod
    def _has_steps(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() & {"actions", "acts"}:
            raise ValueError('`actions` or `acts` is required; send `"actions": {}` to only wait')
        return given


def with_defaults(blueprint: Blueprint, query: _Options) -> _Options:
    """`query`, or any document with a request's options, with the spec's `defaults` for those that it left unset."""
    defaults, own = blueprint.spec.defaults, query.model_fields_set
    # Either way of stating caution replaces the other.
    taken = defaults.model_fields_set - own - (_CAUTION if own & _CAUTION else set())
    taken &= type(query).model_fields.keys()
    return query.model_copy(update={name: getattr(defaults, name) for name in taken}) if taken else query


def by_feature(
    schema: Schema, entries: Mapping[str, _Entry], where: str, acts: Collection[str] = ()
) -> dict[int, _Entry]:
    """`entries` keyed by feature index, however their names are spelled, without those for a blueprint's `acts`."""
    found: dict[int, _Entry] = {}
    for name, entry in entries.items():
        if acts and text_key(name) in acts:
            continue
        if acts and schema.find(name) is None:
            hint = suggest(name, [*schema.names, *acts])
            raise InputError(f"{where}: '{name}' is neither a feature nor an act of the model.{hint}")
        node = schema.index(name, where)
        if node in found:
            raise InputError(f"{where}: '{schema[node].name}' is given twice. Keep one.")
        found[node] = entry
    return found


def by_act(blueprint: Blueprint, entries: Mapping[str, _Entry], where: str) -> dict[str, _Entry]:
    """Those of `entries` that name an act, by its own name."""
    found: dict[str, _Entry] = {}
    for name, entry in entries.items() if blueprint.acts else ():
        if act := blueprint.acts.get(text_key(name)):
            if act.name in found:
                raise InputError(f"{where}: '{act.name}' is given twice. Keep one.")
            found[act.name] = entry
    return found


def sizes_of(blueprint: Blueprint, evaluation: Evaluation) -> dict[Act, float]:
    """The acts that are done, in the spec's order. One with no size has 1."""
    names, given, sizes = [*blueprint.spec.acts], by_act(blueprint, evaluation.acts, "acts"), dict[Act, float]()
    if stray := next((name for name in evaluation.acts if text_key(name) not in blueprint.acts), None):
        hint = suggest(stray, names) or (f" Use one of {listing(names)}." if names else " The model has none.")
        raise InputError(f"acts: '{stray}' is not an act of the model.{hint}")
    for act in (act for act in blueprint.acts.values() if act.name in given):
        size = given[act.name]
        if act.has_size and (size is None or size is True):
            raise InputError(f"acts.{act.name}: this act has a size. Give it as a number.")
        if not act.has_size and size not in (None, 0, 1):
            raise InputError(f"acts.{act.name}: this act is done or not, and has no size. Give true or false.")
        if size is None or size:
            sizes[act] = float(size or 1)
    return sizes


def check_query(blueprint: Blueprint, query: Question) -> None:
    """Raises `InputError` for whatever in a query or an evaluation does not suit the model."""
    schema = blueprint.schema
    check_options(blueprint, query)
    applicant, _ = schema.encode(query.applicant)
    earlier_rows(blueprint, query)
    if isinstance(query, Evaluation):
        acts = sizes_of(blueprint, query)
        for act in acts:
            _check_act(schema, applicant, act)
        for node, value in by_feature(schema, query.actions, "actions").items():
            if not any(node in act.changes for act in acts):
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
    for node, constraint in by_feature(schema, query.constraints, "constraints", blueprint.acts).items():
        _check_constraint(schema[node], constraint)
    for name, constraint in by_act(blueprint, query.constraints, "constraints").items():
        _check_act_constraint(blueprint.acts[text_key(name)], constraint)
    by_act(blueprint, query.weights, "weights")
    for node in by_feature(schema, query.weights, "weights", blueprint.acts):
        _require_actionable(blueprint, node, "weights")
    for text in query.limits:
        for name in Inequality(text).names:
            if not (feature := schema[schema.index(name, "limits")]).is_numeric:
                raise InputError(f"limits: '{name}' is {feature.type}, and a limit takes only numeric features.")


def _require_actionable(blueprint: Blueprint, node: int, where: str) -> None:
    if node not in blueprint.actionable:
        names = blueprint.schema.names
        if acts := [act.name for act in blueprint.acts.values() if node in act.changes]:
            raise InputError(
                f"{where}.{names[node]}: '{names[node]}' is not actionable. It moves by the act {listing(acts)}."
            )
        choices = listing([*(names[index] for index in blueprint.actionable), *blueprint.spec.acts])
        raise InputError(f"{where}.{names[node]}: '{names[node]}' is not actionable. Use one of {choices}.")


def _check_act(schema: Schema, applicant: Array, act: Act) -> None:
    known = applicant.copy()
    for node in np.flatnonzero(np.isnan(known)).tolist():
        known[node] = derive(schema, schema[node], known) if schema[node].spec.formula else np.nan
    if (lacking := act.lacks(known)) is not None:
        raise InputError(
            f"acts.{act.name}: it needs the applicant's '{schema[lacking].name}', which is unknown or a code."
        )


def _check_act_constraint(act: Act, constraint: Constraint) -> None:
    where, step = f"constraints.{act.name}", act.spec.step
    taken = ["actionable", "pace", *(("min", "max", "step", "max_change") if act.has_size else ())]
    for field, value in constraint.model_dump(exclude_none=True).items():
        if field not in taken:
            raise InputError(f"{where}.{field}: this act takes only {listing(taken)}.")
        if field != "actionable" and isinstance(value, str | bool):
            raise InputError(f"{where}.{field}: give a size, as a number.")
    if constraint.min is not None and constraint.max is not None and float(constraint.min) > float(constraint.max):
        raise InputError(f"{where}: min {constraint.min!r} is above max {constraint.max!r}. Change or remove it.")
    if constraint.step and step and abs(constraint.step / step - max(1, round(constraint.step / step))) > 1e-9:
        raise InputError(f"{where}.step: '{act.name}' moves in steps of {step:g}. Use a multiple of that.")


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
