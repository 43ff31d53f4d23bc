"""What the lender gets back. Dump with `by_alias=True`: `before` and `after` travel as `from` and `to`."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from models.messages import StoredMessage, Text
from models.spec import Method
from models.spec.document import Value

Status: TypeAlias = Literal["found", "already_approved", "not_found", "timed_out", "undecided"]


class _Result(BaseModel):
    model_config = ConfigDict(populate_by_name=True, use_attribute_docstrings=True)


class Worded(_Result):
    """A result that keeps what each of its sentences was made from."""

    messages: dict[str, StoredMessage] = {}
    """The key and values of each sentence, by its path from here, such as `actions.0.sentence`. A plan has its own."""


class Action(_Result):
    """One thing to do. Where `to` equals `from`, it is to hold the feature still while its causes move."""

    feature: str
    before: Value = Field(validation_alias="from", serialization_alias="from")
    after: Value = Field(validation_alias="to", serialization_alias="to")
    sentence: Text
    works_until: Value | None = None
    """The far end of what works, where doing still more would fail again; null if more does no harm."""
    caution: Text | None = None
    """`works_until` as a sentence."""
    choice: bool = False
    """The feature is a term of the loan, which changes at once."""
    act: str | None = None
    """The act that sets it, if one does; the first, if several do."""


class Effect(_Result):
    """A feature that moves downstream of the actions."""

    feature: str
    before: Value | None = Field(validation_alias="from", serialization_alias="from")
    expected: Value
    """The mean of a number, the median of an ordinal, or the likeliest category."""
    low: Value | None
    """The lower end of the 95% interval; null for a categorical."""
    high: Value | None
    """The upper end of the 95% interval; null for a categorical."""
    probabilities: dict[str, float] | None = None
    """The chance of each category or level."""
    sentence: Text


class Robustness(_Result):
    """How much a plan can withstand."""

    shortfall: float
    """The largest share by which every change may fall short, with the expected score still passing."""
    retraining: float | None = None
    """The chance that the classifier, trained again on as many fresh rows, approves; null if it cannot be estimated."""
    retraining_counted: bool = False
    """Whether the plan's `success_probability` includes that already, as it does under `retrained_every`."""
    confounding: float | None = None
    """The correlation that a hidden cause must put between a feature's noise and its cause's to make the expected
    score fail; null where the plan leans on no learned effect."""
    noise_redrawn: float
    """The success probability if the person's noise does not stay with them."""


class Precedent(_Result):
    """How many people in the history managed what a plan asks."""

    share: float
    """Of those who started out like the applicant, the share who made changes as large, as quickly."""
    people: int
    """How many started out like that."""
    sentence: Text | None = None


class Repayment(_Result):
    """The chance of the favourable outcome, by an estimate that does not share the classifier's noise."""

    before: float
    after: float


class Act(_Result):
    """One of the spec's `acts`, as a plan asks for it."""

    name: str
    size: float | None = None
    """Null for an act that is done or not."""
    sentence: Text
    works_until: float | None = None
    """The largest size that works, where doing still more would fail again; null if more does no harm."""
    caution: Text | None = None
    """`works_until` as a sentence."""


class Plan(Worded):
    """Actions, and what they are expected to achieve."""

    actions: list[Action]
    cost: float
    """The norm of weight × change / scale."""
    expected_h: float
    std_h: float
    lcb: float
    """`expected_h - gamma * std_h`."""
    success_probability: float
    """The chance that h reaches the threshold and every rule is kept, under whichever model decides by then."""
    effects: list[Effect]
    warnings: list[Text] = []
    months: int | None = None
    """When to apply again, in whole months; null in a model without time."""
    timing: Text | None = None
    """The same as a sentence, where there is a wait."""
    expected_points: float | None = None
    """In a model that gives points."""
    robustness: Robustness | None = None
    chance_without_plan: float | None = None
    """In a model with a history: the chance of approval on the plan's day for someone who takes no step."""
    precedent: Precedent | None = None
    """Null without a history, or where too few people in it started out like the applicant."""
    repayment: Repayment | None = None
    """Null without a label."""
    acts: list[Act] = []
    """`actions` lists every feature that these set."""
    keep_up: list[Text] = []
    """What the plan takes for granted, such as no new late payment."""


class Reason(_Result):
    """A scored feature that held the score down, against applicants just above the threshold."""

    feature: str
    value: Value | None
    """The applicant's value."""
    typical: Value | None
    """A typical value among those applicants."""
    impact: float
    """How much lower h is because of this feature."""
    actionable: bool
    sentence: Text
    code: str | int | None = None
    """The feature's `reason_code`."""
    features: list[str] = []
    """Every feature behind the reason, largest first: those with the same `reason` words make one."""


class WorthProviding(_Result):
    """An unknown feature for which a usual value would help."""

    feature: str
    usual: Value
    """The value that was tried: the median among similar applicants."""
    brings: Literal["approval", "plan"]
    sentence: Text


class Binding(_Result):
    """Something that keeps the closest plan from going further."""

    limit: str
    """`min`, `max`, `range` (the training range), `typical`, `direction`, `max_change`, `allowed`, `actionable`,
    `unknown`, `special`, `limits`, `rules`, `pace`, `within_months`, `withstand`, `max_actions`, `acts`, `gamma` or
    `min_success_probability`."""
    feature: str | None = None
    """A feature or an act."""
    value: Value | None = None
    sentence: Text
    broken: bool = False
    """Even the closest plan breaks it."""


class CurvePoint(_Result):
    """The cheapest plan at one level of caution. Where there is none, only `gamma` is set."""

    gamma: float
    cost: float | None = None
    success_probability: float | None = None
    actions: list[Action] = []
    months: int | None = None


class Answer(Worded):
    """The outcome of one search."""

    status: Status
    method: Method
    gamma: float
    """0 where `min_success_probability` takes its place."""
    min_success_probability: float | None = None
    h: float
    """The applicant's present score."""
    threshold: float
    warnings: list[Text] = []
    unknown: list[str] = []
    """The features whose values were unknown. None of them is acted on."""
    plans: list[Plan] = []
    """Cheapest first; only with `found`."""
    offers: list[Plan] = []
    """The loans that would be approved today, by choices alone, nearest to the one asked for first."""
    closest: Plan | None = None
    """With `not_found`: the cheapest of the plans that come nearest, which is not enough."""
    binding: list[Binding] = []
    """With `not_found`: the limits that bind."""
    reasons: list[Reason] = []
    """For a denied applicant: what held the score down most, largest first."""
    curve: list[CurvePoint] | None = None
    """Cost against confidence, where asked for."""
    points: float | None = None
    """The present score in points, in a model that gives them."""
    cutoff: float | None = None
    """The threshold in points."""
    broken_rules: list[Text] = []
    """The `reason` of each rule that the applicant breaks today."""
    proved: bool = False
    """The search was exhaustive: a `found` plan is the cheapest there is, and `not_found` means that none exists."""
    worth_providing: list[WorthProviding] = []
    review: list[Text] = []
    """Causes for a person to read this answer before the applicant does."""
