"""The spec: what a lender says about its features, graph, label and classifier."""

import math
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Discriminator, Field, StrictInt, Tag, model_validator

from models.spec.acts import ActSpec, OtherClassifierSpec
from models.spec.classifier import ClassifierSpec
from models.spec.document import Document, Name, Seed, Value
from models.spec.history import HistorySpec
from models.spec.language import Language, Phrase, Sentence
from models.spec.letter import Currency, LenderSpec, NoticeSpec
from models.spec.options import SearchOptions
from models.spec.table import TableOptions
from models.spec.types import (
    MAX_EDGES,
    MAX_FEATURES,
    MAX_LEVELS,
    MAX_MONTHS,
    METHODS,
    Change,
    Direction,
    Expression,
    Family,
    FeatureType,
    Method,
    Noise,
    Norm,
    Positive,
)

MAX_CODES = 100


def _numeric_keys(codes: dict[str, str]) -> dict[str, str]:
    for code in codes:
        try:
            finite = math.isfinite(float(code))
        except ValueError:
            finite = False
        if not finite:
            raise ValueError(f"a special code is a number, and '{code}' is not")
    return codes


# The codes alone, or each with the words for it.
Codes: TypeAlias = Annotated[
    Annotated[list[float], Field(max_length=MAX_CODES), Tag("list")]
    | Annotated[dict[Name, Phrase], Field(max_length=MAX_CODES), AfterValidator(_numeric_keys), Tag("object")],
    Discriminator(lambda value: "object" if isinstance(value, dict) else "list"),
]


class GraphSpec(Document):
    """The causal graph. Its nodes are the model's features."""

    edges: list[tuple[Name, Name]] = Field(default=[], max_length=MAX_EDGES)
    """Pairs of cause and effect."""
    nodes: list[Name] = Field(default=[], max_length=MAX_FEATURES + 1)
    """Features with no edge."""
    associations: list[tuple[Name, Name]] = Field(default=[], max_length=MAX_EDGES)
    """Pairs that go together in the data, though a change in the first does not move the second. No plan leans on
    them, a draft makes no edge of them, and the graph check takes them as explained."""
    confirmed: bool = False
    """The graph is complete: a draft adds no edge to it, and leaves out every column that it does not name."""


class FeatureSpec(Document):
    """One feature's type, role and limits."""

    type: FeatureType | None = None
    """Inferred from the data when absent."""
    levels: list[Value] | None = Field(default=None, min_length=1, max_length=MAX_LEVELS)
    """An ordinal's levels from lowest to highest, or a categorical's categories."""
    actionable: bool = False
    protected: bool = False
    """Never acted on, and may not descend from an actionable feature."""
    direction: Direction = "any"
    min: Value | None = None
    """The least that an action may choose: a number, or an ordinal's level."""
    max: Value | None = None
    """The most that an action may choose: a number, or an ordinal's level."""
    step: Positive | None = None
    """Each change is a multiple of this."""
    max_change: Change | None = None
    """The largest change either way, in the feature's units or in levels, or as a share such as `"30%"`."""
    allowed: list[Value] | None = Field(default=None, max_length=MAX_LEVELS)
    """The categories or levels that an action may choose, or the values of a numeric `choice`."""
    holdable: bool = True
    """Whether the applicant can hold the feature still while its causes move."""
    weight: Positive = 1.0
    """Multiplies the cost of a change."""
    scale: Positive | None = None
    """The change that costs 1; taken from the data when absent."""
    formula: Expression | None = None
    """Makes the feature an exact function of its parents, such as `debt / income`."""
    mechanism: Family | None = None
    """This feature's mechanism, whatever the method."""
    noise: Noise | None = None
    """Whether this feature's noise stays with the person or is drawn anew, whatever the method."""
    display_name: Phrase | None = None
    """What sentences and pages call the feature."""
    unit: Phrase | None = None
    """Shown with its values, such as `€` or `months`. `money` is in the spec's `currency`; `share` has 0.48 as 48%."""
    accumulates: bool | None = None
    """Whether it is a balance, so that a change can be given as so much a month. When absent, its name decides."""
    labels: dict[Name, Phrase] = Field(default={}, max_length=MAX_LEVELS)
    """Words for coded values, such as `{"2": "two months late"}`."""
    reason: Sentence | None = None
    """Your own words for it as a reason for denial. Features with the same words make one reason."""
    reason_code: Name | StrictInt | None = None
    """The lender's code for this feature, returned as a reason's `code`."""
    special: Codes | None = None
    """Numbers that are states and not amounts, besides the spec's `special_values`."""
    signs: dict[Name, Literal["+", "-"]] = Field(default={}, max_length=MAX_FEATURES)
    """By parent: `-` if this feature never rises when that parent does, and `+` if it never falls."""
    per_month: float | None = Field(default=None, ge=-1e15, le=1e15)
    """How much the feature moves in a month by itself, such as 1/12 for an age in years."""
    pace: Positive | None = None
    """The most that an action can move the feature in a month."""
    choice: bool = False
    """A term of the loan. It changes at once, only when a plan sets it, and is never forecast. Implies `actionable`."""
    window_months: int | None = Field(default=None, ge=1, le=MAX_MONTHS)
    """Makes the feature a count over the last so many months, whose events expire."""
    keep_up: Sentence | None = None
    """What a plan that takes time assumes of this feature, in your own words, such as "Miss no payment."."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choice:
            fields = ("protected", "formula", "pace", "per_month", "window_months", "mechanism", "noise")
            if clash := next((field for field in fields if getattr(self, field)), None):
                raise ValueError(f"a choice changes at once and only when a plan sets it, so it cannot have `{clash}`")
            self.actionable = True
        if self.window_months and (self.formula or self.per_month or self.pace):
            raise ValueError(
                "a count over a window moves as events expire; it takes no `formula`, `per_month` or `pace`"
            )
        if self.actionable and self.protected:
            raise ValueError("a protected feature cannot be actionable; drop one of the two")
        if self.formula and self.actionable:
            raise ValueError("a formula follows its parents and cannot be actionable; act on a parent instead")
        if self.formula and (self.mechanism or self.noise):
            raise ValueError("a formula has no mechanism or noise to choose; drop one of the two")
        if self.formula and (self.signs or self.per_month):
            raise ValueError("a formula follows its parents exactly, so it takes no `signs` or `per_month`")
        return self


class RuleSpec(Document):
    """A condition that the lender demands whatever the score."""

    require: Expression
    """Such as `amount <= 0.4 * income and contract != 'none'`."""
    reason: Sentence
    """What an applicant who breaks it is told."""


class LabelSpec(Document):
    """The column of past outcomes."""

    column: Name
    favourable: Value
    """The value that means the good outcome."""


class ModelSpec(Document):
    """Everything needed to fit a model, besides the table and the classifier file."""

    name: Name = "model"
    graph: GraphSpec | None = None
    """May be sent as a file instead."""
    features: dict[Name, FeatureSpec] = Field(default={}, max_length=MAX_FEATURES + 1)
    label: LabelSpec | None = None
    classifier: ClassifierSpec = Field(default_factory=ClassifierSpec)
    methods: list[Method] = Field(default=["auto"], min_length=1, max_length=len(METHODS))
    """What to fit; the first is the model's default."""
    missing_values: list[Value] = Field(default=[], max_length=100)
    """Codes that mean unknown, such as `-9`."""
    special_values: Codes = Field(default=[])
    """Numbers that are states and not amounts, such as `-7` for "never late". They are scored as they stand."""
    rules: list[RuleSpec] = Field(default=[], max_length=100)
    """Approval needs the score and every one of these."""
    limits: list[Expression] = Field(default=[], max_length=100)
    """Inequalities between features that every plan keeps, such as `amount <= 0.8 * value`."""
    norm: Norm = "l2"
    """How the costs of several changes add up."""
    effort: Literal["range", "typical"] = "range"
    """Whether unset scales, bounds, weights and rounding come from the training range or from the bulk of the data."""
    wait_weight: Positive = 0.25
    """The cost of a year's wait."""
    defaults: SearchOptions = Field(default_factory=SearchOptions)
    """Request options for this model. A request's own win."""
    table: TableOptions = Field(default_factory=TableOptions)
    """Settles what the table's file leaves ambiguous."""
    history: HistorySpec | None = None
    """Has the fit learn how features move over time, so that a plan's figures are as of its day."""
    acts: dict[Name, ActSpec] = Field(default={}, max_length=100)
    """What people can do that moves several features at once, by name."""
    other_classifiers: list[OtherClassifierSpec] = Field(default=[], max_length=10)
    """Further models that must approve too."""
    retrained_every: Positive | None = None
    """The months between your retrainings. `success_probability` then includes the chance that a new model decides."""
    live: bool = True
    """`false` makes a candidate, which answers by its id alone."""
    accepted: list[Expression] = Field(default=[], max_length=1000)
    """The ids of the verdict's findings that you have weighed. They stay listed, and no longer lower its level."""
    language: Language | None = None
    """A locale such as `es` or `de-CH`, for the applicant's sentences, numbers and dates. English when absent."""
    currency: Currency | None = None
    """Of the features whose `unit` is `money`, such as `USD`."""
    lender: LenderSpec | None = None
    """Your name and logo, for the applicant's page."""
    notice: NoticeSpec | None = None
    """Makes the applicant's page a notice of denial under US or EU rules."""
    seed: Seed = 0

    @model_validator(mode="after")
    def _language_by_default(self) -> Self:
        # So that each record's request says which language its sentences are in.
        if self.language:
            self.defaults = self.defaults.model_copy(update={"language": self.language})
        return self
