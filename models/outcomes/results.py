"""What a follow-up and a recheck give. Dump with `by_alias=True`, as an answer is."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from models.answer import Answer
from models.messages import Text
from models.spec import Noise
from models.spec.document import Value

Stage: TypeAlias = Literal["done", "partly_done", "not_started", "moved_away", "too_far", "unknown"]
Goal: TypeAlias = Literal["kept", "adjusted", "replaced"]
# How a forecast was made: with the noise kept or redrawn, or from the history.
Treatment: TypeAlias = Noise | Literal["history"]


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
    act: str | None = None
    """The name of the act that sets it, if one does."""
    sentence: Text


class ActProgress(Result):
    """How far one of the plan's `acts` has been carried out, judged by the features that it was meant to improve."""

    name: str
    size: float | None
    done: bool
    share: float | None
    """From 0 to 1; null if a value is unknown."""
    sentence: Text


class FailedForecast(Result):
    """A feature that the applicant was not asked to change, and that came out worse than the plan expected."""

    feature: str
    expected: Value
    """For the steps that were really taken. Its earlier value, where it was expected to stay."""
    low: Value | None
    high: Value | None
    now: Value
    impact: float
    """How much higher h would be at the expected value."""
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
    """A returning applicant. The fields of an answer are those of the model that decides now."""

    followed_plan: int
    """The plan that `progress` is about, as its place among the earlier record's plans, from 0."""
    progress: list[ActionProgress]
    """For each action, but for the side effects of acts."""
    act_progress: list[ActProgress] = Field(default=[])
    effects: list[EffectProgress]
    goal: Goal | None = None
    """With `plans`, how the first relates to the followed plan: `kept` has its targets, `adjusted` other amounts of
    its steps, and `replaced` other steps."""
    failed_forecasts: list[FailedForecast] = Field(default=[])
    """Where the followed plan no longer works: what came out worse than it expected, the most harmful first."""
    completed: bool
    """Every action is done, and the plan's wait is over."""
    months_left: int | None
    """Of the plan's wait; null in a model without time."""
    approved_by_issuing_model: bool | None
    """By the model that gave the plan; null if that was deleted, cannot score these values or is undecided."""
    approved_now: bool
    """By the version that decides now. False where `status` is `undecided`."""


class ForecastScore(Result):
    covered: bool | None
    """Whether the 95% interval held the observed value; null for a categorical."""
    crps: float | None
    """The continuous ranked probability score, in encoded units. Lower is better. Null for a history's forecast."""


class ObservedEffect(Result):
    """A feature that the model forecasts, against the forecast for the changes that were really made."""

    feature: str
    noise: Treatment
    """The treatment that the plan used."""
    forecast_change: float | None
    """In encoded units; null for a categorical."""
    observed_change: float | None
    scores: dict[Treatment, ForecastScore]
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
    """Null where the model that gave the plan still decides, or the other is undecided."""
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
