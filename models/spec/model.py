"""The spec: what a lender says about its features, graph, label and classifier."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from models.spec.classifier import ClassifierSpec
from models.spec.document import Document, Name, Seed, Value
from models.spec.table import TableOptions

MAX_FEATURES = 500
MAX_EDGES = 10_000
MAX_LEVELS = 200

Method: TypeAlias = Literal["auto", "gp", "cvae", "cate_gp", "cate_cvae", "linear", "kernel_ridge"]
Family: TypeAlias = Literal["auto", "gp", "cvae", "linear", "kernel_ridge"]
Noise: TypeAlias = Literal["kept", "redrawn"]
FeatureType: TypeAlias = Literal["continuous", "integer", "ordinal", "categorical"]
Direction: TypeAlias = Literal["increase", "decrease", "any"]
Norm: TypeAlias = Literal["l1", "l2"]
Positive: TypeAlias = Annotated[float, Field(ge=1e-12, le=1e15)]
Expression: TypeAlias = Annotated[str, Field(min_length=1, max_length=1000)]

# Each method is a family of mechanisms and a treatment of the applicant's noise.
METHODS: dict[Method, tuple[Family, Noise]] = {
    "auto": ("auto", "kept"),
    "gp": ("gp", "kept"),
    "cate_gp": ("gp", "redrawn"),
    "cvae": ("cvae", "kept"),
    "cate_cvae": ("cvae", "redrawn"),
    "linear": ("linear", "kept"),
    "kernel_ridge": ("kernel_ridge", "kept"),
}


class GraphSpec(Document):
    """The causal graph. Its nodes are the model's features."""

    edges: list[tuple[Name, Name]] = Field(default=[], max_length=MAX_EDGES)
    """Pairs of cause and effect."""
    nodes: list[Name] = Field(default=[], max_length=MAX_FEATURES + 1)
    """Features with no edge."""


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
    max_change: Positive | None = None
    """The largest change either way, in the feature's units or in levels."""
    allowed: list[Value] | None = Field(default=None, max_length=MAX_LEVELS)
    """The categories or levels that an action may choose."""
    holdable: bool = True
    """Whether the applicant can hold the feature still while its causes move."""
    weight: Positive = 1.0
    """Multiplies the cost of a change."""
    scale: Positive | None = None
    """The change that costs 1; the training range when absent."""
    formula: Expression | None = None
    """Makes the feature an exact function of its parents, such as `debt / income`."""
    mechanism: Family | None = None
    """This feature's mechanism, whatever the method."""
    noise: Noise | None = None
    """Whether this feature's noise stays with the person or is drawn anew, whatever the method."""
    display_name: Name | None = None
    """What sentences and pages call the feature."""
    unit: Name | None = None
    """Shown with its values, such as `€` or `months`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.actionable and self.protected:
            raise ValueError("a protected feature cannot be actionable; drop one of the two")
        if self.formula and self.actionable:
            raise ValueError("a formula follows its parents and cannot be actionable; act on a parent instead")
        if self.formula and (self.mechanism or self.noise):
            raise ValueError("a formula has no mechanism or noise to choose; drop one of the two")
        return self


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
    limits: list[Expression] = Field(default=[], max_length=100)
    """Inequalities between features that every plan keeps, such as `amount <= 0.8 * value`."""
    norm: Norm = "l2"
    """How the costs of several changes add up."""
    table: TableOptions = Field(default_factory=TableOptions)
    """Settles what the table's file leaves ambiguous."""
    seed: Seed = 0
