"""The options of requests, for type checkers and editors. The service checks their values."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from recourse_client.resources import Value


class Constraint(TypedDict, total=False):
    actionable: bool
    direction: Literal["increase", "decrease", "any"]
    min: Value
    max: Value
    step: float
    max_change: float | str
    allowed: Sequence[Value]
    holdable: bool
    pace: float


class Withstand(TypedDict, total=False):
    shortfall: float
    retraining: float
    confounding: float


class _Shared(TypedDict, total=False):
    method: str | None
    gamma: float
    min_success_probability: float | None
    constraints: Mapping[str, Constraint]
    limits: Sequence[str]
    weights: Mapping[str, float]
    max_actions: int
    samples: int | None
    seed: int
    within_months: int | None
    withstand: Withstand | None
    language: str | None


class _Search(_Shared, total=False):
    optimizer: Literal["auto", "lagrangian", "grid"]
    bins: int
    keep_choices: bool


class _Plans(_Search, total=False):
    alternatives: int
    curve: bool


class _Personal(TypedDict, total=False):
    reference: str | None
    score: float | None
    bureau_score: Mapping[str, Any] | None
    earlier: Sequence[Mapping[str, Any]]


class RecourseOptions(_Plans, _Personal, total=False):
    pass


class EvaluationOptions(_Shared, _Personal, total=False):
    acts: Mapping[str, float | bool | None]
    months: int | None


class FollowUpOptions(RecourseOptions, total=False):
    model: str | None
    plan: int | None


class BatchOptions(_Plans, total=False):
    reference_column: str | None
    score_column: str | None
    table: Mapping[str, Any]


class AuditOptions(_Search, total=False):
    max_rows: int
