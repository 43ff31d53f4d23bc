"""The records of answers. An action's `from` and `to` are `before` and `after` here, as `from` is a keyword."""

from datetime import datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from recourse_client.resources import Json, Resource, Value, Work


class Action(Resource):
    feature: str
    before: Value = Field(alias="from")
    after: Value = Field(alias="to")
    sentence: str
    works_until: Value | None = None
    caution: str | None = None
    choice: bool = False
    act: str | None = None


class Effect(Resource):
    feature: str
    before: Value | None = Field(alias="from")
    expected: Value
    low: Value | None
    high: Value | None
    probabilities: dict[str, float] | None = None
    sentence: str


class Robustness(Resource):
    shortfall: float
    retraining: float | None = None
    confounding: float | None = None
    retraining_counted: bool = False
    noise_redrawn: float


class Precedent(Resource):
    share: float
    people: int
    sentence: str | None = None


class Repayment(Resource):
    before: float
    after: float


class Act(Resource):
    name: str
    size: float | None = None
    sentence: str
    works_until: float | None = None
    caution: str | None = None


class Plan(Resource):
    actions: list[Action]
    cost: float
    expected_h: float
    std_h: float
    lcb: float
    success_probability: float
    effects: list[Effect]
    warnings: list[str] = []
    months: int | None = None
    timing: str | None = None
    expected_points: float | None = None
    robustness: Robustness | None = None
    chance_without_plan: float | None = None
    precedent: Precedent | None = None
    repayment: Repayment | None = None
    acts: list[Act] = []
    keep_up: list[str] = []
    messages: dict[str, Json] = {}


class Reason(Resource):
    feature: str
    value: Value | None
    typical: Value | None
    impact: float
    actionable: bool
    sentence: str
    code: str | int | None = None
    features: list[str] = []


class WorthProviding(Resource):
    feature: str
    usual: Value
    brings: str
    sentence: str


class Binding(Resource):
    limit: str
    feature: str | None = None
    value: Value | None = None
    sentence: str
    broken: bool = False


class CurvePoint(Resource):
    gamma: float
    cost: float | None = None
    success_probability: float | None = None
    actions: list[Action] = []
    months: int | None = None


class ReviewDecision(Resource):
    decision: Literal["send", "withhold"]
    note: str | None
    plan: int | None
    reviewer: str | None
    key_id: str | None
    key_name: str | None
    decided_at: datetime


class Reviewed(ReviewDecision):
    replaced: list[ReviewDecision]


class Record(Work):
    """A request. The fields of its answer are None or empty while it is `queued` or `running`, or if it `failed`."""

    model_id: str
    model_name: str
    model_version: int
    reference: str | None
    seed: int
    error: str | None
    request: Json
    reviewed: Reviewed | None = None


class _Search(Record):
    status: Literal["found", "already_approved", "not_found", "timed_out", "undecided", "queued", "running", "failed"]
    method: str | None = None
    gamma: float | None = None
    min_success_probability: float | None = None
    h: float | None = None
    threshold: float | None = None
    points: float | None = None
    cutoff: float | None = None
    warnings: list[str] = []
    unknown: list[str] = []
    plans: list[Plan] = []
    offers: list[Plan] = []
    closest: Plan | None = None
    binding: list[Binding] = []
    reasons: list[Reason] = []
    curve: list[CurvePoint] | None = None
    broken_rules: list[str] = []
    proved: bool = False
    worth_providing: list[WorthProviding] = []
    review: list[str] = []
    messages: dict[str, Json] = {}


class Answer(_Search):
    kind: Literal["recourse"]
    row: int | None = None
    """In a batch's results."""


class Evaluation(Record):
    kind: Literal["evaluation"]
    status: Literal["evaluated", "queued", "running", "failed"]
    actions: list[Action] = []
    cost: float | None = None
    expected_h: float | None = None
    std_h: float | None = None
    lcb: float | None = None
    success_probability: float | None = None
    effects: list[Effect] = []
    warnings: list[str] = []
    months: int | None = None
    timing: str | None = None
    expected_points: float | None = None
    robustness: Robustness | None = None
    chance_without_plan: float | None = None
    precedent: Precedent | None = None
    repayment: Repayment | None = None
    acts: list[Act] = []
    keep_up: list[str] = []
    messages: dict[str, Json] = {}


class ActionProgress(Resource):
    feature: str
    before: Value = Field(alias="from")
    after: Value = Field(alias="to")
    now: Value | None
    status: str
    done: bool
    share: float | None
    remaining: float | None
    act: str | None = None
    sentence: str


class ActProgress(Resource):
    name: str
    size: float | None
    done: bool
    share: float | None
    sentence: str


class FailedForecast(Resource):
    feature: str
    expected: Value
    low: Value | None
    high: Value | None
    now: Value
    impact: float
    sentence: str


class EffectProgress(Resource):
    feature: str
    expected: Value
    low: Value | None
    high: Value | None
    now: Value | None
    within: bool | None


class FollowUp(_Search):
    kind: Literal["follow_up"]
    follows: str
    issuing_model_id: str
    followed_plan: int | None = None
    progress: list[ActionProgress] = []
    act_progress: list[ActProgress] = []
    effects: list[EffectProgress] = []
    goal: str | None = None
    failed_forecasts: list[FailedForecast] = []
    completed: bool | None = None
    months_left: int | None = None
    approved_by_issuing_model: bool | None = None
    approved_now: bool | None = None


AnyRecord: TypeAlias = Annotated[Answer | Evaluation | FollowUp, Field(discriminator="kind")]
