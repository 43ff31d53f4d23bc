"""The options of a request, which a spec's `defaults` may also set."""

from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from models.spec.document import Document, Name, Seed, Value
from models.spec.language import Language
from models.spec.types import (
    MAX_FEATURES,
    MAX_LEVELS,
    MAX_MONTHS,
    ChangeOrZero,
    Direction,
    Expression,
    Method,
    NonNegative,
    Positive,
)

MAX_ACTIONS = 100
MAX_ALTERNATIVES = 10
MAX_BINS = 1000
MAX_SAMPLES = 20_000

Optimizer: TypeAlias = Literal["auto", "lagrangian", "grid"]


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
    max_change: ChangeOrZero | None = None
    """The largest change either way, in the feature's units or in levels, or as a share such as `"30%"`."""
    allowed: list[Value] | None = Field(default=None, max_length=MAX_LEVELS)
    """The categories or levels that an action may choose."""
    holdable: bool | None = None
    """`false` if the applicant cannot hold the feature still while its causes move."""
    pace: NonNegative | None = None
    """The most that an action can move the feature in a month."""


class Withstand(Document):
    """Conditions on a plan's robustness."""

    shortfall: float | None = Field(default=None, ge=0, le=0.9)
    """The plan must also meet its goal when every change falls this share short."""
    retraining: float | None = Field(default=None, ge=0, le=0.999)
    """The least chance that the classifier, trained again on as many fresh rows, approves."""
    confounding: float | None = Field(default=None, ge=0, le=0.99)
    """The plan must meet its goal under a hidden cause of up to this correlation."""


class Options(Document):
    """The options that a search and an evaluation share."""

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
    within_months: int | None = Field(default=None, ge=0, le=MAX_MONTHS)
    """The longest wait before applying again; 24 when absent, in a model with `per_month` or `pace`."""
    withstand: Withstand | None = None
    """What a plan must survive, besides meeting its goal."""
    language: Language | None = None
    """A locale such as `es` or `de-CH`, for the applicant's sentences, numbers and dates; the spec's when absent."""

    @model_validator(mode="after")
    def _one_caution(self) -> Self:
        # The default passes, so that a stored request, which spells out every field, reads back.
        if self.min_success_probability is not None and self.gamma != Options.model_fields["gamma"].default:
            raise ValueError("give `gamma` or `min_success_probability`, not both")
        return self


class SearchOptions(Options):
    """The options of a search."""

    alternatives: int = Field(default=1, ge=1, le=MAX_ALTERNATIVES)
    """The most plans to return."""
    optimizer: Optimizer = "auto"
    """`lagrangian` is the paper's gradient method and `grid` its brute force."""
    bins: int = Field(default=20, ge=2, le=MAX_BINS)
    """The values that `grid` tries for each numeric feature."""
    keep_choices: bool = False
    """Plans get the loan as it was asked for. `offers` are given all the same."""
    curve: bool = False
    """Also give the cheapest plan at each of several levels of caution."""
