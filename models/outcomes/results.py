"""What a follow-up and a recheck give. Dump with `by_alias=True`, as an answer is."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from models.answer import Answer
from models.messages import Text
from models.spec import Noise
from models.spec.document import Value

Stage: TypeAlias = Literal["done", "partly_done", "not_started", "moved_away", "too_far", "unknown"]


class Result(BaseModel):
    model_config = ConfigDict(populate_by_name=True, use_attribute_docstrings=True)


class ActionProgress(Result):
    """How far one action of the plan has been carried out."""

    feature: str
    before: Value = Field(validation_alias="from", serialization_alias="from")
    after: Value = Field(validation_alias="to", serialization_alias="to")
    now: Value | None
    status: Stage
    """`too_far` is past the action's `works_until`."""
    done: bool
    share: float | None
    """The share of the change that has been made, from 0 to 1; null if the value is unknown."""
    remaining: float | None
    """For a number: the signed change that is still needed."""
    sentence: Text


class EffectProgress(Result):
    """A promised effect beside the value now."""

    feature: str
    expected: Value
    low: Value | None
    high: Value | None
    now: Value | None
    within: bool | None
    """Whether `now` is in the 95% interval; null for a categorical or an unknown value."""


class FollowUp(Answer):
    """A returning applicant. The fields of an answer are those of the newest model, with fresh plans if needed."""

    followed_plan: int
    """The plan that `progress` is about, as its place among the earlier record's plans, from 0."""
    progress: list[ActionProgress]
    effects: list[EffectProgress]
    completed: bool
    """Every action is done, and the plan's wait is over."""
    months_left: int | None
    """Of the plan's wait; null in a model without time."""
    approved_by_issuing_model: bool | None
    """By the model that gave the plan; null if that was deleted or cannot score these values."""
    approved_now: bool
    """By the newest version of the model's name."""


class ForecastScore(Result):
    covered: bool | None
    """Whether the 95% interval held the observed value; null for a categorical."""
    crps: float
    """The continuous ranked probability score, in encoded units. Lower is better."""


class ObservedEffect(Result):
    """A feature that the model forecasts, against the forecast for the changes that were really made."""

    feature: str
    noise: Noise
    """The treatment that the plan used."""
    forecast_change: float | None
    """In encoded units; null for a categorical."""
    observed_change: float | None
    scores: dict[Noise, ForecastScore]
    change_variance: float
    """Of the observed change, were the forecast right."""
    score_variance: float
    """Of the difference between the two CRPS, were the forecast right."""


class Observation(Result):
    """What one follow-up adds to the record of the model that gave its plan."""

    completed: bool
    promised: float
    """The plan's `success_probability`."""
    approved: bool
    promised_after_retraining: float | None
    approved_by_newer: bool | None
    """Null where the model that gave the plan is still the newest."""
    effects: list[ObservedEffect]


class PlanCheck(Result):
    """One plan, scored under another model."""

    valid: bool
    cause: Literal["score", "rules", "cannot_be_scored"] | None = None
    """Why it is broken."""
    field: str | None = None
    """With `cannot_be_scored`: the part of the request that the model refuses, such as `actions.income`."""
    promised: float
    """The plan's `success_probability` when it was given."""
    success_probability: float | None = None
    expected_h: float | None = None
    lcb: float | None = None
    unknown: list[str] = []
    """Features that this model needs and the record lacks. They were taken as unknown."""
